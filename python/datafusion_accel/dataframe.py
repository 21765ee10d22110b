"""A query that runs when its rows are asked for."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from html import escape
from typing import TYPE_CHECKING, Any, Literal

from . import _display, _native
from ._expressions import Expression, SortKey, as_list, native, native_key
from ._files import Path
from ._settings import ParquetWriterOptions, as_settings, spelling, writer_options
from .config import DataFrameWriteOptions, own_or_default
from .record_batch import RecordBatchStream

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    import pyarrow as pa

PREVIEW_ROWS = 10
NOT_RUN = "A statement that writes. Call collect() or show() to run it."


class DataFrame:
    """A query. Each method that returns rows runs it again.

    Where a method takes an expression, that is the name of a column, a string of SQL, or an
    expression from DataFusion's own package, such as `col("a") + 1`.
    """

    def __init__(self, session: _native.Session, frame: _native.Frame) -> None:
        """Use the methods of `SessionContext` to make one."""
        self._session, self._frame = session, frame

    def _derive(self, frame: _native.Frame) -> DataFrame:
        return DataFrame(self._session, frame)

    def schema(self) -> pa.Schema:
        """Return the names and types of the columns."""
        return self._frame.schema()

    # Steps of the query

    def select(self, *exprs: Expression) -> DataFrame:
        """Keep or compute these columns."""
        return self._derive(self._frame.select([native(expr) for expr in exprs]))

    select_exprs = select

    def with_column(self, name: str, expr: Expression) -> DataFrame:
        """Add a column, or replace the one of that name."""
        return self._derive(self._frame.with_column(name, native(expr)))

    def filter(self, *predicates: Expression) -> DataFrame:
        """Keep the rows that meet all the `predicates`."""
        frame = self._frame
        for predicate in predicates:
            frame = frame.filter(native(predicate))
        return self._derive(frame)

    def aggregate(
        self,
        group_by: Expression | Sequence[Expression] | None,
        aggs: Expression | Sequence[Expression],
    ) -> DataFrame:
        """Give a row for each group, with its keys and its aggregates."""
        keys: list[Expression] = as_list(group_by)
        values: list[Expression] = as_list(aggs)
        return self._derive(self._frame.aggregate([*map(native, keys)], [*map(native, values)]))

    def sort(self, *exprs: SortKey) -> DataFrame:
        """Sort the rows. A plain expression ascends, with nulls last."""
        return self._derive(self._frame.sort([native_key(key) for key in exprs]))

    def limit(self, count: int, offset: int = 0) -> DataFrame:
        """Keep `count` rows after the first `offset`."""
        return self._derive(self._frame.limit(count, offset))

    def head(self, n: int = 5) -> DataFrame:
        """Keep the first `n` rows."""
        return self.limit(n)

    def distinct(self) -> DataFrame:
        """Drop the rows that repeat another."""
        return self._derive(self._frame.distinct())

    def union(self, other: DataFrame, distinct: bool = False) -> DataFrame:
        """Add the rows of `other`, matching columns by position."""
        united = self._derive(self._frame.union(other._frame))
        return united.distinct() if distinct else united

    def join(
        self,
        right: DataFrame,
        on: str | Sequence[str] | None = None,
        how: Literal["inner", "left", "right", "full", "semi", "anti"] = "inner",
        *,
        left_on: str | Sequence[str] | None = None,
        right_on: str | Sequence[str] | None = None,
    ) -> DataFrame:
        """Join by equal columns. A key with one name on both sides comes out once."""
        shared: list[str] = as_list(on)
        own: list[str] = as_list(left_on)
        other: list[str] = as_list(right_on)
        if bool(shared) == bool(own) or len(own) != len(other):
            raise ValueError("give either `on`, or `left_on` and `right_on` of the same length")
        keys = list(zip(shared or own, shared or other, strict=True))
        return self._derive(self._frame.join(right._frame, how, keys))

    # Results

    def collect(self) -> list[pa.RecordBatch]:
        """Run the query, and return all its batches."""
        return list(self._frame.collect())

    def to_arrow_table(self) -> pa.Table:
        """Run the query, and return its rows with no copy."""
        return self._frame.collect().read_all()

    def to_pandas(self) -> pd.DataFrame:
        """Run the query, and return its rows as a pandas frame."""
        frame: pd.DataFrame = self.to_arrow_table().to_pandas()
        return frame

    def to_polars(self) -> pl.DataFrame:
        """Run the query, and return its rows as a Polars frame."""
        import polars as pl

        return pl.DataFrame(self.to_arrow_table())

    def to_pylist(self) -> list[dict[str, Any]]:
        """Run the query, and return a dictionary for each row."""
        return self.to_arrow_table().to_pylist()

    def to_pydict(self) -> dict[str, list[Any]]:
        """Run the query, and return a list for each column."""
        return self.to_arrow_table().to_pydict()

    def count(self) -> int:
        """Return the number of rows."""
        return self._frame.count()

    def execute_stream(self) -> RecordBatchStream:
        """Start the query, and return its batches as they are made."""
        return RecordBatchStream(self._frame.stream())

    __iter__ = execute_stream

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        """Start the query, and export its batches through Arrow's C stream interface."""
        return self._frame.reader().__arrow_c_stream__(requested_schema)

    # Files

    def write_parquet(
        self,
        path: Path,
        compression: str | Enum | ParquetWriterOptions = "zstd",
        compression_level: int | None = None,
        write_options: DataFrameWriteOptions | None = None,
    ) -> None:
        """Write the rows as Parquet: to one file if `path` has an extension, else to a folder.

        `compression` is the name of a codec, or a `datafusion.ParquetWriterOptions`.
        """
        self._write(path, "parquet", writer_options(compression, compression_level), write_options)

    def write_parquet_with_options(
        self,
        path: Path,
        options: ParquetWriterOptions,
        write_options: DataFrameWriteOptions | None = None,
    ) -> None:
        """Write the rows as Parquet, with a `datafusion.ParquetWriterOptions`."""
        self.write_parquet(path, options, write_options=write_options)

    def write_csv(
        self,
        path: Path,
        with_header: bool = False,
        write_options: DataFrameWriteOptions | None = None,
    ) -> None:
        """Write the rows as CSV."""
        self._write(path, "csv", {"format.has_header": with_header}, write_options)

    def write_json(self, path: Path, write_options: DataFrameWriteOptions | None = None) -> None:
        """Write the rows as JSON, an object on each line."""
        self._write(path, "json", {}, write_options)

    def _write(
        self,
        path: Path,
        format: str,
        options: Mapping[str, object],
        layout: DataFrameWriteOptions | None,
    ) -> None:
        target, layout = os.fspath(path), own_or_default(layout, DataFrameWriteOptions)
        keys: list[SortKey] = as_list(layout.sort_by)
        rows = self.sort(*keys) if keys else self
        settings = as_settings({**options, "single_file_output": layout.single_file_output})
        self._session.reach(target)
        rows._frame.copy_to(target, format, settings, as_list(layout.partition_by)).collect()

    # Display

    def show(self, num: int = 20) -> None:
        """Run the query for its first `num` rows, and print them."""
        print(_display.as_text(self._frame.preview(num)))

    def explain(
        self,
        verbose: bool = False,
        analyze: bool = False,
        format: str | Enum | None = None,
        show_statistics: bool | None = None,
        analyze_level: str | Enum | None = None,
        analyze_categories: Iterable[str | Enum] | None = None,
    ) -> None:
        """Print the plan, as `indent` or `tree`. With `analyze`, run it and add its metrics.

        The last three arguments stand in for the `datafusion.explain` settings of their names.
        """
        settings: dict[str, object] = {"datafusion.explain.show_statistics": show_statistics}
        if analyze_level is not None:
            settings["datafusion.explain.analyze_level"] = spelling(analyze_level)
        if analyze_categories is not None:
            categories = ",".join(map(spelling, analyze_categories))
            settings["datafusion.explain.analyze_categories"] = categories or "none"
        frame = self._frame.with_settings(as_settings(settings))
        self._derive(frame.explain(verbose, analyze, spelling(format or "indent"))).show()

    def __repr__(self) -> str:
        """Run the query for its first rows, and draw them."""
        return self._repr_mimebundle_()["text/plain"]

    def _repr_html_(self) -> str:
        return self._repr_mimebundle_()["text/html"]

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        """Give a notebook both forms from one run. Looking at a write does not run it."""
        if self._frame.writes():
            return {"text/plain": NOT_RUN, "text/html": f"<p>{escape(NOT_RUN)}</p>"}
        preview = self._frame.preview(PREVIEW_ROWS)
        return {"text/plain": _display.as_text(preview), "text/html": _display.as_html(preview)}
