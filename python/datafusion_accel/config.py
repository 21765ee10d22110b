"""The settings of a session, of one statement, and of a write.

As in DataFusion's own package, each `with_*` method changes its object and returns it.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ._expressions import SortKey
from ._files import Path
from ._settings import as_settings

T = TypeVar("T")


def own_or_default(value: T | None, expected: type[T]) -> T:
    """Return `value` or a new `expected`. Refuse the stock package's objects, which are opaque."""
    if value is None:
        return expected()
    if not isinstance(value, expected):
        name, given = expected.__name__, f"{type(value).__module__}.{type(value).__name__}"
        raise TypeError(f"expected a {name} that is imported from datafusion_accel, not a {given}")
    return value


class SessionConfig:
    """The `datafusion.*` and `accel.*` settings that a session starts with."""

    def __init__(self, config_options: Mapping[str, object] | None = None) -> None:
        """Start from `config_options`. Names and values are checked when a session is made."""
        self.settings = as_settings(config_options or {})

    def set(self, key: str, value: object) -> SessionConfig:
        """Set any setting, such as `accel.backend`."""
        self.settings.update(as_settings({key: value}))
        return self

    def with_batch_size(self, batch_size: int) -> SessionConfig:
        """Set the rows of a batch."""
        return self.set("datafusion.execution.batch_size", batch_size)

    def with_target_partitions(self, target_partitions: int) -> SessionConfig:
        """Set how many cores a query uses."""
        return self.set("datafusion.execution.target_partitions", target_partitions)

    def with_default_catalog_and_schema(self, catalog: str, schema: str) -> SessionConfig:
        """Set where a table with a bare name is."""
        self.set("datafusion.catalog.default_catalog", catalog)
        return self.set("datafusion.catalog.default_schema", schema)

    def with_create_default_catalog_and_schema(self, enabled: bool = True) -> SessionConfig:
        """Set whether the session starts with that catalog and schema."""
        return self.set("datafusion.catalog.create_default_catalog_and_schema", enabled)

    def with_information_schema(self, enabled: bool = True) -> SessionConfig:
        """Set whether `SHOW` and `information_schema` work. They do by default."""
        return self.set("datafusion.catalog.information_schema", enabled)

    def with_parquet_pruning(self, enabled: bool = True) -> SessionConfig:
        """Set whether statistics are used to skip row groups."""
        return self.set("datafusion.execution.parquet.pruning", enabled)

    def with_repartition_aggregations(self, enabled: bool = True) -> SessionConfig:
        """Set whether aggregates are split among the cores by their keys."""
        return self.set("datafusion.optimizer.repartition_aggregations", enabled)

    def with_repartition_joins(self, enabled: bool = True) -> SessionConfig:
        """Set whether joins are split among the cores by their keys."""
        return self.set("datafusion.optimizer.repartition_joins", enabled)

    def with_repartition_windows(self, enabled: bool = True) -> SessionConfig:
        """Set whether window functions are split among the cores by their keys."""
        return self.set("datafusion.optimizer.repartition_windows", enabled)

    def with_repartition_sorts(self, enabled: bool = True) -> SessionConfig:
        """Set whether sorts are split among the cores."""
        return self.set("datafusion.optimizer.repartition_sorts", enabled)

    def with_repartition_file_scans(self, enabled: bool = True) -> SessionConfig:
        """Set whether one file may be read by several cores."""
        return self.set("datafusion.optimizer.repartition_file_scans", enabled)

    def with_repartition_file_min_size(self, size: int) -> SessionConfig:
        """Set the bytes from which files are split among the cores."""
        return self.set("datafusion.optimizer.repartition_file_min_size", size)


class RuntimeEnvBuilder:
    """The memory and the disk that a session may use."""

    def __init__(self) -> None:
        """Start with no memory limit, and with the system's temporary folder."""
        self.memory_limit: int | None = None
        self.is_fair = False
        self.spill_folders: list[str] | None = None

    def with_greedy_memory_pool(self, size: int) -> RuntimeEnvBuilder:
        """Limit the memory of all queries to `size` bytes, first come first served."""
        self.memory_limit, self.is_fair = size, False
        return self

    def with_fair_spill_pool(self, size: int) -> RuntimeEnvBuilder:
        """Limit the memory to `size` bytes, in equal shares for the operators that can spill."""
        self.memory_limit, self.is_fair = size, True
        return self

    def with_unbounded_memory_pool(self) -> RuntimeEnvBuilder:
        """Set no memory limit."""
        self.memory_limit = None
        return self

    def with_disk_manager_os(self) -> RuntimeEnvBuilder:
        """Spill to the system's temporary folder."""
        self.spill_folders = None
        return self

    def with_disk_manager_specified(self, *paths: Path) -> RuntimeEnvBuilder:
        """Spill to these folders."""
        self.spill_folders = [os.fspath(path) for path in paths]
        return self

    def with_temp_file_path(self, path: Path) -> RuntimeEnvBuilder:
        """Spill to this folder."""
        return self.with_disk_manager_specified(path)

    def with_disk_manager_disabled(self) -> RuntimeEnvBuilder:
        """Fail a query that runs out of memory, and never spill."""
        return self.with_disk_manager_specified()


@dataclass
class SQLOptions:
    """Which kinds of statement `SessionContext.sql` accepts."""

    allow_ddl: bool = True
    allow_dml: bool = True
    allow_statements: bool = True

    def with_allow_ddl(self, allow: bool = True) -> SQLOptions:
        """Allow `CREATE` and `DROP`. Without them, a path after `FROM` is refused too."""
        self.allow_ddl = allow
        return self

    def with_allow_dml(self, allow: bool = True) -> SQLOptions:
        """Allow `INSERT` and `COPY`."""
        self.allow_dml = allow
        return self

    def with_allow_statements(self, allow: bool = True) -> SQLOptions:
        """Allow `SET`, `PREPARE` and `EXECUTE`."""
        self.allow_statements = allow
        return self


@dataclass(kw_only=True)
class DataFrameWriteOptions:
    """How the rows of a frame are laid out in files."""

    single_file_output: bool | None = None
    """Whether the path is a file or a folder. By default it is a file if it has an extension."""
    partition_by: str | Sequence[str] | None = None
    """The columns whose values name the sub-folders."""
    sort_by: SortKey | Sequence[SortKey] | None = None
