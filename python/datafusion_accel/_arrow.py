"""Takes tables from other libraries, through Arrow's C interface."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from . import _native

if TYPE_CHECKING:
    import pyarrow as pa


class ArrowStream(Protocol):
    """A table or a reader of pyarrow, pandas, Polars, DuckDB or another library."""

    @property
    def __arrow_c_stream__(self) -> Any: ...


class ArrowArray(Protocol):
    """One batch of rows."""

    @property
    def __arrow_c_array__(self) -> Any: ...


ArrowData: TypeAlias = ArrowStream | ArrowArray


def table_of(data: Any) -> _native.Table:
    """Return a table that shares the memory of `data`."""
    import pyarrow as pa

    if not hasattr(data, "__arrow_c_stream__"):
        if not hasattr(data, "__arrow_c_array__"):
            raise TypeError(
                "expected a table with a method __arrow_c_stream__, such as one of pyarrow, "
                f"pandas or Polars, not {type(data).__name__}"
            )
        data = pa.record_batch(data)
    # Unlike Arrow's Rust library, pyarrow accepts the columns of nulls that Polars exports.
    reader = pa.RecordBatchReader.from_stream(data)
    copied = [index for index, field in enumerate(reader.schema) if _nests_structs(field.type)]
    batches = []
    for batch in reader:
        for index in copied:
            unsliced = pa.concat_arrays([batch.column(index)])
            batch = batch.set_column(index, reader.schema.field(index), unsliced)
        batches.append(batch)
    return _native.Table(reader.schema, batches)


def _nests_structs(data_type: pa.DataType) -> bool:
    """Return whether a struct lies right within another. Rust's Arrow panics on a slice of that."""
    import pyarrow as pa

    children = [data_type.field(index).type for index in range(data_type.num_fields)]
    is_direct = pa.types.is_struct(data_type) and any(map(pa.types.is_struct, children))
    return is_direct or any(map(_nests_structs, children))
