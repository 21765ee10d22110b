"""Settings, limits, permissions and errors."""

import datetime

import datafusion
import pytest
from support import plan_of

from datafusion_accel import (
    DataFusionError,
    RuntimeEnvBuilder,
    SessionConfig,
    SessionContext,
    SQLOptions,
)

BIG_SORT = "SELECT value * 7919 % 1000003 AS n FROM range(3000000) ORDER BY n"


def test_settings_come_from_the_config_and_from_sql(sales):
    context = SessionContext(SessionConfig({"accel.backend": "model"}).with_batch_size(2))
    query = f"SELECT * FROM '{sales}'"
    assert "backend=model" in plan_of(context, query)
    assert max(batch.num_rows for batch in context.sql(query).collect()) == 2
    context.sql("SET accel.enabled = false")
    assert "accel_parquet" not in plan_of(context, query)


def test_a_wrong_setting_is_named():
    with pytest.raises(DataFusionError, match=r"accel\.backend"):
        SessionContext(SessionConfig().set("accel.backend", "gpu"))


def test_only_the_program_may_give_a_setting_a_path(context, sales, tmp_path):
    trace = tmp_path / "trace.json"
    with pytest.raises(DataFusionError, match="does not let settings name files"):
        context.sql(f"SET accel.trace = '{trace}'")
    config = SessionConfig({"accel.backend": "model", "accel.trace": trace})
    SessionContext(config).read_parquet(sales).collect()
    assert trace.exists()


@pytest.mark.parametrize("pool", ["with_fair_spill_pool", "with_greedy_memory_pool"])
def test_a_memory_limit_makes_a_sort_spill_or_fail(tmp_path, pool):
    config = SessionConfig().with_target_partitions(2)
    config.set("datafusion.execution.sort_spill_reservation_bytes", 1 << 20)
    runtime = getattr(RuntimeEnvBuilder(), pool)(16 << 20).with_temp_file_path(tmp_path)
    plan = plan_of(SessionContext(config, runtime), BIG_SORT, analyze=True)
    assert "spill_count=" in plan.replace("spill_count=0", "")
    with pytest.raises(DataFusionError, match=r"(?i)resources exhausted"):
        SessionContext(config, runtime.with_disk_manager_disabled()).sql(BIG_SORT).collect()


def test_the_stock_packages_settings_are_refused_with_the_remedy():
    with pytest.raises(TypeError, match="RuntimeEnvBuilder that is imported from datafusion_accel"):
        SessionContext(runtime=datafusion.RuntimeEnvBuilder())


def test_parameters_are_values(context):
    values = {"text": "'; DROP TABLE t; --", "day": datetime.date(2024, 5, 6), "nothing": None}
    query = "SELECT $text AS text, $day AS day, $nothing AS nothing"
    assert context.sql(query, param_values=values).to_pylist() == [values]
    assert context.sql("SELECT $n + 1 AS n", n=1).to_pylist() == [{"n": 2}]
    with pytest.raises(TypeError, match="param_values"):
        context.sql("SELECT $n", n="a")


def test_sql_without_definitions_reads_only_what_is_registered(context, sales, tmp_path):
    options = SQLOptions().with_allow_ddl(False).with_allow_dml(False)
    context.register_parquet("sales", sales)
    assert context.sql("SELECT * FROM sales, range(2)", options).count() == 10
    for statement, message in [
        ("DROP TABLE sales", "DDL not supported"),
        (f"COPY sales TO '{tmp_path}/copy.parquet'", "DML not supported"),
        (f"SELECT * FROM '{sales}'", "not found"),
        (f"SELECT * FROM parquet_metadata('{sales}')", "not found"),
    ]:
        with pytest.raises(DataFusionError, match=message):
            context.sql_with_options(statement, options)
    assert context.enable_url_table().sql(f"SELECT * FROM '{sales}'", options).count() == 5


def test_tables_and_views_come_and_go(context, sales):
    context.register_view("tea", context.read_parquet(sales).filter("product = 'tea'"))
    assert context.table("tea").count() == 2
    with pytest.raises(DataFusionError, match="already exists"):
        context.register_parquet("tea", sales)
    context.deregister_table("tea")
    assert not context.table_exist("tea")
    with pytest.raises(KeyError, match="tea"):
        context.table("tea")


def test_a_bare_name_is_no_folder_unless_that_is_enabled(context, sales, monkeypatch):
    monkeypatch.chdir(sales.parents[1])
    name = sales.parent.name
    assert context.sql(f"SELECT * FROM '{name}/'").count() == 5
    with pytest.raises(DataFusionError, match="not found"):
        context.sql(f"INSERT INTO {name} VALUES ('Oslo', 'tea', 1)")
    context.sql(f"CREATE TABLE IF NOT EXISTS {name} AS SELECT 1")
    assert context.table(name).count() == 1
    context.deregister_table(name)
    assert context.enable_url_table().sql(f"SELECT * FROM {name}").count() == 5


def test_an_error_names_the_file(context, sales, tmp_path):
    with pytest.raises(DataFusionError, match=r"missing\.parquet"):
        context.read_parquet(tmp_path / "missing.parquet")
    damaged = bytearray(sales.read_bytes())
    damaged[4:40] = b"\xff" * 36
    sales.write_bytes(damaged)
    with pytest.raises(DataFusionError, match=r"Cannot read Parquet file '.*sales\.parquet'"):
        context.read_parquet(sales).collect()
    sales.write_bytes(damaged[:-3])
    with pytest.raises(DataFusionError, match=r"Cannot read Parquet file '.*sales\.parquet'"):
        context.read_parquet(sales)


def test_an_error_keeps_a_secret(context):
    statement = "CREATE EXTERNAL TABLE t OPTIONS ('aws.secret_access_key' 'x' 'hunter2hunter2')"
    with pytest.raises(DataFusionError) as raised:
        context.sql(statement)
    assert "hunter2" not in str(raised.value)


def test_distinct_from_binds_tighter_than_and(context):
    condition = "value IS DISTINCT FROM 1 AND value < 3"
    rows = "SELECT value FROM range(5)"
    for frame in [
        context.sql(f"{rows} WHERE {condition}"),
        context.sql(f"{rows} WHERE {condition}", SQLOptions().with_allow_ddl(False)),
        context.sql(rows).filter(condition),
    ]:
        assert sorted(frame.to_pydict()["value"]) == [0, 2]
