"""DuckDB, Polars and Spark read the tables that lambda-rdd wrote, and write tables and rare Parquet for it to read."""

import json
import os

import duckdb
import polars
import pyarrow
import pyarrow.parquet

from session import start_spark

with open("input.json") as file:
    job = json.load(file)
spark = start_spark()
duck = duckdb.connect(config={"autoinstall_known_extensions": False})
ours, theirs = job["ours"], job["theirs"]


def by_duckdb(path, kind):
    result = duck.execute(f"from read_{kind}(?)", [f"{path}/**/*.{kind}*"])
    return [dict(zip([column[0] for column in result.description], row)) for row in result.fetchall()]


def by_polars(path, kind):
    pattern = f"{path}/**/*.{kind}*"
    if kind == "parquet":
        return polars.scan_parquet(pattern, hive_partitioning=True).collect().to_dicts()
    return (polars.scan_csv if kind == "csv" else polars.scan_ndjson)(pattern).collect().to_dicts()


def by_spark(path, kind):
    return [row.asDict() for row in spark.read.load(path, format=kind, header=True, escape='"').collect()]


def outcome(read, name):
    try:
        rows = read(f"{ours}/{name}", name.split("-")[0])
    except Exception as error:
        return str(error)[:300]
    return sorted(rows, key=lambda row: int(row["id"]))


readers = {"duckdb": by_duckdb, "polars": by_polars, "spark": by_spark}
result = {tool: {name: outcome(read, name) for name in os.listdir(ours)} for tool, read in readers.items()}

frame = polars.DataFrame(job["rows"])
duck.register("rows", frame.to_arrow())
frame.write_parquet(f"{theirs}/polars-parquet", partition_by=["year", "shop"])
for kind in ["parquet", "csv"]:
    duck.execute(f"copy rows to '{theirs}/duckdb-{kind}' (format {kind}, partition_by (year, shop))")
table = spark.createDataFrame(job["rows"], "id int, year int, shop string").coalesce(1)
for kind in ["parquet", "csv", "json"]:
    table.write.partitionBy("year", "shop").save(f"{theirs}/spark-{kind}", format=kind, header=True)

rare = {
    "unsigned": ("unnest([4000000000, 4000000007, 5, null])::uinteger", ", parquet_version v2, dictionary_size_limit 0"),
    "unsigned64": ("unnest([18446744073709551614, 3])::ubigint", ", parquet_version v2, dictionary_size_limit 0"),
    "json": ("""'[-9007199254740995, 1.5]'::json""", ""),
    "dotted": ("{'x': {'y': 1, 'y.z': 2}, 'x.y': {'z': 3}}", ""),
    "variant": (
        "unnest([{'big': 123456789012345678901234567890::decimal(38,0), 'price': 12.5, 'list': [0, null]}::variant,"
        " 0.123456789012345678901::variant, false::variant, 'text'::variant, null, date '2026-01-31'::variant])",
        "",
    ),
    "shredded": ("unnest([{'n': 1234567890123456.78, 'b': ''}::variant, {'n': 0.25::decimal(18,2)}::variant])", ""),
}
for name, (values, options) in rare.items():
    duck.execute(f"copy (select {values} as v) to '{theirs}/{name}' (format parquet{options})")
pyarrow.parquet.write_table(pyarrow.table({"v": pyarrow.nulls(3, pyarrow.string())}), f"{theirs}/lz4", compression="lz4")
required = pyarrow.schema([pyarrow.field("v", pyarrow.uint32(), nullable=False)])
pyarrow.parquet.write_table(
    pyarrow.table({"v": [4000000000, 1, 2**31]}, required),
    f"{theirs}/required",
    use_dictionary=False,
    column_encoding="DELTA_BINARY_PACKED",
)
spark.sql("select timestamp_micros(m) as v from values (9100000000000000001L), (-1L) as t(m)").coalesce(1).write.parquet(
    f"{theirs}/int96"
)

with open("output.json", "w") as file:
    json.dump(result, file, default=str)
spark.stop()
