"""Running the real code of an earlier release, taken from the repository's history."""

import io
import os
import subprocess
import sys
import tarfile
from contextlib import contextmanager

import pytest

from processors.runtime.kafka.process import WorkerProcess
from tests.support.shared import ROOT

RELEASES = {"first": "e022735", "second": "56dde48"}
"""Their commits. They wrote state formats 1 and 2."""


class Release:
    """It runs on this release's libraries."""

    def __init__(self, name, folder):
        command = ["git", "archive", RELEASES[name], "processors", "schemas", "topics.yaml"]
        try:
            tree = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"this copy of the project lacks the history of commit {RELEASES[name]}")
        with tarfile.open(fileobj=io.BytesIO(tree)) as archive:
            archive.extractall(folder, filter="data")
        self.name, self._environment = name, {"PYTHONPATH": str(folder)}

    def run(self, settings, *arguments):
        """With no settings, it is told of no service."""
        return subprocess.run(**self._call(settings, arguments), capture_output=True)

    def start(self, *arguments):
        return subprocess.Popen(**self._call(None, arguments), stdout=subprocess.PIPE)

    def _call(self, settings, arguments):
        return {
            "args": [sys.executable, "-P", "-m", "processors", *map(str, arguments)],
            "env": os.environ | (settings.to_environment() if settings else {}) | self._environment,
            "text": True,
        }

    @contextmanager
    def worker(self, settings, folder):
        with WorkerProcess(settings, folder, environment=self._environment) as worker:
            yield worker
