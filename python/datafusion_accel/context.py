"""The session: its tables, and the queries on them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from . import _native
from ._arrow import ArrowData, table_of
from ._files import FileSet, PartitionColumns, Path, Paths, SortOrders, file_set
from ._settings import as_settings
from .config import RuntimeEnvBuilder, SessionConfig, SQLOptions, own_or_default
from .dataframe import DataFrame
from .object_store import ObjectStore

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    import pyarrow as pa


class SessionContext:
    """A session in which scans, joins, aggregates, sorts and writes are accelerated.

    Its methods may be called from several threads. They release the GIL while they wait, and
    raise `DataFusionError` if they fail.
    """

    def __init__(
        self, config: SessionConfig | None = None, runtime: RuntimeEnvBuilder | None = None
    ) -> None:
        """Start a session with these settings and limits."""
        settings = own_or_default(config, SessionConfig).settings
        self._session = _native.Session(
            list(settings.items()), own_or_default(runtime, RuntimeEnvBuilder)
        )
        self._paths_always_allowed = False

    # SQL

    def sql(
        self,
        query: str,
        options: SQLOptions | None = None,
        param_values: Mapping[str, object] | None = None,
        **named_params: float,
    ) -> DataFrame:
        """Plan one statement. A definition or a `SET` takes effect at once.

        Each `$name` in it stands for a value of `param_values`, which is never read as SQL. A
        number may also be given as a keyword.
        """
        for name, value in named_params.items():
            # The stock package would paste a string into the query, as SQL.
            if not isinstance(value, int | float):
                raise TypeError(f"`{name}` is no number, so pass it in `param_values`")
        values = {**named_params, **(param_values or {})}
        options = own_or_default(options, SQLOptions)
        parameters = {name: _array_of(value) for name, value in values.items()}
        may_name_files = options.allow_ddl or self._paths_always_allowed
        frame = self._session.sql(query, parameters, options, may_name_files)
        return DataFrame(self._session, frame)

    sql_with_options = sql

    def enable_url_table(self) -> SessionContext:
        """Take any name for a path if no table has it, even where `SQLOptions` forbid definitions.

        Otherwise only a name with a slash or a dot can be a path.
        """
        self._session.take_any_name_for_a_path()
        self._paths_always_allowed = True
        return self

    # Files

    def read_parquet(
        self,
        path: Paths,
        table_partition_cols: PartitionColumns | None = None,
        parquet_pruning: bool = True,
        file_extension: str = ".parquet",
        skip_metadata: bool = True,
        schema: pa.Schema | None = None,
        file_sort_order: SortOrders | None = None,
        object_store: ObjectStore | None = None,
    ) -> DataFrame:
        """Return a frame of Parquet files. `path` is a file, a folder, a pattern, a URL or a list.

        `table_partition_cols` has the names and types of the `key=value` folders, and
        `file_sort_order` the orders that the rows of each file are known to have.
        """
        options = {"pruning": parquet_pruning, "skip_metadata": skip_metadata}
        files = file_set(
            path, "parquet", options, file_extension, schema, table_partition_cols, file_sort_order
        )
        return self._read(self._open(files, object_store))

    def register_parquet(
        self,
        name: str,
        path: Paths,
        table_partition_cols: PartitionColumns | None = None,
        parquet_pruning: bool = True,
        file_extension: str = ".parquet",
        skip_metadata: bool = True,
        schema: pa.Schema | None = None,
        file_sort_order: SortOrders | None = None,
        object_store: ObjectStore | None = None,
    ) -> None:
        """Give SQL a table of Parquet files. The arguments are those of `read_parquet`."""
        options = {"pruning": parquet_pruning, "skip_metadata": skip_metadata}
        files = file_set(
            path, "parquet", options, file_extension, schema, table_partition_cols, file_sort_order
        )
        self._session.register(name, self._open(files, object_store))

    def read_csv(
        self,
        path: Paths,
        schema: pa.Schema | None = None,
        has_header: bool = True,
        delimiter: str = ",",
        schema_infer_max_records: int = 1000,
        file_extension: str = ".csv",
        table_partition_cols: PartitionColumns | None = None,
        file_compression_type: str | None = None,
        *,
        object_store: ObjectStore | None = None,
    ) -> DataFrame:
        """Return a frame of CSV files, which DataFusion's own reader parses."""
        options = _csv(has_header, delimiter, schema_infer_max_records, file_compression_type)
        files = file_set(path, "csv", options, file_extension, schema, table_partition_cols)
        return self._read(self._open(files, object_store))

    def register_csv(
        self,
        name: str,
        path: Paths,
        schema: pa.Schema | None = None,
        has_header: bool = True,
        delimiter: str = ",",
        schema_infer_max_records: int = 1000,
        file_extension: str = ".csv",
        file_compression_type: str | None = None,
        *,
        object_store: ObjectStore | None = None,
    ) -> None:
        """Give SQL a table of CSV files."""
        options = _csv(has_header, delimiter, schema_infer_max_records, file_compression_type)
        files = file_set(path, "csv", options, file_extension, schema, None)
        self._session.register(name, self._open(files, object_store))

    def read_delta(
        self, path: Path, *, version: int | None = None, timestamp: datetime | str | None = None
    ) -> DataFrame:
        """Return a frame of a Delta Lake table: its latest version, or an earlier one.

        A `timestamp` with no time zone is in UTC.
        """
        return self._read(self._open_delta(path, version, timestamp))

    def register_delta(
        self,
        name: str,
        path: Path,
        *,
        version: int | None = None,
        timestamp: datetime | str | None = None,
    ) -> None:
        """Give SQL a Delta Lake table, as `STORED AS DELTA` does."""
        self._session.register(name, self._open_delta(path, version, timestamp))

    def register_object_store(
        self, schema: str, store: ObjectStore, host: str | None = None
    ) -> None:
        """Use `store` for the URLs that start with `schema`, such as `s3://`, and then `host`.

        By default `host` is the store's bucket.
        """
        if not isinstance(store, ObjectStore):
            raise TypeError("expected a store that is imported from datafusion_accel.object_store")
        url = schema + (store.host if host is None else host)
        self._session.register_store(url, store.service, store.root, store.options)

    def _open(self, files: FileSet, store: ObjectStore | None) -> _native.Table:
        if store is not None:
            for url in map(urlsplit, files.paths):
                self.register_object_store(f"{url.scheme or 'file'}://", store, url.netloc)
        return self._session.open_files(files)

    def _open_delta(
        self, path: Path, version: int | None, timestamp: datetime | str | None
    ) -> _native.Table:
        options = as_settings({"version": version, "timestamp": timestamp})
        return self._session.open_delta(os.fspath(path), options)

    def _read(self, table: _native.Table) -> DataFrame:
        return DataFrame(self._session, self._session.read(table))

    # Data in memory

    def from_arrow(self, data: ArrowData, name: str | None = None) -> DataFrame:
        """Return a frame that shares the memory of `data`. With a `name`, SQL can use it too."""
        table = table_of(data)
        if name is None:
            return self._read(table)
        self._session.register(name, table)
        return self.table(name)

    def from_pandas(self, data: pd.DataFrame, name: str | None = None) -> DataFrame:
        """Return a frame of a pandas frame."""
        import pyarrow as pa

        return self.from_arrow(pa.Table.from_pandas(data), name)

    def from_polars(self, data: pl.DataFrame, name: str | None = None) -> DataFrame:
        """Return a frame of a Polars frame."""
        return self.from_arrow(data.to_arrow(), name)

    def from_pydict(self, data: Mapping[str, list[Any]], name: str | None = None) -> DataFrame:
        """Return a frame of a list for each column."""
        import pyarrow as pa

        return self.from_arrow(pa.table(dict(data)), name)

    def from_pylist(self, data: Sequence[dict[str, Any]], name: str | None = None) -> DataFrame:
        """Return a frame of a dictionary for each row."""
        import pyarrow as pa

        return self.from_arrow(pa.Table.from_pylist(list(data)), name)

    def register_record_batches(
        self, name: str, partitions: Sequence[Sequence[pa.RecordBatch]]
    ) -> None:
        """Give SQL a table of these batches."""
        import pyarrow as pa

        self.from_arrow(pa.Table.from_batches([it for part in partitions for it in part]), name)

    # The catalog

    def register_view(self, name: str, df: DataFrame) -> None:
        """Give SQL a view of a frame."""
        self._session.register(name, df._frame.as_view())

    def register_table(self, name: str, table: DataFrame | ArrowData) -> None:
        """Give SQL a view of a frame, or a table of Arrow data."""
        if isinstance(table, DataFrame):
            self.register_view(name, table)
        else:
            self.from_arrow(table, name)

    def deregister_table(self, name: str) -> None:
        """Forget a table or a view, if there is one. No file is removed."""
        self._session.deregister(name)

    def table_exist(self, name: str) -> bool:
        """Return whether a table or a view has this name."""
        return self._session.has_table(name)

    def table(self, name: str) -> DataFrame:
        """Return a frame of a table or a view. Raise `KeyError` if there is none."""
        try:
            return DataFrame(self._session, self._session.table(name))
        except _native.DataFusionError as error:
            if "No table named" in str(error):
                raise KeyError(str(error)) from None
            raise


def _csv(has_header: bool, delimiter: str, records: int, codec: str | None) -> dict[str, object]:
    if len(delimiter.encode()) != 1:
        raise ValueError(f"`delimiter` must be one ASCII character, not {delimiter!r}")
    return {
        "has_header": has_header,
        # As a number, since DataFusion would take a digit for one.
        "delimiter": ord(delimiter),
        "schema_infer_max_rec": records,
        "compression": codec,
    }


def _array_of(value: Any) -> object:
    import pyarrow as pa

    return pa.array([value])
