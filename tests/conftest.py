"""Fixtures for every test: real Apache Kafka, and repeatable property tests."""

import os

import hypothesis
import pytest

from processors.runtime.settings import KafkaSettings
from tests.support.docker_broker import docker_broker
from tests.support.shared_broker import own_prefix, throwaway_broker

hypothesis.settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--docker", action="store_true", help="run the shared Kafka broker in Docker, by testcontainers")


def pytest_configure():
    # A developer's own cluster and credentials must never reach a test.
    for variable in KafkaSettings("127.0.0.1:1").to_environment():
        os.environ.pop(variable, None)


@pytest.fixture(scope="session")
def broker(request, tmp_path_factory):
    """A broker shared by all tests, with `.bootstrap`. A test that stops a broker starts a LocalBroker of its own."""
    if request.config.getoption("--docker") or os.environ.get("HALFHOUR_TEST_DOCKER") == "1":
        with docker_broker() as container:
            yield container
    else:
        with throwaway_broker(tmp_path_factory.mktemp("broker")) as local:
            yield local


@pytest.fixture
def settings(broker):
    """The shared broker, under a topic prefix that no other test uses."""
    with own_prefix(broker) as settings:
        yield settings
