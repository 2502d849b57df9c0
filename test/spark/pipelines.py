"""Runs pipelines on PySpark, as pipelines/run.ts does on lambda-rdd."""

import json
import math
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pyspark import RDD
from pyspark.statcounter import StatCounter
from session import start_spark

WORDS = ["", "a", "B", "ab", "é", "10", "9", "東京"]


def text(row):
    return json.dumps(row, separators=(",", ":"), ensure_ascii=False)


def weigh(row):
    weight = 7
    for character in text(row):
        weight = (weight * 31 + ord(character)) % 1009
    return weight


def key_of(kind, number):
    if kind == "number":
        return number - 3
    if kind == "text":
        return WORDS[number % 8] + "z" * (number >> 3)
    return (WORDS[number % 3], number // 3 - 1)


def in_order(rows):
    return tuple(sorted(rows, key=text))


def frozen(value):
    """Rows are tuples, since any row may become a key."""
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def fail(_):
    raise RuntimeError("a callback failed")


def callback(name, parameter, total):
    def repeat(row):
        return [(row, at) for at in range(weigh(row) % (parameter + 1))]

    return {
        "text": text,
        "same": frozen,
        "weigh": lambda row: weigh(row) % parameter - 5,
        "weighLater": lambda row: weigh(row) % parameter - 5,
        "wrap": lambda row: (row, parameter),
        "key": lambda row: key_of(parameter[0], weigh(row) % parameter[1]),
        "rank": lambda row: (weigh(row) % 4, text(row)),
        "keep": lambda row: weigh(row) % parameter != 0,
        "repeat": repeat,
        "generate": repeat,
        "sorted": in_order,
        "sortedSides": lambda sides: tuple(map(in_order, sides)),
        "sortedPartition": in_order,
        "tagPartition": lambda index, rows: ((row, index) for row in rows),
        "add": lambda a, b: a + b,
        "list": lambda row: [row],
        "append": lambda rows, row: rows.append(row) or rows,
        "extend": lambda rows, others: rows.extend(others) or rows,
        "place": lambda key: weigh(key) % parameter,
        "fail": fail,
        "tally": lambda row: total.add(weigh(row) + 1) or row,
        "tallyPartition": lambda rows: total.add(1000 + len(list(rows))),
        "readTally": lambda _: total.value,
    }[name]


def kind_of(error):
    message = str(error)
    if "a callback failed" in message:
        return "callback"
    if "VALUE_NOT_ACCESSIBLE" in message:
        return "accumulator"
    if "Can only zip" in message or "Can not deserialize PairRDD" in message:
        return "zip"
    if isinstance(error, ValueError) and "empty" in message:
        return "empty"
    if isinstance(error, ValueError) or "Positive number of partitions required" in message:
        return "argument"
    return message


def plain(value):
    if isinstance(value, StatCounter):
        names = "count sum mean min max variance stdev sampleVariance sampleStdev".split()
        return {name: plain(getattr(value, name)()) for name in names}
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if isinstance(value, dict):
        return plain(value.items())
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return value
    return [plain(each) for each in value]


def attempt(work):
    try:
        return {"value": plain(work())}
    except Exception as error:
        return {"error": kind_of(error)}


def run_pipeline(sc, pipeline, folder):
    total = sc.accumulator(0)

    def arguments(method, given, current):
        if not isinstance(given, dict):
            return [frozen(given) if method in ("parallelize", "lookup") else given]
        if "callback" in given:
            return [callback(given["callback"], given.get("parameter"), total)]
        if "partitioner" in given:
            return [given["partitioner"], callback("place", given["partitioner"], None)]
        if "rdd" in given:
            return [build(given["rdd"], sc)]
        if "fromSelf" in given:
            return [build(given["fromSelf"], current)]
        if "entries" in given:
            return [dict(frozen(given["entries"]))]
        # Anything else is an object of options, which PySpark has no use for.
        return [str(folder)] if "folder" in given else []

    def call(receiver, step):
        method = step["method"]
        values = [value for given in step.get("args", []) for value in arguments(method, given, receiver)]
        result = getattr(receiver, method)(*values)
        if method == "randomSplit":
            return sc.union(result)
        if method == "saveAsTextFile":
            return [line for part in sorted(folder.glob("part-*")) for line in part.read_text().split("\n")[:-1]]
        return result

    def build(steps, start):
        rdd = start
        for step in steps:
            result = call(rdd, step)
            rdd = rdd if step.get("aside") else result
        return rdd

    built = []

    def rdd():
        if not built:
            built.append(build(pipeline["steps"], sc))
        return built[0]

    result = attempt(lambda: call(rdd(), pipeline["action"]))
    tally = total.value
    return {"result": result, "tally": tally, "partitions": attempt(lambda: rdd().glom().collect())}


def main():
    given = json.loads(Path("input.json").read_text())
    sc = start_spark().sparkContext
    sc.setLogLevel("OFF")
    sc.setCheckpointDir(os.path.abspath("checkpoints"))
    default_slices = sc.parallelize(list(range(10)), 4).glom().collect()
    # As SparkContext(batchSize=1). Otherwise PySpark slices batches of rows, where Spark itself slices rows.
    sc._batchSize = 1
    with ThreadPoolExecutor(4) as pool:
        outcomes = pool.map(lambda at: run_pipeline(sc, given[at], Path(f"saved-{at}").resolve()), range(len(given)))
        output = {
            "outcomes": list(outcomes),
            "defaultSlices": default_slices,
            "version": sc.version,
            "methods": [name for name in dir(RDD) if not name.startswith("_")],
        }
    Path("output.json").write_text(json.dumps(output))
    sc.stop()


main()
