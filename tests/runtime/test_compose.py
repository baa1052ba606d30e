"""What can be checked of the Docker files without a Docker engine."""

import tomllib

import yaml
from packaging.requirements import Requirement

from tests.support.docker_broker import IMAGE
from tests.support.shared import ROOT

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_bytes())["services"]


def test_ports_are_published_on_loopback_only():
    published = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert published
    assert all(port.startswith("127.0.0.1:") for port in published)


def test_the_image_is_the_release_that_the_local_broker_runs():
    assert SERVICES["broker"]["image"] == IMAGE


def test_the_image_installs_from_a_lock_that_pins_every_dependency_within_its_bounds():
    assert "--constraint /src/requirements-dev.txt" in (ROOT / "Dockerfile").read_text()
    assert "!requirements-dev.txt" in (ROOT / ".dockerignore").read_text().splitlines()
    lock = [Requirement(line) for line in (ROOT / "requirements-dev.txt").read_text().splitlines()]
    for wanted in map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]):
        versions = [pin.version for each in lock if each.name == wanted.name for pin in each.specifier]
        assert versions and all(version in wanted.specifier for version in versions), wanted
