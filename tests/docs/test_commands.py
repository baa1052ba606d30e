"""Every command that the docs show in an `sh` block runs on the demo. One that needs a service must at least parse."""

import re
import shlex
from contextlib import chdir

import pytest

from processors.cli.main import main
from tests.support.commands import halfhour
from tests.support.shared import ROOT

PAGES = [page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))) if "tutorial" not in page.name]
SERVING = {"up", "dashboard", "broker", "worker", "topics", "publish", "export", "rejected", "fetch", "login"}
FETCHED = {"gb", "reports"}


def commands_in(page):
    lines = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)).splitlines()
    return [shlex.split(line.removesuffix("&"), comments=True)[1:] for line in lines if line.startswith("halfhour ")]


def check_options(words):
    command = main
    while words and words[0] in getattr(command, "commands", {}):
        command, words = command.commands[words[0]], words[1:]
    known = {name for parameter in command.params for name in parameter.opts + parameter.secondary_opts}
    assert command is not main and {word for word in words if word.startswith("--")} <= known


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("docs")):
        assert halfhour("demo").exit_code == 0
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if commands_in(page)], ids=lambda page: page.name)
def test_commands_run_on_the_demo(page, demo, monkeypatch):
    monkeypatch.chdir(demo)
    for words in commands_in(page):
        check_options(words)
        is_serving = words[0] in SERVING and "-i" not in words
        if not (is_serving or "--kafka" in words or FETCHED.intersection(words[1:2])):
            done = halfhour(*words)
            assert done.exit_code == 0, f"{shlex.join(words)}\n{done.output}"
    if page.name == "kept-folders.md":
        exec(re.search(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[1], {})
