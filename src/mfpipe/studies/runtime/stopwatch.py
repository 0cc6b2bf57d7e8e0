"""A job's time and memory, in the format of Snakemake's `benchmark`.

That directive would measure all the workers together, and its polling slows them.
"""

import json
import os
import sys
import time
from datetime import timedelta

from mfpipe.files import write_text

NOT_MEASURED = ("max_vms", "max_uss", "max_pss", "io_in", "io_out")


class Stopwatch:
    def __init__(self) -> None:
        self._wall, self._processor = time.perf_counter(), _processor_time()

    def write(self, path: str) -> None:
        wall, processor = time.perf_counter() - self._wall, _processor_time() - self._processor
        record = {
            "s": round(wall, 4),
            "h:m:s": str(timedelta(seconds=int(wall))),
            "max_rss": _peak_megabytes(),
            **dict.fromkeys(NOT_MEASURED, "NA"),
            "mean_load": round(100 * processor / wall, 2),
            "cpu_time": round(processor, 2),
        }
        write_text(path, json.dumps(record) + "\n")


def _processor_time() -> float:
    return sum(os.times()[:4])  # with the processes that it forked


def _peak_megabytes() -> float | str:
    """Of this worker so far, in this job or an earlier one."""
    if sys.platform == "win32":
        return "NA"
    import resource

    unit = 2**20 if sys.platform == "darwin" else 2**10
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, 2)
