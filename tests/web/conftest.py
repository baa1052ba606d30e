"""Dashboards over results folders, and a real browser."""

import os
import shutil
from contextlib import ExitStack

import pytest

from processors.files.reading import read_inputs
from processors.runtime.run import run
from processors.sample.market import MarketSpec, sample_flows
from processors.web.server import open_source, serving
from processors.web.ui.access import Policy
from processors.web.ui.logins import LOGIN, LOGIN_FILE
from tests.support.shared import ROOT
from tests.web.browsing import Browsing, live_dashboard
from tests.web.sites import LOGINS, until

SAMPLE = MarketSpec(units=20, days=30)
# The headless shell is the same engine, and opens a page with less than half the work.
BROWSERS = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"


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
            run(sample_flows(SAMPLE) if name == "sample" else read_inputs([case]), root / name)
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
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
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


@pytest.fixture
def browsing(browser):
    """Opens tabs. Anything on a console fails the test: a breach of the Content-Security-Policy would be there."""
    browsing = Browsing(browser)
    yield browsing
    browsing.close()
    assert browsing.complaints == []


@pytest.fixture(scope="session")
def folder_sample(folder_of):
    with serving(folder_of("sample"), Policy(logins=LOGINS)) as dashboard:
        until(dashboard.source.loaded.is_set)
        yield dashboard


@pytest.fixture(scope="session")
def live_sample(broker, tmp_path_factory):
    """Tests share it, so they publish nothing to it."""
    with live_dashboard(broker, tmp_path_factory.mktemp("service"), sample_flows(SAMPLE)) as dashboard:
        yield dashboard


@pytest.fixture(params=["folder_sample", "live_sample"])
def sample_site(request):
    """A running dashboard of the synthetic market: on a folder, and then on a service."""
    return request.getfixturevalue(request.param)
