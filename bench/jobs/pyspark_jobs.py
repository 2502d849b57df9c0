"""The jobs on PySpark's RDD API."""
import json
import math
import statistics
import sys
import time
from operator import add

from pyspark import SparkConf, SparkContext

conf = SparkConf().setMaster("local[2]").setAppName("bench").setAll([
    ("spark.ui.enabled", "false"),
    ("spark.ui.showConsoleProgress", "false"),
    ("spark.driver.host", "127.0.0.1"),
    ("spark.driver.memory", "4g"),
    # As much as one of our executors has, so that Python doesn't spill.
    ("spark.python.worker.memory", "2g"),
])
sc = SparkContext(conf=conf)
sc.setLogLevel("ERROR")
work_ms = None


def wordCount(path):
    counts = sc.textFile(path).flatMap(lambda line: line.split(" ")).map(lambda word: (word, 1)).reduceByKey(add)
    return counts.top(10, key=lambda pair: pair[1])


def groupSum(path):
    totals = sc.textFile(path).map(json.loads).map(lambda event: (event["user"], event["cents"])).reduceByKey(add)
    return totals.map(lambda pair: len(pair[0]) * pair[1]).sum()


def join(orders_path, users_path):
    def fields(path):
        return sc.textFile(path).map(lambda line: line.split(","))

    orders = fields(orders_path).map(lambda row: (int(row[0]), int(row[1])))
    users = fields(users_path).map(lambda row: (int(row[0]), row[1]))
    return orders.join(users).map(lambda pair: pair[1][0] * len(pair[1][1])).sum()


def sort(path, output_dir):
    sc.textFile(path).sortBy(lambda line: line[:10]).saveAsTextFile(output_dir)


def kMeans(path):
    def nearest(point, centres):
        # math.dist is in C, and on eight numbers it beats NumPy.
        distances = [math.dist(point, centre) for centre in centres]
        return distances.index(min(distances))

    points = sc.textFile(path).map(lambda line: tuple(map(float, line.split(",")))).cache()
    centres = points.take(10)
    for _ in range(10):
        assigned = points.map(lambda point: (nearest(point, centres), (point, 1)))
        totals = assigned.reduceByKey(lambda a, b: (tuple(map(add, a[0], b[0])), a[1] + b[1])).collectAsMap()
        centres = [[x / totals[at][1] for x in totals[at][0]] if at in totals else centres[at] for at in range(10)]
    return [[math.floor(x * 100) for x in centre] for centre in centres]


def oneTask():
    factor = 2
    return sc.parallelize([1, 2, 3], 1).map(lambda x: x * factor).sum()


def warmJob():
    global work_ms
    times = []
    for _ in range(60):
        start = time.perf_counter()
        answer = oneTask()
        times.append(time.perf_counter() - start)
    work_ms = statistics.median(times[20:]) * 1000
    return answer


def tasks(count):
    return sc.range(0, int(count), 1, int(count)).map(lambda x: x + 1).sum()


start = time.perf_counter()
answer = globals()[sys.argv[1]](*sys.argv[2:])
work_ms = work_ms or (time.perf_counter() - start) * 1000
sc.stop()
print(json.dumps({"answer": answer, "workMs": work_ms}))
