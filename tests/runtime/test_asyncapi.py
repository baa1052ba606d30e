import json

import pytest
import yaml
from click.testing import CliRunner

from processors.cli.main import main
from tests.support.shared import ROOT

DECLARED = yaml.safe_load((ROOT / "topics.yaml").read_bytes())["topics"]


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    out = tmp_path_factory.mktemp("asyncapi") / "api.json"
    assert CliRunner().invoke(main, ["asyncapi", "--prefix", "trial", "--out", str(out)]).exit_code == 0
    return json.loads(out.read_bytes())


def follow(document, reference):
    target = document
    for name in reference["$ref"].split("/")[1:]:
        target = target[name]
    return follow(document, target) if "$ref" in target else target


def test_each_public_topic_has_an_operation_with_its_own_schema(document):
    described = {
        follow(document, operation["channel"])["address"]: (
            operation["action"],
            follow(document, operation["messages"][0])["payload"]["schema"],
        )
        for operation in document["operations"].values()
    }
    assert described == {
        f"trial.{topic['name']}": (
            "receive" if "sender" in topic else "send",
            json.loads((ROOT / "schemas" / topic["schema"]).read_bytes()),
        )
        for topic in DECLARED
        if not topic["name"].startswith(("internal.", "changelog."))
    }


def test_retention_is_given_in_the_bindings_own_types(document):
    configuration = document["channels"]["flows-metered-volumes"]["bindings"]["kafka"]["topicConfiguration"]
    assert (configuration["cleanup.policy"], configuration["retention.ms"]) == (["delete"], -1)


def test_yaml_goes_to_standard_output():
    output = CliRunner().invoke(main, ["asyncapi", "--kafka", "localhost:9092"]).output
    document = yaml.load(output, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    assert document["servers"] == {"kafka-1": {"host": "localhost:9092", "protocol": "kafka"}}
    assert document["channels"]["rejected"]["address"] == "halfhour.rejected"


def test_a_prefix_that_kafka_would_refuse_is_a_usage_error():
    assert CliRunner().invoke(main, ["asyncapi", "--prefix", "a b"]).exit_code == 2
