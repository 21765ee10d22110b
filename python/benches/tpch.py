"""Times TPC-H from Python against the shell, and on Delta tables against plain files.

Both kinds of table have the same data files, which `deltalake` writes. All engines take turns on
each query, the best of their runs counts, and each ratio is a geometric mean over the queries.
It needs Python 3.11.
"""

import argparse
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import tomllib
from deltalake import DeltaTable, write_deltalake

from datafusion_accel import SessionConfig, SessionContext

QUERIES = Path(__file__).parents[2] / "benches/compare/workloads/40-tpch.toml"
END_OF_RESULT = re.compile(r"Elapsed [\d.]+ seconds\.\n")

Engine = Callable[[str], object]


def definitions(tables: dict[str, Path], stored_as: str) -> list[str]:
    locations = {name: str(path).replace("'", "''") for name, path in tables.items()}
    return [
        f"CREATE EXTERNAL TABLE {name} STORED AS {stored_as} LOCATION '{location}'"
        for name, location in locations.items()
    ]


def session(statements: list[str], settings: dict[str, bool]) -> Callable[[str], pa.Table]:
    context = SessionContext(SessionConfig(settings))
    for statement in statements:
        context.sql(statement)
    return lambda query: context.sql(query).to_arrow_table()


@contextmanager
def shell(binary: Path, statements: list[str]) -> Iterator[Engine]:
    command = [str(binary), "--bail", "--maxrows", "0"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as it:

        def run(statement: str) -> None:
            assert it.stdin
            assert it.stdout
            print(f"{statement};", file=it.stdin, flush=True)
            if not any(END_OF_RESULT.fullmatch(line) for line in it.stdout):
                sys.exit(f"the shell ended during: {statement}")

        for statement in statements:
            run(statement)
        yield run


def write_tables(source: Path, work: Path) -> tuple[dict[str, Path], dict[str, Path]]:
    """Return the folders of the Delta tables, and folders with links to only their data files."""
    deltas, plains = {}, {}
    for file in source.glob("*.parquet"):
        delta, plain = work / "delta" / file.stem, work / "plain" / file.stem
        write_deltalake(delta, pq.read_table(file))
        plain.mkdir(parents=True)
        for data in map(Path, DeltaTable(delta).file_uris()):
            (plain / data.name).hardlink_to(data)
        deltas[file.stem], plains[file.stem] = delta, plain
    return deltas, plains


def best_times(engines: dict[str, Engine], queries: list[str], runs: int) -> dict[str, list[float]]:
    times: dict[str, list[float]] = {name: [] for name in engines}
    for query in queries:
        best = dict.fromkeys(engines, float("inf"))
        for _ in range(runs):
            for name, run in engines.items():
                start = time.perf_counter()
                run(query)
                best[name] = min(best[name], time.perf_counter() - start)
        for name, seconds in best.items():
            times[name].append(seconds)
    return times


def ratio(times: list[float], others: list[float]) -> float:
    return statistics.geometric_mean(it / other for it, other in zip(times, others, strict=True))


def compare_with_shell(binary: Path, data: Path, queries: list[str], runs: int) -> None:
    tables = definitions({file.stem: file for file in data.glob("*.parquet")}, "PARQUET")
    with shell(binary, tables) as in_shell:
        times = best_times({"python": session(tables, {}), "shell": in_shell}, queries, runs)
    python, own = times["python"], times["shell"]
    print(f"Python {sum(python):.3f} s, shell {sum(own):.3f} s: {ratio(python, own):.3f}x the time")


def compare_with_delta(data: Path, queries: list[str], runs: int) -> None:
    stock = {"accel.enabled": False}
    pushdown = stock | {"datafusion.execution.parquet.pushdown_filters": True}
    modes = {"ours": {}, "stock": stock, "pushdown": pushdown}
    with tempfile.TemporaryDirectory() as work:
        deltas, plains = write_tables(data, Path(work))
        kinds = {"plain": definitions(plains, "PARQUET"), "delta": definitions(deltas, "DELTA")}
        sessions = {
            f"{kind} {mode}": session(tables, settings)
            for kind, tables in kinds.items()
            for mode, settings in modes.items()
        }
        for number, query in enumerate(queries, 1):
            ours, expected = (sessions[it](query) for it in ["delta ours", "plain stock"])
            if ours.to_pylist() != expected.to_pylist():
                sys.exit(f"query {number} has another answer on the Delta tables")
        times = best_times({**sessions}, queries, runs)
    for kind in kinds:
        own, default = times[f"{kind} ours"], times[f"{kind} stock"]
        best = list(map(min, default, times[f"{kind} pushdown"]))
        leads = f"{ratio(default, own):.2f}x stock, {ratio(best, own):.2f}x stock at its best"
        print(f"{kind}: {sum(own):.3f} s, {leads}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shell", type=Path, help="the binary that `cargo build --release` makes")
    parser.add_argument("data", type=Path, help="the folder with the files of `tpch`, at scale 1")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    entries = tomllib.loads(QUERIES.read_text())["queries"].values()
    queries = [entry["sql"].replace(":scale", "1.0") for entry in entries]
    compare_with_shell(arguments.shell, arguments.data, queries, arguments.runs)
    compare_with_delta(arguments.data, queries, arguments.runs)


if __name__ == "__main__":
    main()
