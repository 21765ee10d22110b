"""Tables that the `deltalake` package has written give the rows that it gives."""

import datetime
import decimal
import os
import random
import shutil

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from support import COMMAND, plan_of, rows_of, run

from datafusion_accel import DataFusionError, SessionConfig, SessionContext

UTC = datetime.timezone.utc
NOON = datetime.datetime(2024, 5, 6, 12, tzinfo=UTC)
CITIES = ["Lisbon", "São Paulo", "a/b=c", "100% #1?", None]

QUERIES = [
    "SELECT * FROM t",
    "SELECT count(*) AS n FROM t",
    "SELECT city, count(*) AS n FROM t GROUP BY city",
    "SELECT city, sum(price) AS s, min(seen) AS a, max(id) AS b FROM t GROUP BY city",
    "SELECT id, point.x AS x FROM t WHERE city = 'São Paulo' AND id % 3 = 0",
    "SELECT id FROM t WHERE city IS NULL OR day > DATE '2024-05-06'",
    "SELECT id FROM t WHERE id BETWEEN 150 AND 220 AND upper(city) <> 'LISBON'",
    "SELECT id, tags FROM t ORDER BY id DESC LIMIT 5",
    "SELECT count(*) AS n FROM (SELECT id FROM t LIMIT 120)",
    "SELECT a.id, b.city FROM t a JOIN t b ON a.id = b.id + 1 WHERE a.id < 40",
    "SELECT id FROM t WHERE id < 0",
]


def events(ids):
    draw = random.Random(ids.start)
    return pa.table(
        {
            "id": pa.array(ids, pa.int64()),
            "city": pa.array([draw.choice(CITIES) for _ in ids], pa.string()),
            "day": [datetime.date(2024, 5, draw.choice([6, 7])) for _ in ids],
            "price": pa.array([decimal.Decimal(it) / 4 for it in ids], pa.decimal128(9, 2)),
            "seen": [NOON + datetime.timedelta(microseconds=it) for it in ids],
            "point": [{"x": it, "name": str(it)} if it % 7 else None for it in ids],
            "tags": [["a", "b"][: it % 3] for it in ids],
        }
    )


