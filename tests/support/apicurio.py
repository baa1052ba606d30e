"""Apicurio Registry, a real schema registry, on loopback. It is 100 MB, so only the long fault run uses it."""

import hashlib
import subprocess
import tarfile
import time
from contextlib import contextmanager, suppress

import requests

from processors.runtime.broker.jars import cache_folder, download
from processors.runtime.broker.ports import free_port

_PATH = "io/apicurio/apicurio-registry-app/2.3.1.Final/apicurio-registry-app-2.3.1.Final-all.tar.gz"
_SHA256 = "be3a1b4358cf0e4a1b11a8a4dca04ea9c25f575fb70a9fc93d3f2df0f8fbbfd8"


@contextmanager
def apicurio(folder):
    """Gives the URL of its Confluent-compatible API. It keeps its schemas in memory."""
    archive = cache_folder().parent / _PATH.rpartition("/")[2]
    if not archive.exists():
        download(_PATH, archive)
    assert hashlib.sha256(archive.read_bytes()).hexdigest() == _SHA256, f"delete {archive}, which is damaged"
    with tarfile.open(archive) as packed:
        packed.extractall(folder, filter="data")
    port, (runner,) = free_port(), folder.glob("*runner.jar")
    options = ["-Xmx300m", "-XX:TieredStopAtLevel=1", "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    with (folder / "log").open("w") as log:
        server = subprocess.Popen(["java", *options, "-jar", runner], stdout=log, stderr=log, cwd=folder)
    try:
        url, deadline = f"http://127.0.0.1:{port}/apis/ccompat/v6", time.monotonic() + 120
        while not _answers(url):
            assert server.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()[-2000:]
            time.sleep(0.2)
        yield url
    finally:
        server.kill()
        server.wait()


def _answers(url):
    with suppress(requests.RequestException):
        return requests.get(f"{url}/subjects", timeout=5).ok
    return False
