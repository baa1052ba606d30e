"""Runs a command, and prints its seconds, the peak megabytes of all its processes, and its own process's CPU seconds.

A child's peak memory starts from its parent's, so this small process stands between the command and the benchmark.
"""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

SAMPLE_SECONDS = 0.05
SAMPLES_PER_SEARCH = 10


def watch(process, totals, main_seconds):
    """Libraries that several processes share are counted in each."""
    while True:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            for _ in range(SAMPLES_PER_SEARCH):
                totals.append(sum(each.memory_info().rss for each in family))
                main_seconds.append(process.cpu_times().user + process.cpu_times().system)
                time.sleep(SAMPLE_SECONDS)
        time.sleep(SAMPLE_SECONDS)


started, totals, main_seconds = time.perf_counter(), [], [0]
command = subprocess.Popen(sys.argv[1:], stdout=sys.stderr)
threading.Thread(target=watch, args=(psutil.Process(command.pid), totals, main_seconds), daemon=True).start()
_, status, usage = os.wait4(command.pid, 0)
largest_alone = usage.ru_maxrss * (1 if sys.platform == "darwin" else 2**10)
print(time.perf_counter() - started, max([largest_alone, *totals]) / 2**20, main_seconds[-1])
sys.exit(os.waitstatus_to_exitcode(status))
