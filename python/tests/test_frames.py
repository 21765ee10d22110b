"""A frame gives what the frame of DataFusion's own package gives."""

import datafusion
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from datafusion import col, functions, lit
from support import plan_of, rows_of

import datafusion_accel
from datafusion_accel import DataFusionError

CITIES = {"city": ["Lisbon", "Porto", "Oslo"], "country": ["PT", "PT", "NO"]}

STEPS = {
    "select": lambda sales, _: sales.select("city", (col("amount") * lit(2)).alias("twice")),
    "select_exprs": lambda sales, _: sales.select_exprs("upper(city) AS loud", "amount"),
    "filter": lambda sales, _: sales.filter(col("amount") > lit(10), "product = 'coffee'"),
    "with_column": lambda sales, _: sales.with_column("amount", "amount + 1"),
    "aggregate": lambda sales, _: sales.aggregate("city", functions.sum(col("amount")).alias("s")),
    "no_keys": lambda sales, _: sales.aggregate([], [functions.max(col("city")).alias("m")]),
    "top": lambda sales, _: sales.sort(col("amount").sort(ascending=False)).limit(2, offset=1),
    "nulls_last": lambda sales, _: sales.sort("city", "amount").head(4),
    "distinct": lambda sales, _: sales.select("product").distinct(),
    "union": lambda sales, _: sales.union(sales),
    "union_distinct": lambda sales, _: sales.union(sales, distinct=True),
    "other_names": lambda sales, cities: sales.join(
        cities.select(col("city").alias("name"), "country"), left_on="city", right_on="name"
    ),
} | {
    how: lambda sales, cities, how=how: sales.join(cities, on="city", how=how)
    for how in ["inner", "left", "right", "full", "semi", "anti"]
}


@pytest.mark.parametrize("step", STEPS)
def test_a_program_needs_only_another_import(sales, step):
    def program(package):
        context = package.SessionContext()
        return STEPS[step](context.read_parquet(sales), context.from_pydict(CITIES))

    ours, stock = program(datafusion_accel), program(datafusion)
    assert rows_of(ours) == rows_of(stock) != []
    assert ours.count() == stock.count()


def test_each_form_of_result_has_the_rows(context, sales):
    context.register_parquet("sales", sales)
    frame = context.sql("SELECT city, amount FROM sales ORDER BY amount LIMIT 2")
    expected = {"city": ["Oslo", "Lisbon"], "amount": [8, 12]}
    assert frame.to_pydict() == expected
    assert pa.Table.from_batches(frame.collect()).to_pydict() == expected
    assert pa.Table.from_batches([it.to_pyarrow() for it in frame]).to_pydict() == expected
    assert pa.table(frame).to_pydict() == expected
    assert frame.to_pandas().to_dict("list") == expected
    assert frame.to_polars().to_dict(as_series=False) == expected


def test_an_empty_result_has_its_columns(context, sales):
    frame = context.read_parquet(sales).filter("amount < 0")
    assert frame.to_arrow_table().schema == frame.schema()
    assert list(frame.to_pandas().columns) == frame.to_polars().columns == frame.schema().names


def test_scans_joins_aggregates_and_sorts_are_accelerated(context, sales, capsys):
    context.register_parquet("sales", sales)
    context.from_pydict(CITIES, "cities")
    query = "SELECT country, sum(amount) FROM sales JOIN cities USING (city) GROUP BY 1 ORDER BY 2"
    context.sql(query).explain()
    printed = capsys.readouterr().out
    for node in ["accel_parquet", "AccelHashJoinExec", "AccelAggregateExec", "AccelSortExec"]:
        assert node in printed
    assert "output_rows" not in printed
    context.sql(query).explain(analyze=True)
    assert "elapsed_compute" in capsys.readouterr().out
    context.sql(query).explain(analyze=True, analyze_level="summary", analyze_categories=["rows"])
    printed = capsys.readouterr().out
    assert ("output_rows" in printed, "elapsed_compute" in printed) == (True, False)


def test_two_files_with_the_same_columns_can_be_joined(context, sales):
    left, right = (context.read_parquet(sales).select("amount") for _ in range(2))
    assert left.join(right, on="amount").sort("amount").to_pydict() == {
        "amount": [8, 12, 25, 30, 41]
    }


def test_a_string_is_a_name_before_it_is_sql(context):
    frame = context.from_pydict({"Unit Price": [2], "a-b": [5], "a": [1], "b": [1]})
    assert frame.select("Unit Price", "a-b", "a - b AS c").to_pylist() == [
        {"Unit Price": 2, "a-b": 5, "c": 0}
    ]
    with pytest.raises(DataFusionError, match="DESC"):
        frame.sort("a DESC")


