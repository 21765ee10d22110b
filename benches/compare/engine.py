"""What the comparison asks of a query engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from enum import StrEnum
from pathlib import Path

import polars as pl

from workload import Query

Tables = Mapping[str, Path]
# Gives a query's rows once the clock has stopped. It runs the query again if they were not kept.
FetchAnswer = Callable[[], pl.DataFrame]


class System(StrEnum):
    OURS = "datafusion-accel"
    DATAFUSION = "DataFusion"
    DUCKDB = "DuckDB"
    POLARS = "Polars"


PEERS = [system for system in System if system is not System.OURS]


class Engine(ABC):
    """One configuration of a system, with its tables registered."""

    @abstractmethod
    def run(self, query: Query) -> FetchAnswer:
        """The call that is timed."""


def sql_string(text: str | Path) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def create_table_statements(tables: Tables) -> list[str]:
    """The statements that register the tables in DataFusion's dialect."""
    return [
        f"CREATE EXTERNAL TABLE {name} STORED AS PARQUET LOCATION {sql_string(path)}"
        for name, path in tables.items()
    ]
