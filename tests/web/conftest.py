"""Dashboards over results folders, and a real browser."""

import os
import shutil
from contextlib import ExitStack

import pytest

from processors.files.reading import read_inputs
from processors.runtime.run import run
from processors.sample.market import MarketSpec, sample_flows
from processors.web.server import open_source
from processors.web.ui.logins import LOGIN, LOGIN_FILE
from tests.support.shared import ROOT
from tests.web.sites import until


@pytest.fixture(autouse=True)
def no_login_of_the_developers(monkeypatch):
    for variable in (LOGIN, LOGIN_FILE):
        monkeypatch.delenv(variable, raising=False)


@pytest.fixture(scope="session")
def folder_of(tmp_path_factory):
    """The results folder of a case, or of a small synthetic market called `sample`."""
    root = tmp_path_factory.mktemp("results")

    def folder(name):
        if not (root / name).exists():
            case = ROOT / "tests" / "cases" / name / "input"
            run(sample_flows(MarketSpec(units=20, days=30)) if name == "sample" else read_inputs([case]), root / name)
        return root / name

    return folder


@pytest.fixture(scope="session")
def source_of(folder_of):
    sources = {}
    with ExitStack() as stack:

        def source(name):
            if name not in sources:
                sources[name] = stack.enter_context(open_source(folder_of(name)))
            until(lambda: sources[name].loaded.is_set() or sources[name].problem)
            assert not sources[name].problem
            return sources[name]

        yield source


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright holds the thread's event loop, which other tests need."""
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the path")
    from playwright.sync_api import sync_playwright

    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=offline)
