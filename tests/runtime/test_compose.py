"""What can be checked of docker-compose.yml without a Docker engine."""

import yaml

from tests.support.docker_broker import IMAGE
from tests.support.shared import ROOT

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_bytes())["services"]


def test_ports_are_published_on_loopback_only():
    published = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert published
    assert all(port.startswith("127.0.0.1:") for port in published)


def test_the_image_is_the_release_that_the_local_broker_runs():
    assert SERVICES["broker"]["image"] == IMAGE