def test_a_python_function_in_an_expression_is_refused(context):
    double = datafusion.udf(lambda it: it, [pa.int64()], pa.int64(), "stable")
    with pytest.raises(DataFusionError, match="Python function"):
        context.from_pydict({"a": [1]}).select(double(col("a")))


def test_show_prints_the_first_rows(context, capsys):
    context.sql("SELECT value AS n FROM range(5) ORDER BY n").show(2)
    lines = ["+---+", "| n |", "+---+", "| 0 |", "| 1 |", "+---+", "More rows follow."]
    assert capsys.readouterr().out.splitlines() == lines


def test_a_notebook_shows_names_and_values_as_text(context):
    page = context.from_pydict({"<b>": ["<script>&", "x" * 10_000]})._repr_html_()
    assert "<th>&lt;b&gt;</th>" in page
    assert "<td>&lt;script&gt;&amp;</td>" in page
    assert len(page) < 1000


def test_looking_at_a_write_does_not_run_it(context, tmp_path):
    target = tmp_path / "out.parquet"
    frame = context.sql(f"COPY (VALUES (1)) TO '{target}'")
    assert "collect()" in repr(frame)
    assert not target.exists()
    assert frame.to_pydict() == {"count": [1]}
    assert "accel_parquet" in repr(context.sql(f"EXPLAIN SELECT * FROM '{target}'"))


@pytest.mark.parametrize(("arguments", "codec"), [((), "ZSTD"), (("snappy",), "SNAPPY")])
def test_write_parquet(context, sales, tmp_path, arguments, codec):
    target = tmp_path / "copy.parquet"
    context.read_parquet(sales).write_parquet(target, *arguments)
    assert rows_of(pq.read_table(target)) == rows_of(pq.read_table(sales))
    assert pq.read_metadata(target).row_group(0).column(0).compression == codec


def test_write_parquet_takes_the_stock_packages_options(context, sales, tmp_path):
    columns = {"amount": datafusion.ParquetColumnOptions(compression="snappy")}
    options = datafusion.ParquetWriterOptions(max_row_group_size=2, column_specific_options=columns)
    context.read_parquet(sales).write_parquet(tmp_path / "copy.parquet", options)
    footer = pq.read_metadata(tmp_path / "copy.parquet")
    codecs = [footer.row_group(0).column(index).compression for index in range(3)]
    assert (footer.num_row_groups, codecs) == (3, ["ZSTD", "ZSTD", "SNAPPY"])


def test_partitions_are_written_and_read_back(context, sales, tmp_path):
    layout = datafusion_accel.DataFrameWriteOptions(partition_by="product", sort_by="amount")
    context.read_parquet(sales).write_parquet(tmp_path / "parts", write_options=layout)
    assert pq.read_table(tmp_path / "parts/product=coffee")["amount"].to_pylist() == [25, 30, 41]
    context.register_parquet("parts", tmp_path / "parts", [("product", pa.string())])
    assert context.sql("SELECT sum(amount) s FROM parts WHERE product = 'tea'").to_pydict() == {
        "s": [20]
    }


def test_a_declared_order_saves_the_sort(context, tmp_path):
    pq.write_table(pa.table({"n": [1, 2, 3]}), tmp_path / "n.parquet")
    context.register_parquet("plain", tmp_path / "n.parquet")
    context.register_parquet("ordered", tmp_path / "n.parquet", file_sort_order=[["n"]])
    assert "SortExec" in plan_of(context, "SELECT * FROM plain ORDER BY n")
    assert "SortExec" not in plan_of(context, "SELECT * FROM ordered ORDER BY n")


def test_csv_is_written_and_read_back(context, sales, tmp_path):
    context.read_parquet(sales).write_csv(tmp_path / "sales.csv", with_header=True)
    (tmp_path / "other.txt").write_text((tmp_path / "sales.csv").read_text().replace(",", ";"))
    frame = context.read_csv(tmp_path / "other.txt", delimiter=";")
    assert rows_of(frame) == rows_of(pq.read_table(sales))


def test_paths_are_taken_literally_and_may_be_several(context, sales, tmp_path):
    odd = tmp_path / "it's [1] 100%.pq"
    odd.write_bytes(sales.read_bytes())
    assert context.read_parquet(odd).count() == 5
    assert context.read_parquet([odd, sales]).count() == 10
    assert context.read_parquet(tmp_path).count() == 5
