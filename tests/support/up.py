"""Running `halfhour up` as a user would, on free ports."""

import re
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil

from tests.web.sites import until

HALFHOUR = (sys.executable, "-m", "processors")
READY = "Ctrl-C stops everything"


@dataclass
class Up:
    process: subprocess.Popen
    log: Path

    @property
    def output(self):
        return self.log.read_text()

    @property
    def kafka(self):
        return re.search(r"Kafka +(127\.0\.0\.1:\d+)", self.output)[1]

    def page(self, path):
        address = re.search(r"Dashboard +(\S+)", self.output)[1]
        with build_opener(ProxyHandler({})).open(address + path) as response:
            return response.read().decode()

    def wait_for(self, text):
        until(lambda: text in self.output or self.process.poll() is not None, 300)
        assert text in self.output, self.output

    def parts(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def ended_by(self, end):
        """Its exit status, once it has left nothing running."""
        parts = self.parts()
        end()
        status = self.process.wait(120)
        assert psutil.wait_procs(parts, 10)[1] == [] and "Traceback" not in self.output, self.output
        return status


@contextmanager
def started(folder, *arguments, halfhour=HALFHOUR):
    """Its data is in `folder`/halfhour-data."""
    command = [*halfhour, "up", "--port", "0", "--kafka-port", "0", *arguments]
    with (folder / "up.log").open("w") as log, subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as process:
        try:
            yield Up(process, folder / "up.log")
        finally:
            process.kill()
