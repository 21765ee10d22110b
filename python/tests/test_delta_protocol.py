"""Deletion vectors, column mapping and partitions, on tables whose rows are known."""

import datetime
import decimal
import random
import shutil

import pyarrow as pa
import pytest
from delta_writer import DeltaWriter, field, struct_of
from support import plan_of, rows_of

from datafusion_accel import DataFusionError, SessionConfig, SessionContext

ROWS_OF_A_FILE = 20_000

QUERIES = [
    "SELECT * FROM t",
    "SELECT count(*) AS n FROM t",
    "SELECT count(id) AS n, min(id) AS a, max(id) AS b FROM t",
    "SELECT part, count(*) AS n FROM t GROUP BY part",
    "SELECT kind, part, sum(id) AS s FROM t WHERE id % 3 > 0 GROUP BY kind, part",
    "SELECT id FROM t WHERE id BETWEEN 4990 AND 5100 OR id > 59990",
    "SELECT id FROM t WHERE part = 1 AND kind = 'k3'",
    "SELECT id FROM t ORDER BY id LIMIT 7",
    "SELECT count(*) AS n FROM (SELECT id FROM t LIMIT 15000)",
    "SELECT a.id FROM t a JOIN t b ON a.id = b.id + 20000 WHERE b.kind = 'k1'",
]


def names_of(mapping, *names):
    return [f"col-{number}" if mapping else name for number, name in enumerate(names, 1)]


def with_id(name, data_type, number):
    return pa.field(name, data_type, metadata={"PARQUET:field_id": str(number)})


@pytest.fixture(scope="module", params=[None, "name", "id"])
def thinned(request, tmp_path_factory):
    """Return a table with deletion vectors, and the ids that are deleted in each version."""
    mapping, writer = request.param, DeltaWriter(tmp_path_factory.mktemp("delta"))
    columns = enumerate([("id", "long"), ("part", "integer"), ("kind", "string")], 1)
    fields = [field(name, kind, number if mapping else None) for number, (name, kind) in columns]
    writer.describe(*fields, partitions=["part"], mapping=mapping)
    id_name, part_name, kind_name = names_of(mapping, "id", "part", "kind")
    schema = pa.schema([with_id(id_name, pa.int64(), 1), with_id(kind_name, pa.string(), 3)])
    for part in range(3):
        ids = range(part * ROWS_OF_A_FILE, (part + 1) * ROWS_OF_A_FILE)
        rows = pa.table([ids, [f"k{it % 5}" for it in ids]], schema)
        options = {"row_group_size": 5000, "data_page_size": 2000, "write_page_index": True}
        writer.add(f"{part}/rows.parquet", rows, {part_name: str(part)}, **options)
    writer.commit()

    scattered = random.Random(1).sample(range(ROWS_OF_A_FILE), 7000)
    changes = [(0, [0, 1, 4999, 5000], True), (1, scattered, False), (0, range(10_000), False)]
    changes += [(2, [ROWS_OF_A_FILE - 1], True), (1, range(ROWS_OF_A_FILE), False)]
    deleted, versions = {}, [set()]
    for part, positions, is_inline in changes:
        writer.delete(f"{part}/rows.parquet", positions, is_inline)
        writer.commit()
        deleted[part] = {part * ROWS_OF_A_FILE + position for position in positions}
        versions.append(set().union(*deleted.values()))
    return writer.root, versions


