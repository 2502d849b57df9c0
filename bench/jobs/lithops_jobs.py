"""The jobs that show the overhead of a task, on Lithops' localhost back end."""
import json
import statistics
import sys
import time

import lithops

executor = lithops.FunctionExecutor(config={
    "lithops": {"backend": "localhost", "storage": "localhost", "log_level": None},
    "localhost": {"runtime": sys.executable, "worker_processes": 2},
})
work_ms = None


def results(futures):
    return executor.get_result(futures, show_progressbar=False, wait_dur_sec=0.01, timeout=90)


def oneTask():
    factor = 2
    return results(executor.call_async(lambda rows: sum(x * factor for x in rows), {"rows": [1, 2, 3]}))


def warmJob():
    global work_ms
    times = []
    for _ in range(12):
        # A job that is sent just as the last one ends may never be picked up.
        time.sleep(1)
        start = time.perf_counter()
        answer = oneTask()
        times.append(time.perf_counter() - start)
    work_ms = statistics.median(times[4:]) * 1000
    return answer


def tasks(count):
    return sum(results(executor.map(lambda x: x + 1, range(int(count)))))


start = time.perf_counter()
answer = globals()[sys.argv[1]](*sys.argv[2:])
print(json.dumps({"answer": answer, "workMs": work_ms or (time.perf_counter() - start) * 1000}))
