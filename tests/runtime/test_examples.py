"""Clients that know only `schemas/` take part, on a real broker with a real worker."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support.service import running_service
from tests.support.shared import ROOT

EXAMPLES = ROOT / "examples"

# 100 MWh delivered and 98 taken, so 2 are lost. The delivering side bears 45%: 1 - 0.9/100, and 1 + 1.1/98.
EXPECTED = "T_EXAMPLE-1 0.9910000\nT_EXAMPLE-2 1.0112245\n"


def output_of(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def arguments(settings, tmp_path):
    """Each example has topics of its own, so that it cannot pass on the other's flows."""
    with running_service(settings, tmp_path):
        yield settings.bootstrap, settings.prefix, ROOT / "schemas"


def test_python_publishes_a_flow_and_reads_its_result(arguments):
    script = EXAMPLES / "python" / "publish_and_read.py"
    assert not re.search(r"^\s*(from|import) processors", script.read_text(), re.M)
    assert output_of(sys.executable, script, *arguments) == EXPECTED


@pytest.mark.skipif(
    not os.environ.get("CI") and not (shutil.which("mvn") and shutil.which("javac")), reason="needs Maven and a JDK"
)
def test_java_publishes_a_flow_and_reads_its_result(arguments, tmp_path):
    project, jars = shutil.copytree(EXAMPLES / "java", tmp_path / "java"), tmp_path / "java/target/dependency/*"
    output_of("mvn", "--batch-mode", "-q", "-f", project, "dependency:copy-dependencies")
    quick_start = "-XX:TieredStopAtLevel=1"
    assert output_of("java", quick_start, "-cp", jars, project / "PublishAndRead.java", *arguments) == EXPECTED