@pytest.mark.parametrize(
    "settings",
    [
        {"datafusion.optimizer.repartition_file_min_size": 1, "accel.strict": True},
        {"accel.backend": "model"},
    ],
    ids=["split", "model"],
)
def test_deleted_rows_are_left_out(thinned, settings):
    root, versions = thinned
    for version, deleted in enumerate(versions):
        ids = [it for it in range(3 * ROWS_OF_A_FILE) if it not in deleted]
        parts, kinds = [it // ROWS_OF_A_FILE for it in ids], [f"k{it % 5}" for it in ids]
        memory = SessionContext(SessionConfig({"accel.enabled": False}))
        memory.from_pydict({"id": ids, "part": parts, "kind": kinds}, "t")
        ours = SessionContext(SessionConfig(settings).with_target_partitions(4))
        ours.register_delta("t", root, version=version)
        for query in QUERIES:
            assert rows_of(ours.sql(query)) == rows_of(memory.sql(query)), (version, query)


def test_a_scan_with_deletions_is_ours(context, thinned):
    context.register_delta("t", thinned[0])
    plan = plan_of(context, "SELECT kind, sum(id) FROM t WHERE id > 3 GROUP BY kind")
    assert "accel_parquet" in plan
    assert "DeltaScanExec" not in plan
    assert "FilterExec" not in plan


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:-1] + b"?", None])
def test_a_damaged_deletion_vector_is_an_error(context, thinned, tmp_path, damage):
    copy = shutil.copytree(thinned[0], tmp_path / "copy")
    for vector in copy.glob("deletion_vector_*"):
        if damage:
            vector.write_bytes(damage(vector.read_bytes()))
        else:
            vector.unlink()
    for query in ["SELECT * FROM t", "SELECT count(*) FROM t"]:
        context.deregister_table("t")
        context.register_delta("t", copy)
        with pytest.raises(DataFusionError, match=r"Cannot read Delta Lake table '.*copy/'"):
            context.sql(query).collect()


@pytest.mark.parametrize("mapping", ["name", "id"])
def test_columns_are_renamed_swapped_and_dropped(context, tmp_path, mapping):
    def describe(first, second, text, part):
        # The physical names are those that the columns had before they were mapped.
        pair = [field(first, "long", 4, "a"), field(second, "long", 5, "b")]
        items = [field(first, "long", 7, "a"), field(second, "long", 8, "b")]
        points = {"type": "array", "elementType": struct_of(*items), "containsNull": True}
        columns = [field(first, "long", 1, "a"), field(second, "long", 2, "b")]
        columns += [field("s", struct_of(*pair), 3, "s"), field("list", points, 6, "list")]
        columns += [text, field(part, "string", 10, "p")]
        writer.describe(*columns, partitions=[part], mapping=mapping)

    def pair_type(first):
        return pa.struct([with_id("a", pa.int64(), first), with_id("b", pa.int64(), first + 1)])

    writer, pair = DeltaWriter(tmp_path), {"a": 1, "b": 2}
    describe("a", "b", field("text", "string", 9, "text"), "p")
    stored = [*pair_type(1), with_id("s", pair_type(4), 3)]
    stored += [with_id("list", pa.list_(pair_type(7)), 6), with_id("text", pa.string(), 9)]
    rows = pa.table([[1], [2], [pair], [[pair, None]], ["old"]], pa.schema(stored))
    writer.add("rows.parquet", rows, {"p": "x"})
    writer.commit()
    describe("b", "a", field("fresh", "string", 11), "text")
    writer.commit()

    swapped = {"b": 1, "a": 2}
    assert context.read_delta(tmp_path, version=0).to_pylist() == [
        pair | {"s": pair, "list": [pair, None], "text": "old", "p": "x"}
    ]
    context.register_delta("t", tmp_path)
    assert context.table("t").to_pylist() == [
        swapped | {"s": swapped, "list": [swapped, None], "fresh": None, "text": "x"}
    ]
    query = "SELECT s.a AS n FROM t WHERE a = 2 AND s.b = 1 AND text = 'x' AND fresh IS NULL"
    assert context.sql(query).to_pydict() == {"n": [2]}


def test_the_mode_id_finds_columns_whatever_their_names(context, tmp_path):
    writer = DeltaWriter(tmp_path)
    point = struct_of(field("x", "long", 4), field("y", "string", 5))
    places = {"type": "map", "keyType": "string", "valueType": point, "valueContainsNull": True}
    fields = [field("id", "long", 1), field("name", "string", 2), field("places", places, 3)]
    writer.describe(*fields, mapping="id")
    stored_point = pa.struct([with_id("why", pa.string(), 5), with_id("ex", pa.int64(), 4)])
    stored = [with_id("col-1", pa.string(), 2), with_id("col-2", pa.int64(), 1)]
    stored += [with_id("m", pa.map_(pa.string(), stored_point), 3), with_id("id", pa.int64(), 9)]
    columns = [["a", "b"], [1, 2], [None, [("home", {"why": "y", "ex": 3})]], [8, 9]]
    writer.add("rows.parquet", pa.table(columns, pa.schema(stored)))
    writer.commit()
    assert context.read_delta(tmp_path).filter("id > 1", "name = 'b'").to_pylist() == [
        {"id": 2, "name": "b", "places": [("home", {"x": 3, "y": "y"})]}
    ]


