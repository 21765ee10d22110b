"""The configurations of each system that a query is timed on."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from engine import Engine, System, Tables
from peers import DataFusion, DuckDB, Polars, PolarsInBatches
from shell import open_shell
from workload import Query

STOCK = {"accel.enabled": "false"}
FILTER_PUSHDOWN = {
    "datafusion.execution.parquet.pushdown_filters": "true",
    "datafusion.execution.parquet.reorder_filters": "true",
}

# For each system its configurations, with the default one first.
Lineup = dict[System, list[Engine]]


@dataclass(frozen=True)
class Setup:
    binary: Path
    simd: str
    threads: int


@contextmanager
def open_engines(setup: Setup, tables: Tables) -> Iterator[Callable[[Query], Lineup]]:
    """Starts every engine, and yields a function that picks those worth timing on a query."""
    common = {"datafusion.execution.target_partitions": str(setup.threads)}
    with ExitStack() as processes:

        def shell(settings: dict[str, str]) -> Engine:
            return processes.enter_context(open_shell(setup.binary, tables, common | settings))

        ours = shell({"accel.simd": setup.simd})
        # The two builds of DataFusion differ in compiler flags, and either may be the faster.
        stock = [DataFusion(tables, common), shell(STOCK)]
        pushdown = [DataFusion(tables, common | FILTER_PUSHDOWN), shell(STOCK | FILTER_PUSHDOWN)]
        duckdb = DuckDB(tables, setup.threads)
        polars, polars_in_batches = Polars(tables), PolarsInBatches(tables)
        yield lambda query: {
            System.OURS: [ours],
            System.DATAFUSION: stock + pushdown if query.may_filter else stock,
            System.DUCKDB: [duckdb],
            System.POLARS: [polars, polars_in_batches] if query.large_result else [polars],
        }