@pytest.fixture(scope="module", params=[None, ["city", "day"]], ids=["flat", "partitioned"])
def history(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("delta")
    write_deltalake(path, events(range(100)), partition_by=request.param)
    write_deltalake(path, events(range(100, 200)), mode="append")
    DeltaTable(path).delete("id % 5 = 0")
    DeltaTable(path).update(updates={"price": "price + 1", "city": "'Oslo'"}, predicate="id < 30")
    wider = events(range(200, 300)).append_column("score", pa.array([0.5] * 100))
    write_deltalake(path, wider, mode="append", schema_mode="merge")
    DeltaTable(path).create_checkpoint()
    DeltaTable(path).delete("city = 'Lisbon'")
    DeltaTable(path).optimize.compact()
    write_deltalake(path, events(range(20)), mode="overwrite", schema_mode="overwrite")
    return path


def define(context, path, options=""):
    context.sql(f"CREATE OR REPLACE EXTERNAL TABLE t STORED AS DELTA LOCATION '{path}' {options}")


@pytest.mark.parametrize("backend", ["cpu", "model"])
def test_each_version_gives_the_rows_of_deltalake(history, backend):
    ours = SessionContext(SessionConfig({"accel.backend": backend, "accel.strict": True}))
    for version in range(DeltaTable(history).version() + 1):
        memory = SessionContext(SessionConfig({"accel.enabled": False}))
        memory.from_arrow(pa.table(DeltaTable(history, version=version).scan()), "t")
        define(ours, history, f"OPTIONS ('version' '{version}')")
        for query in QUERIES:
            assert rows_of(ours.sql(query)) == rows_of(memory.sql(query)), (version, query)


def test_the_scan_takes_the_filter_and_feeds_the_aggregate(context, history):
    define(context, history)
    plan = plan_of(context, "SELECT city, sum(price) FROM t WHERE id > 3 GROUP BY city")
    nodes = [line.split(":")[0].strip() for line in plan.splitlines()]
    assert nodes[-2:] == ["AccelAggregateExec", "DataSourceExec"]
    assert "accel_parquet" in plan
    assert "id@0 > 3" in plan


def test_the_log_skips_files_and_counts_rows(context, tmp_path):
    for start in [0, 100]:
        write_deltalake(tmp_path, events(range(start, start + 100)), mode="append")
    define(context, tmp_path)
    for file in tmp_path.glob("*.parquet"):
        file.unlink()
    assert context.sql("SELECT count(*) AS n FROM t").to_pydict() == {"n": [200]}
    assert context.sql("SELECT * FROM t WHERE id > 500").count() == 0
    with pytest.raises(DataFusionError, match=r"(?s)Delta Lake table.*part-.*not found"):
        context.sql("SELECT * FROM t WHERE id > 150").collect()


def test_bounds_that_the_log_has_cut_lose_no_rows(context, tmp_path):
    wide = decimal.Decimal("12345678901234567890.12")
    rows = {
        "f": [1.0, float("nan")],
        "d": pa.array([wide, wide + 1], pa.decimal128(30, 2)),
        "at": [NOON + datetime.timedelta(microseconds=it) for it in [1, 2]],
        "text": ["x" * 100 + "a", "x" * 100 + "b"],
    }
    write_deltalake(tmp_path, pa.table(rows))
    define(context, tmp_path)
    for condition in [
        "f > 5",
        f"d = CAST('{wide}' AS decimal(30, 2))",
        "at > TIMESTAMP '2024-05-06 12:00:00.000001Z'",
        f"text > '{rows['text'][0]}'",
    ]:
        assert len(context.sql(f"SELECT * FROM t WHERE {condition}").to_pylist()) == 1, condition


def test_each_query_reads_the_latest_version(context, tmp_path):
    def ids():
        return context.sql("SELECT id FROM t ORDER BY id").to_pydict()["id"]

    write_deltalake(tmp_path, pa.table({"id": [1], "gone": [1]}))
    define(context, tmp_path)
    context.register_delta("first", tmp_path, version=0)
    frame = context.table("t")
    assert ids() == [1]
    write_deltalake(tmp_path, pa.table({"id": [2], "new": [2]}), mode="append", schema_mode="merge")
    assert (ids(), frame.count(), context.table("first").count()) == ([1, 2], 2, 1)

    shutil.rmtree(tmp_path)
    for number in [7, 8, 9]:
        write_deltalake(tmp_path, pa.table({"new": [0], "id": [number]}), mode="append")
    assert ids() == [7, 8, 9]
    with pytest.raises(DataFusionError, match="column 'gone' is changed or gone in version 2"):
        frame.collect()


def test_a_time_names_the_version_of_that_time(context, tmp_path):
    for hour in range(3):
        write_deltalake(tmp_path, pa.table({"id": [hour]}), mode="append")
    for hour, commit in enumerate(sorted((tmp_path / "_delta_log").glob("*.json"))):
        os.utime(commit, (NOON.timestamp() + 3600 * hour,) * 2)
    assert context.read_delta(tmp_path, timestamp=NOON).count() == 1
    assert context.read_delta(tmp_path, timestamp="2024-05-06 15:30:00+02:00").count() == 2
    assert context.read_delta(tmp_path, timestamp="2030-01-01").count() == 3
    with pytest.raises(DataFusionError, match="before its first version"):
        context.read_delta(tmp_path, timestamp="2024-05-06 11:59:59")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("OPTIONS ('version' '99')", "version 99 is not in its log; the latest is"),
        ("OPTIONS ('version' '-1')", "'version' must be a whole number"),
        ("OPTIONS ('timestamp' 'noon')", "'timestamp' must be a time"),
        ("OPTIONS ('version' '0', 'timestamp' '2030-01-01')", "not both"),
        ("OPTIONS ('versionAsOf' '0')", "use 'version' or 'timestamp'"),
        ("PARTITIONED BY (city)", "takes no columns"),
    ],
)
def test_a_wrong_definition_is_refused(context, history, options, message):
    with pytest.raises(DataFusionError, match=message):
        define(context, history, options)


def test_a_log_that_was_cleaned_up_has_only_its_later_versions(context, history, tmp_path):
    copy = shutil.copytree(history, tmp_path / "copy")
    for commit in sorted(copy.glob("_delta_log/*.json"))[:4]:
        commit.unlink()
    assert context.read_delta(copy, version=4).count() == 260
    with pytest.raises(DataFusionError, match="version 3 is not in its log"):
        context.read_delta(copy, version=3)


def test_a_folder_with_no_log_is_refused_and_not_made(context, sales):
    causes = {sales.parent: "_delta_log", sales.parent / "missing": "not exist", sales: "is a file"}
    for path, cause in causes.items():
        with pytest.raises(DataFusionError, match=rf"(?s){path.name}.*{cause}"):
            context.read_delta(path)
    assert list(sales.parent.iterdir()) == [sales]


def test_a_table_is_neither_written_nor_read_as_plain_files(context, history):
    define(context, history)
    with pytest.raises(DataFusionError, match="can only be read"):
        context.sql("INSERT INTO t SELECT * FROM t").collect()
    with pytest.raises(DataFusionError, match="STORED AS DELTA"):
        context.read_parquet(history)


def test_a_path_names_a_table_whatever_its_characters(context, history, tmp_path):
    odd = shutil.copytree(history, tmp_path / "an [odd] 100% table #1")
    context.register_delta("t", odd, version=0)
    assert len(context.table("t").to_pylist()) == 100
    assert len(context.sql(f"SELECT * FROM '{odd}'").to_pylist()) == 20


def test_the_shell_reads_a_table_that_is_named_as_its_folder(history):
    definition = f"CREATE EXTERNAL TABLE {history.name} STORED AS DELTA LOCATION '{history.name}'"
    script = ["-c", definition, "-c", f"SELECT max(id) AS n FROM {history.name}"]
    assert run(COMMAND, "-q", "--format", "csv", *script, cwd=history.parent).stdout == "n\n19\n"
