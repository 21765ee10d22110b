"""DataFusion, DuckDB and Polars as engines, through their Python packages."""

from collections.abc import Mapping

import datafusion
import duckdb
import polars as pl

from engine import Engine, FetchAnswer, Tables, create_table_statements, sql_string
from workload import Query


class DataFusion(Engine):
    def __init__(self, tables: Tables, settings: Mapping[str, str]) -> None:
        self.context = datafusion.SessionContext(datafusion.SessionConfig(dict(settings)))
        for statement in create_table_statements(tables):
            self.context.sql(statement)

    def run(self, query: Query) -> FetchAnswer:
        if query.large_result:
            self.context.sql(f"EXPLAIN ANALYZE {query.sql}").collect()
            return lambda: pl.DataFrame(self.context.sql(query.sql).to_arrow_table())
        rows = self.context.sql(query.sql).to_arrow_table()
        return lambda: pl.DataFrame(rows)


class DuckDB(Engine):
    def __init__(self, tables: Tables, threads: int) -> None:
        self.connection = duckdb.connect(config={"threads": threads})
        self.connection.execute("SET enable_progress_bar = false")
        # DataFusion caches Parquet footers by default; DuckDB has to be asked.
        self.connection.execute("SET parquet_metadata_cache = true")
        for name, path in tables.items():
            self.connection.execute(f"CREATE VIEW {name} AS FROM read_parquet({sql_string(path)})")

    def run(self, query: Query) -> FetchAnswer:
        if query.large_result:
            self.connection.execute(f"EXPLAIN ANALYZE {query.sql}").fetchall()
            return lambda: pl.DataFrame(self.connection.sql(query.sql).to_arrow_table())
        rows = self.connection.sql(query.sql).to_arrow_table()
        return lambda: pl.DataFrame(rows)


class Polars(Engine):
    def __init__(self, tables: Tables) -> None:
        scans = {name: pl.scan_parquet(path) for name, path in tables.items()}
        self.context = pl.SQLContext(scans, eager=False)

    def run(self, query: Query) -> FetchAnswer:
        rows = self.context.execute(query.sql).collect()
        return lambda: rows


class PolarsInBatches(Polars):
    """Drops each batch as it comes, as `EXPLAIN ANALYZE` does in the other engines."""

    def run(self, query: Query) -> FetchAnswer:
        frame = self.context.execute(query.sql)
        frame.sink_batches(lambda _: None, lazy=False)
        return frame.collect
