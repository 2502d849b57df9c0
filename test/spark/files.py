"""Reads the files that lambda-rdd wrote, and writes files for lambda-rdd to read."""

import json

from session import start_spark

with open("input.json") as file:
    job = json.load(file)
spark = start_spark()
ours, theirs = job["ours"], job["theirs"]

# Written in SQL, so that no value passes through Python's types on its way to Spark.
typed = spark.sql(
    """
    select * from values
      (1, 9223372036854775807L, 'é😀', true, 0.1D, 1.5F, X'00FF', date'2026-01-31',
       timestamp'2026-01-31 10:20:30.123456', 12.30BD::decimal(9,2), -1234567890123456.78BD,
       12345678901234567890123456789.012345678BD, array('a', null), map(1, 'one', 2, null),
       named_struct('city', 'Oslo', 'points', array(named_struct('x', 1), null))),
      (2, -9223372036854775808L, '', false, double('NaN'), -0.25F, X'', date'1969-12-31',
       timestamp'1969-12-31 23:59:59.999', -0.05BD, 0BD, -0.000000001BD, array(), map(),
       named_struct('city', null, 'points', array())),
      (3, null, null, null, null, null, null, null, null, null, null, null, null, null, null)
    as t(id, big, text, flag, ratio, single, bytes, day, at, price, total, huge, tags, byId, address)
    """
).coalesce(1)
flat = spark.createDataFrame(job["flatRows"], "id string, note string").coalesce(1)

for codec in ["snappy", "gzip", "zstd", "lz4", "lz4_raw"]:
    typed.write.parquet(f"{theirs}/parquet-{codec}", compression=codec)
typed.write.option("parquet.writer.version", "v2").parquet(f"{theirs}/parquet-v2")
spark.conf.set("spark.sql.parquet.outputTimestampType", "TIMESTAMP_MICROS")
typed.write.parquet(f"{theirs}/parquet-micros")
spark.conf.set("spark.sql.parquet.writeLegacyFormat", "true")
typed.write.parquet(f"{theirs}/parquet-legacy")
spark.conf.set("spark.sql.parquet.writeLegacyFormat", "false")
spark.range(0, 20000, 1, 1).selectExpr("id", "array_repeat(string(id), int(id % 4)) as copies").write.options(
    **{"parquet.block.size": "16384", "parquet.page.size": "1024"}
).parquet(f"{theirs}/parquet-pages")
typed.select("id", "big", "text", "tags", "address").write.json(f"{theirs}/json", compression="gzip")
typed.select("id", "big", "flag", "ratio", "day", "at", "price").write.csv(f"{theirs}/csv-typed", header=True)
flat.write.csv(f"{theirs}/csv-backslash", header=True)
flat.write.csv(f"{theirs}/csv-standard", header=True, escape='"')
spark.sparkContext.parallelize(job["lines"], 2).saveAsTextFile(f"{theirs}/text")


def rows_of(frame):
    return [row.asDict() for row in frame.orderBy("id").collect()]


def differences(frame, expected):
    """Spark can't compare maps, so each side is compared as its JSON. That holds milliseconds, as our files do."""
    texts = [sorted(side.toJSON().collect()) for side in (frame, expected)]
    return {"schema": [side.schema.simpleString() for side in (frame, expected)], "rows": texts}


json_frame = spark.read.json(f"{ours}/json")
result = {
    "text": {name: spark.sparkContext.textFile(f"{ours}/text-{name}").collect() for name in ["none", "gzip"]},
    "json": sorted(json_frame.toJSON().collect()),
    "jsonSchema": json_frame.schema.simpleString(),
    "csv": rows_of(spark.read.csv(f"{ours}/csv", header=True, multiLine=True, escape='"')),
    "parquet": {
        codec: differences(spark.read.parquet(f"{ours}/parquet-{codec}"), typed)
        for codec in ["none", "snappy", "gzip", "zstd"]
    },
}
with open("output.json", "w") as file:
    json.dump(result, file)
spark.stop()
