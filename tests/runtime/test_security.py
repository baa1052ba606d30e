"""TLS, SASL and ACLs on a real broker, through the commands and a real worker."""

import asyncio
import logging
import re
import ssl
import time
from dataclasses import replace
from datetime import date
from itertools import count

import pytest
import trustme
from aiokafka import AIOKafkaConsumer
from click.testing import CliRunner
from confluent_kafka import Producer
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
)
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth

from processors.cli.main import main
from processors.runtime.kafka.process import WorkerProcess
from processors.runtime.settings import SASL_MECHANISMS
from tests.support.secured_broker import secured_broker
from tests.support.shared import ROOT
from tests.support.two_units import exported_losses, write_registration, write_volumes

PREFIX = "halfhour"
SECRET = "secret-of"
"""How every password here starts."""
RESOURCES = {"Topic": ResourceType.TOPIC, "Group": ResourceType.GROUP, "TransactionalId": ResourceType.TRANSACTIONAL_ID}
DAYS = (date(2024, 1, day).isoformat() for day in count(1))


def command(settings, *arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), env=settings.to_environment(), catch_exceptions=False)
    assert SECRET not in result.output
    return result


def succeed(settings, *arguments):
    result = command(settings, *arguments)
    assert result.exit_code == 0, result.output


def documented_acls():
    row = rf"^\| `(\w+)` \| ({'|'.join(RESOURCES)}) \| `(.+?)(\*?)` \| (.+) \|$"
    for user, resource, name, star, operations in re.findall(row, (ROOT / "docs/clusters.md").read_text(), re.M):
        pattern = ResourcePatternType.PREFIXED if star else ResourcePatternType.LITERAL
        for operation in operations.upper().split(", "):
            yield AclBinding(
                RESOURCES[resource],
                name,
                pattern,
                f"User:{user}",
                "*",
                AclOperation[operation],
                AclPermissionType.ALLOW,
            )


def grant(bootstrap, acls):
    admin = AdminClient({"bootstrap.servers": bootstrap})
    for done in admin.create_acls(acls).values():
        done.result()
    everything = AclBindingFilter(
        ResourceType.ANY, None, ResourcePatternType.ANY, None, None, AclOperation.ANY, AclPermissionType.ANY
    )
    for _ in range(300):
        if len(admin.describe_acls(everything).result()) == len(acls):
            return
        time.sleep(0.1)
    pytest.fail("the ACLs never reached the broker")


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    with secured_broker(folder) as secured:
        grant(secured.broker.bootstrap, list(documented_acls()))
        succeed(secured.with_password(PREFIX), "topics", "apply")
        succeed(secured.with_password(PREFIX), "publish", write_registration(folder))
        yield secured


@pytest.fixture
def strict_python(monkeypatch):
    """Whatever Python runs the tests, verify certificates as 3.13 and later do by default."""
    usual = ssl.create_default_context

    def strict(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)


@pytest.mark.parametrize("tls", [True, False], ids=["TLS", "no TLS"])
@pytest.mark.parametrize("mechanism", SASL_MECHANISMS)
def test_both_client_libraries_log_in_as_the_user(secured, mechanism, tls, strict_python):
    settings = secured.with_password(PREFIX, "cdca", mechanism, tls)

    async def topics_seen_by_faust():
        login = credentials_to_aiokafka_auth(settings.faust_credentials())
        async with AIOKafkaConsumer(bootstrap_servers=settings.bootstrap, **login) as consumer:
            return await consumer.topics()

    own = {"halfhour.flows.metered-volumes", "halfhour.flows.gsp-group-takes"}
    assert AdminClient(settings.client_config()).list_topics(timeout=30).topics.keys() == own
    assert asyncio.run(topics_seen_by_faust()) == own


@pytest.mark.parametrize("mechanism", [None, "PLAIN", "SCRAM-SHA-512"], ids=lambda name: name or "client certificate")
def test_every_client_works_with_its_documented_rights_and_logs_no_secret(secured, mechanism, tmp_path, caplog, capfd):
    def login(user):
        return secured.with_password(PREFIX, user, mechanism) if mechanism else secured.with_certificate(PREFIX)

    caplog.set_level(logging.DEBUG)
    day = next(DAYS)
    with WorkerProcess(login("worker"), tmp_path / "worker") as worker:
        succeed(login("cdca"), "publish", write_volumes(tmp_path, losses_mwh=2, day=day))
        worker.wait_until_ready(60)
        succeed(login("operator"), "export", "--wait", "--out", tmp_path / "waited")
        succeed(login("reader"), "export", "--out", tmp_path / "out")
        assert "could not be checked" not in command(login("reader"), "status").stderr
    assert exported_losses(tmp_path / "out", day) == {2}
    assert worker.events("stopped")
    assert SECRET not in worker.output() + caplog.text + "".join(capfd.readouterr())


def test_an_agent_cannot_publish_anothers_flow(secured, tmp_path):
    result = command(secured.with_password(PREFIX, "cdca"), "publish", write_registration(tmp_path))
    assert result.exit_code != 0
    assert "halfhour.flows.bm-units" in result.output
    assert "access rights" in result.output


@pytest.mark.parametrize(
    ("user", "topic"),
    [("cdca", "flows.bm-units"), ("cdca", "results.tlm"), ("worker", "flows.bm-units"), ("reader", "results.tlm")],
)
def test_the_broker_refuses_a_write_that_the_table_does_not_grant(secured, user, topic):
    errors = []
    producer = Producer(secured.with_password(PREFIX, user).client_config())
    producer.produce(f"{PREFIX}.{topic}", b"forged", on_delivery=lambda error, _: errors.append(error and error.name()))
    producer.flush(30)
    assert errors == ["TOPIC_AUTHORIZATION_FAILED"]


def test_a_wrong_password_is_reported_without_showing_it(secured):
    result = command(replace(secured.with_password(PREFIX), sasl_password=f"{SECRET}-nobody"), "topics", "apply")
    assert result.exit_code == 1
    assert "Authentication failed" in result.output


def test_a_broker_whose_certificate_names_another_host_is_refused(secured):
    settings = secured.with_password(PREFIX)
    by_name = replace(settings, bootstrap=settings.bootstrap.replace("127.0.0.1", "localhost"))
    result = command(by_name, "topics", "apply")
    assert result.exit_code == 1
    assert "certificate verify failed" in result.output
    assert settings.faust_credentials().ssl_context.check_hostname


def test_a_broker_signed_by_another_authority_is_refused(secured, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    result = command(replace(secured.with_password(PREFIX), tls_ca_file=tmp_path / "other.pem"), "topics", "apply")
    assert result.exit_code == 1
    assert "certificate verify failed" in result.output