def test_partition_values_come_from_the_log(context, tmp_path):
    noon = datetime.datetime(2024, 5, 6, 12, 0, 0, 5)
    values = {
        "string": ("a/b 100%", "a/b 100%"),
        "byte": ("-7", -7),
        "boolean": ("true", True),
        "double": ("1.5", 1.5),
        "decimal(5,2)": ("12.30", decimal.Decimal("12.30")),
        "date": ("2024-05-06", noon.date()),
        "timestamp": ("2024-05-06 12:00:00.000005", noon.replace(tzinfo=datetime.timezone.utc)),
        "timestamp_ntz": ("2024-05-06 12:00:00.000005", noon),
    }
    names = [f"p{number}" for number in range(len(values))]
    writer = DeltaWriter(tmp_path / "table")
    fields = [*map(field, names, values), field("id", "long")]
    writer.describe(*fields, partitions=names[::-1], features=["timestampNtz"])
    logged, expected = (
        {*zip(names, column, strict=True)} for column in zip(*values.values(), strict=True)
    )
    writer.add("p0=wrong %20#/a.parquet", pa.table({"id": [1]}), dict(logged))
    writer.add("b.parquet", pa.table({"id": [2]}), dict.fromkeys(names))
    writer.add("../out side.parquet", pa.table({"id": [3]}), dict.fromkeys(names, ""), None, True)
    writer.commit()
    frame, nulls = context.read_delta(writer.root), dict.fromkeys(names)
    assert frame.sort("id").to_pylist() == [
        dict(expected) | {"id": 1},
        nulls | {"id": 2},
        nulls | {"id": 3, "p0": ""},
    ]
    for condition, ids in [("p0 IS NULL", [2]), ("p0 = ''", [3]), ("p1 IS NULL", [2, 3])]:
        assert frame.filter(condition).sort("id").to_pydict()["id"] == ids
        assert frame.filter(condition).count() == len(ids)


def test_times_that_the_log_has_cut_are_no_constant(context, tmp_path):
    writer = DeltaWriter(tmp_path)
    writer.describe(
        field("at", "timestamp"), field("s", struct_of(field("n", "long", nullable=False)))
    )
    times = [datetime.datetime(2024, 5, 6, 0, 0, 0, it, datetime.timezone.utc) for it in [1, 2]]
    cut = {"at": "2024-05-06T00:00:00.000Z"}
    statistics = {"minValues": cut, "maxValues": cut, "nullCount": {"at": 0}}
    rows = pa.table({"at": times, "s": [{"n": 1}, None]})
    # As Spark writes them: times as INT96, and every nested field as optional.
    writer.add("rows.parquet", rows, None, statistics, use_deprecated_int96_timestamps=True)
    writer.commit()
    frame = context.read_delta(tmp_path).filter("at > TIMESTAMP '2024-05-06 00:00:00Z'")
    assert frame.to_pylist() == rows.to_pylist()


def test_a_table_that_is_written_anew_is_not_read_with_old_footers(context, tmp_path):
    for number in [1, 2]:
        shutil.rmtree(tmp_path)
        writer = DeltaWriter(tmp_path)
        writer.describe(field("id", "long"))
        writer.add("rows.parquet", pa.table({"id": [number]}))
        writer.commit()
        assert context.read_delta(tmp_path).filter("id > 0").to_pydict() == {"id": [number]}


def test_an_unknown_feature_and_a_damaged_log_are_errors(context, tmp_path):
    writer = DeltaWriter(tmp_path)
    writer.describe(field("id", "long"), features=["teleportation"])
    writer.commit()
    with pytest.raises(DataFusionError, match="teleportation"):
        context.read_delta(tmp_path)
    (commit,) = (tmp_path / "_delta_log").iterdir()
    commit.write_text(commit.read_text()[:-20])
    with pytest.raises(DataFusionError, match="Cannot read Delta Lake table"):
        context.read_delta(tmp_path)
