"""Data crosses through Arrow's C interface."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from datafusion_accel import DataFusionError

ENDLESS = "SELECT value FROM range(1000000000000000)"
RATES = {"product": ["tea", "coffee"], "rate": [2, 3]}


@pytest.mark.parametrize("library", [pa.table, pa.record_batch, pd.DataFrame, pl.DataFrame])
def test_a_table_in_memory_joins_a_file(context, sales, library):
    context.register_parquet("sales", sales)
    context.from_arrow(library(RATES), "rates")
    query = "SELECT sum(amount * rate) AS total FROM sales JOIN rates USING (product)"
    assert context.sql(query).to_pydict() == {"total": [20 * 2 + 96 * 3]}


def test_categoricals_join_a_file(context, sales):
    context.from_pandas(pd.DataFrame(RATES).astype({"product": "category"}), "by_pandas")
    context.from_polars(pl.DataFrame(RATES).cast({"product": pl.Categorical}), "by_polars")
    joins = "JOIN by_pandas USING (product) JOIN by_polars USING (product)"
    assert context.sql(f"SELECT * FROM '{sales}' {joins}").count() == 5


def test_columns_that_rusts_arrow_misreads_come_through(context):
    nulls = pl.DataFrame({"a": [1], "nothing": [None]})
    assert context.from_arrow(nulls).to_pylist() == nulls.to_dicts()
    assert context.from_polars(nulls).to_pylist() == nulls.to_dicts()
    sliced = pa.table({"outer": [{"inner": {"a": it}} for it in range(20)]}).slice(3, 5)
    assert context.from_arrow(sliced).to_pylist() == sliced.to_pylist()


def test_a_stream_can_be_read_on_another_thread(context):
    reader = pa.RecordBatchReader.from_stream(context.sql("SELECT * FROM range(20000)"))
    with ThreadPoolExecutor(1) as other:
        assert other.submit(reader.read_all).result().num_rows == 20000


def test_values_go_in_and_out_with_no_copy(context):
    table = pa.table({"n": range(1000)})
    frame = context.from_arrow(table)
    address = table["n"].chunk(0).buffers()[1].address
    assert frame.collect()[0]["n"].buffers()[1].address == address
    assert pa.table(frame)["n"].chunk(0).buffers()[1].address == address


def test_a_result_streams(context):
    reader = pa.RecordBatchReader.from_stream(context.sql(ENDLESS))
    assert reader.read_next_batch()["value"][:3].to_pylist() == [0, 1, 2]
    assert next(iter(context.sql(ENDLESS))).to_pyarrow().num_rows > 0


def test_a_reader_may_ask_for_other_types(context):
    schema = pa.schema({"n": pa.int32()})
    reader = pa.RecordBatchReader.from_stream(context.sql("SELECT 7 AS n"), schema=schema)
    assert reader.read_all() == pa.table({"n": [7]}, schema)


def test_a_frame_is_arrow_data_for_another_session(context):
    assert context.from_arrow(context.sql("SELECT * FROM range(20000)")).count() == 20000


def test_a_failed_stream_does_not_pass_for_a_finished_one(context):
    frame = context.sql("SELECT CAST(text AS int) FROM (VALUES ('1'), ('o' || chr(0))) AS t(text)")
    with pytest.raises(pa.ArrowException, match="Cannot cast string"):
        pa.table(frame)
    stream = frame.execute_stream()
    with pytest.raises(DataFusionError, match="Cannot cast string"):
        next(stream)
    with pytest.raises(DataFusionError, match="has failed"):
        next(stream)


def test_the_error_of_a_source_is_raised(context):
    def batches():
        yield pa.record_batch({"n": [1]})
        raise OSError("the source broke")

    reader = pa.RecordBatchReader.from_batches(pa.schema({"n": pa.int64()}), batches())
    with pytest.raises(OSError, match="the source broke"):
        context.from_arrow(reader)


def test_other_objects_are_refused(context):
    with pytest.raises(TypeError, match=r"__arrow_c_stream__.*not LazyFrame"):
        context.from_arrow(pl.LazyFrame(RATES))
