"""Reads the workloads, each of which is a TOML file in `workloads/`."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

FOLDER = Path(__file__).with_name("workloads")


@dataclass(frozen=True)
class Query:
    name: str
    sql: str
    # A large result is discarded inside the engine while it is timed, so that the time is not
    # that of handing it to Python. Its rows may come in any order, except by `sort_keys`.
    large_result: bool = False
    # The result's columns that give its order, where rows may tie on them.
    sort_keys: Sequence[str] = ()

    @property
    def order_is_total(self) -> bool:
        return not self.large_result and not self.sort_keys

    @property
    def may_filter(self) -> bool:
        """Whether a scan can get a filter from it; joins, limits and extremes make dynamic ones."""
        return bool(re.search(r"\b(where|having|join|limit|min|max)\b", self.sql, re.IGNORECASE))

    def at_scale(self, scale: float) -> "Query":
        return replace(self, sql=self.sql.replace(":scale", f"{scale:f}"))


@dataclass(frozen=True)
class Workload:
    title: str
    datasets: Sequence[str]
    queries: Sequence[Query]


def load_workloads() -> dict[str, Workload]:
    """The workloads by name. `10-scan.toml` is named `scan`; the numbers order the table."""
    files = {
        path.stem.split("-", 1)[1]: tomllib.loads(path.read_text(encoding="utf-8"))
        for path in sorted(FOLDER.glob("*.toml"))
    }
    workloads = {}
    for name, file in files.items():
        entries = files[file.get("queries_of", name)]["queries"]
        queries = [Query(label, **fields) for label, fields in entries.items()]
        workloads[name] = Workload(file["title"], file["datasets"], queries)
    return workloads
