"""Fetching jars, against a Maven repository on loopback."""

import hashlib
import os
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from processors.runtime.broker import BrokerError
from processors.runtime.broker.jars import Jar, fetch, kafka_jars

CONTENT = {"one": b"first" * 50_000, "two": b"second" * 50_000}
JARS = [Jar("org.example", name, "1.0", hashlib.sha256(content).hexdigest()) for name, content in CONTENT.items()]


class Handler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        if not self.path.endswith(".sha1"):
            self.server.asked.append(self.path.rsplit("/", 1)[1])
        super().do_GET()


@pytest.fixture
def repository(tmp_path, monkeypatch):
    root = tmp_path / "repository"
    for name, content in CONTENT.items():
        folder = root / "org" / "example" / name / "1.0"
        folder.mkdir(parents=True)
        (folder / f"{name}-1.0.jar").write_bytes(content)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root)) as server:
        server.asked, server.root = [], root
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("HALFHOUR_MAVEN_REPOSITORY", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


def test_broker_and_client_are_the_same_release():
    assert {jar.version for jar in kafka_jars() if jar.group == "org.apache.kafka"} == {"4.4.0"}


def test_each_jar_is_downloaded_once_and_no_tree_is_resolved(repository, cache):
    notices = []
    for _ in range(2):
        paths = fetch(JARS, cache, notices.append)
    assert [path.read_bytes() for path in paths] == list(CONTENT.values())
    assert repository.asked == ["one-1.0.jar", "two-1.0.jar"]
    assert len(notices) == 1


def test_a_damaged_jar_in_the_cache_is_replaced(repository, cache):
    _, second = fetch(JARS, cache, print)
    second.write_bytes(b"cut short")
    fetch(JARS, cache, print)
    assert second.read_bytes() == CONTENT["two"]
    assert repository.asked == ["one-1.0.jar", "two-1.0.jar", "two-1.0.jar"]


def test_a_download_with_the_wrong_checksum_never_reaches_the_cache(repository, cache):
    next(repository.root.rglob("two-1.0.jar")).write_bytes(b"something else")
    with pytest.raises(BrokerError, match=r"two-1\.0\.jar does not have the expected SHA-256"):
        fetch(JARS, cache, print)
    assert [path.name for path in cache.rglob("*.jar")] == ["one-1.0.jar"]


def test_a_jar_that_the_repository_lacks_is_named(repository, cache):
    next(repository.root.rglob("two-1.0.jar")).unlink()
    with pytest.raises(BrokerError, match=r"Could not download two-1\.0\.jar"):
        fetch(JARS, cache, print)


def test_a_failed_download_does_not_show_the_repository_password(repository, cache, monkeypatch):
    monkeypatch.setenv("HALFHOUR_MAVEN_REPOSITORY", f"http://me:hunter2@127.0.0.1:{repository.server_port}/absent")
    with pytest.raises(BrokerError, match="Could not download") as raised:
        fetch(JARS, cache, print)
    assert "hunter2" not in str(raised.value)


def test_maven_is_preferred_and_its_error_is_shown(tmp_path, cache, monkeypatch):
    maven = tmp_path / "mvn"
    maven.write_text("#!/bin/sh\necho '[ERROR] mirror says no'\nexit 1\n")
    maven.chmod(0o755)
    monkeypatch.delenv("HALFHOUR_MAVEN_REPOSITORY", raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with pytest.raises(BrokerError, match=r"with mvn: \[ERROR\] mirror says no"):
        fetch(JARS, cache, print)


def test_processes_that_fetch_at_once_share_one_download(repository, cache):
    script = (
        "from pathlib import Path; from processors.runtime.broker.jars import Jar, fetch;"
        f"fetch({JARS!r}, Path({str(cache)!r}), print)"
    )
    fetchers = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(3)]
    assert [fetcher.wait(60) for fetcher in fetchers] == [0, 0, 0]
    assert repository.asked == ["one-1.0.jar", "two-1.0.jar"]
    assert all(jar.is_intact_in(cache) for jar in JARS)
