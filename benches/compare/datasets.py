"""The tables that workloads read, generated on first use and kept in the cache folder."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import datafusion

from binary import output_of
from engine import Tables, sql_string


@dataclass(frozen=True)
class Generator:
    binary: Path
    cache: Path
    scale: float

    def tables(self, dataset: str) -> Tables:
        folder = DATASETS[dataset](self)
        return {path.stem: path for path in sorted(folder.glob("*.parquet"))}

    def tpch(self, layout: str) -> Path:
        """The `tpch` subcommand generates what is missing. Its first line names the folder."""
        data = ["--scale", str(self.scale), "--layout", layout, "--data", str(self.cache / "tpch")]
        report = output_of(self.binary, "tpch", *data, "--queries", "6", "--runs", "1")
        return Path(report.splitlines()[0].split(" in ", 1)[1])

    def copied_by_datafusion(self, dataset: str) -> Path:
        """The same rows as DataFusion's `COPY` writes them by default, which is in Zstandard."""

        def write(context: datafusion.SessionContext, folder: Path) -> None:
            for name, path in self.tables(dataset).items():
                context.register_parquet(name, path)
                context.sql(f"COPY {name} TO {sql_string(folder / path.name)}").collect()

        return self.written_once(f"{dataset}-sf{self.scale:g}-copied", write)

    def visits(self) -> Path:
        """A web log with keys of few, some and many values, of which the URLs are skewed."""
        rows = round(5_000_000 * self.scale)
        query = f"""
            select 'browser ' || floor(random() * 40)::int as browser,
              'the town numbered ' || floor(random() * 20000)::int as town,
              floor(random() * {rows // 2})::bigint * 2654435761 as visitor,
              'https://example.org/articles/' || md5(floor(power({rows}, random()))::text) as url,
              (1 + random() * 30)::int as pages,
              case when random() < 0.9 then random() * 600 end as seconds
            from range({rows})"""

        def write(context: datafusion.SessionContext, folder: Path) -> None:
            path, options = sql_string(folder / "visits.parquet"), "'format.compression' snappy"
            context.sql(f"COPY ({query}) TO {path} OPTIONS ({options})").collect()

        return self.written_once(f"visits-sf{self.scale:g}", write)

    def written_once(
        self, name: str, write: Callable[[datafusion.SessionContext, Path], None]
    ) -> Path:
        folder = self.cache / "compare" / name
        if not folder.exists():
            # The folder gets its name once it is whole, so an interrupted run leaves no half table.
            draft = folder.with_name(f"{folder.name}.draft")
            draft.mkdir(parents=True, exist_ok=True)
            # One partition keeps the rows in order.
            config = datafusion.SessionConfig().with_target_partitions(1)
            write(datafusion.SessionContext(config), draft)
            draft.rename(folder)
        return folder


# Each gives a folder that holds a Parquet file for each table.
DATASETS: dict[str, Callable[[Generator], Path]] = {
    "tpch-dict": lambda generator: generator.tpch("dict"),
    "tpch-delta": lambda generator: generator.tpch("delta"),
    "tpch-zstd": lambda generator: generator.copied_by_datafusion("tpch-dict"),
    "visits": Generator.visits,
}
