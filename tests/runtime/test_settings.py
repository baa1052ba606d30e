import pytest

from processors.market.errors import UsageError
from processors.runtime.settings import KafkaSettings

SASL = {"SASL_MECHANISM": "scram-sha-512", "SASL_USERNAME": "saa", "SASL_PASSWORD": "hunter2"}
REGISTRY = {"REGISTRY_URL": "https://127.0.0.1:8081", "REGISTRY_USERNAME": "saa", "REGISTRY_PASSWORD": "hunter2"}


@pytest.fixture
def read(monkeypatch):
    def read(variables, *arguments):
        for name, value in {"KAFKA": "127.0.0.1:9092", **variables}.items():
            monkeypatch.setenv(f"HALFHOUR_{name}", value)
        return KafkaSettings.from_environment(*arguments)

    return read


def test_an_address_alone_means_plaintext_and_the_usual_prefix(read):
    settings = read({})
    assert settings.prefix == "halfhour"
    assert settings.client_config() == {"bootstrap.servers": "127.0.0.1:9092", "security.protocol": "PLAINTEXT"}
    assert settings.faust_credentials() is None


def test_options_take_precedence_over_the_environment(read):
    settings = read({"PREFIX": "live"}, "localhost:1, [::1]:2", "trial")
    assert (settings.bootstrap, settings.prefix) == ("localhost:1,[::1]:2", "trial")


@pytest.mark.parametrize(
    ("variables", "protocol"),
    [({"TLS": "true"}, "SSL"), (SASL, "SASL_PLAINTEXT"), ({"TLS": "1", **SASL}, "SASL_SSL")],
)
def test_both_client_libraries_get_the_same_protocol(read, variables, protocol):
    settings = read(variables)
    assert settings.client_config()["security.protocol"] == settings.faust_credentials().protocol.value == protocol


def test_passwords_are_not_shown(read):
    settings = read(SASL | REGISTRY)
    assert "hunter2" not in f"{settings} {settings!r} {settings.faust_credentials()!r}"


def test_a_child_process_gets_the_same_settings_whatever_it_inherits(read, monkeypatch):
    secured, plain = read(SASL | REGISTRY | {"TLS": "on"}), KafkaSettings("localhost:1", "other")
    for settings in (plain, secured):
        for name, value in settings.to_environment().items():
            monkeypatch.setenv(name, value)
        assert KafkaSettings.from_environment() == settings


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"KAFKA": ""}, "Say where Kafka is"),
        ({"KAFKA": "localhost"}, "must be HOST:PORT"),
        ({"KAFKA": "localhost:99999"}, "must be HOST:PORT"),
        ({"KAFKA": "saa:hunter2@localhost:1"}, "takes no credentials"),
        ({"PREFIX": "a b"}, "The prefix must be"),
        ({"TLS": "maybe"}, "must be true or false"),
        ({"TLS_CA_FILE": "absent.pem"}, "there is no file absent.pem"),
        ({"TLS_CA_FILE": __file__}, "is not a PEM certificate"),
        ({"TLS_CA_FILE": __file__, "TLS": "false"}, "HALFHOUR_TLS is off"),
        ({"TLS_CERT_FILE": __file__}, "set HALFHOUR_TLS_KEY_FILE too"),
        ({"TLS_CERT_FILE": __file__, "TLS_KEY_FILE": __file__, "TLS_KEY_PASSWORD": "hunter2"}, "Both must be PEM"),
        ({"SASL_PASSWORD": "hunter2"}, "set HALFHOUR_SASL_MECHANISM and HALFHOUR_SASL_USERNAME too"),
        (SASL | {"SASL_MECHANISM": "GSSAPI"}, "must be one of PLAIN, SCRAM-SHA-256, SCRAM-SHA-512"),
        ({"REGISTRY_URL": "localhost:8081"}, "must be an http or https URL"),
        ({"REGISTRY_URL": "http://localhost:port"}, "must be an http or https URL"),
        ({"REGISTRY_URL": "http://saa:hunter2@localhost"}, "takes no credentials"),
        (REGISTRY | {"REGISTRY_URL": ""}, "set HALFHOUR_REGISTRY_URL too"),
    ],
)
def test_a_wrong_setting_is_explained_without_its_secret(read, variables, message):
    with pytest.raises(UsageError, match=message) as raised:
        read(variables)
    assert "hunter2" not in str(raised.value)
