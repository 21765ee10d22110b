"""The batches of a running query."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import _native

if TYPE_CHECKING:
    import pyarrow as pa


class RecordBatch:
    """Some rows of a result."""

    def __init__(self, batch: pa.RecordBatch) -> None:
        """Wrap `batch`."""
        self._batch = batch

    def to_pyarrow(self) -> pa.RecordBatch:
        """Return the rows, with no copy."""
        return self._batch

    def __arrow_c_array__(self, requested_schema: object | None = None) -> tuple[object, object]:
        """Export the rows through Arrow's C data interface."""
        schema, array = self._batch.__arrow_c_array__(requested_schema)
        return schema, array


class RecordBatchStream:
    """An iterator that runs a query as it is read. Dropping it cancels the query."""

    def __init__(self, stream: _native.Stream) -> None:
        """Use `DataFrame.execute_stream` to make one."""
        self._stream = stream

    def __iter__(self) -> RecordBatchStream:
        """Return this stream."""
        return self

    def __next__(self) -> RecordBatch:
        """Wait for the next batch."""
        batch = self._stream.read()
        if batch is None:
            raise StopIteration
        return RecordBatch(batch)

    next = __next__
