"""PySpark's own daemon, made cheaper for thousands of tiny tasks."""

import gc

# Otherwise each new worker compiles these from a zip file.
import pyspark.core.rdd  # noqa: F401
import pyspark.worker  # noqa: F401
from pyspark.daemon import manager

if __name__ == "__main__":
    # A worker collects garbage after every task, and needn't walk what was imported.
    gc.freeze()
    manager()
