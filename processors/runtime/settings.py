"""How to reach a cluster: one record from which every client takes its address and credentials."""

import os
import re
import ssl
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import urlsplit

from processors.market.errors import UsageError

if TYPE_CHECKING:
    from faust.types.auth import CredentialsT

DEFAULT_PREFIX = "halfhour"
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")

_ADDRESS = re.compile(r"(?:[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\]):(?P<port>[0-9]{1,5})")
_PREFIX = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
_SWITCH = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}


def _variable(setting: str) -> str:
    return "HALFHOUR_KAFKA" if setting == "bootstrap" else f"HALFHOUR_{setting.upper()}"


def _replication_factor(text: str) -> int:
    if not (re.fullmatch("[0-9]{1,5}", text) and 0 < int(text) < 2**15):
        raise UsageError(f"HALFHOUR_REPLICATION_FACTOR must be a number from 1 to 32767, not {text!r}.")
    return int(text)


def _tls_switch(text: str) -> bool:
    if text.lower() not in _SWITCH:
        raise UsageError(f"HALFHOUR_TLS must be true or false, not {text!r}.")
    return _SWITCH[text.lower()]


def check_bootstrap(bootstrap: str) -> None:
    if "@" in bootstrap:
        raise UsageError("Kafka's address takes no credentials. Use the HALFHOUR_SASL_* variables.")
    for address in bootstrap.split(","):
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match["port"]) < 65536:
            raise UsageError(f"Kafka's address must be HOST:PORT, such as 127.0.0.1:9092, not {address!r}.")


def check_prefix(prefix: str) -> None:
    if not _PREFIX.fullmatch(prefix):
        raise UsageError(
            "The prefix must be up to 100 letters, digits, dots, hyphens and underscores, "
            f"starting with a letter or digit, not {prefix!r}."
        )


@dataclass(frozen=True)
class KafkaSettings:
    """Each field comes from HALFHOUR_ and its name in capitals, except `bootstrap`, which is HALFHOUR_KAFKA."""

    bootstrap: str
    prefix: str = DEFAULT_PREFIX
    tls: bool = False
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    tls_key_password: str | None = field(default=None, repr=False)
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    registry_url: str | None = None
    registry_ca_file: Path | None = None
    registry_username: str | None = None
    registry_password: str | None = field(default=None, repr=False)
    replication_factor: int | None = None
    topic_settings: str | None = None
    """Changes to `topics.yaml`, as `TopicSettings` reads them."""

    def __post_init__(self) -> None:
        check_bootstrap(self.bootstrap)
        check_prefix(self.prefix)
        self._check_tls()
        self._check_sasl()
        self._check_registry()

    @classmethod
    def from_environment(cls, kafka: str | None = None, prefix: str | None = None) -> Self:
        """Read HALFHOUR_* variables; an empty one counts as unset. The arguments take precedence."""
        given: dict[str, Any] = {}
        for setting in fields(cls):
            if text := os.environ.get(_variable(setting.name)):
                given[setting.name] = Path(text) if setting.name.endswith("_file") else text
        if kafka is not None:
            given["bootstrap"] = kafka
        if prefix is not None:
            given["prefix"] = prefix
        if "bootstrap" not in given:
            raise UsageError(
                "Say where Kafka is, with --kafka HOST:PORT or HALFHOUR_KAFKA. `halfhour up` starts a local one."
            )
        given["bootstrap"] = ",".join(address.strip() for address in given["bootstrap"].split(","))
        if "sasl_mechanism" in given:
            given["sasl_mechanism"] = given["sasl_mechanism"].upper()
        if "replication_factor" in given:
            given["replication_factor"] = _replication_factor(given["replication_factor"])
        if "tls" in given:
            given["tls"] = _tls_switch(given["tls"])
        else:
            given["tls"] = any(name.startswith("tls_") for name in given)
        return cls(**given)

    def to_environment(self) -> dict[str, str]:
        """Variables, secrets included, that give a child process these settings whatever else it inherits."""
        values = {setting.name: getattr(self, setting.name) for setting in fields(self)}
        return {_variable(name): "" if value is None else str(value) for name, value in values.items()}

    def client_config(self) -> dict[str, Any]:
        """Configuration for any confluent-kafka client. It holds secrets: never log it."""
        protocol = ("SASL_" if self.sasl_mechanism else "") + ("SSL" if self.tls else "PLAINTEXT")
        config = {
            "bootstrap.servers": self.bootstrap,
            "security.protocol": protocol,
            "ssl.ca.location": self.tls_ca_file,
            "ssl.certificate.location": self.tls_cert_file,
            "ssl.key.location": self.tls_key_file,
            "ssl.key.password": self.tls_key_password,
            "sasl.mechanism": self.sasl_mechanism,
            "sasl.username": self.sasl_username,
            "sasl.password": self.sasl_password,
        }
        return {name: str(value) for name, value in config.items() if value is not None}

    def faust_credentials(self) -> "CredentialsT | None":
        """The value for Faust's `broker_credentials`."""
        from faust.auth import SASLCredentials, SSLCredentials

        context = self._ssl_context() if self.tls else None
        if self.sasl_mechanism:
            return SASLCredentials(
                username=self.sasl_username,
                password=self.sasl_password,
                mechanism=self.sasl_mechanism,
                ssl_context=context,
            )
        return SSLCredentials(context) if context else None

    def _ssl_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.tls_ca_file)
        except OSError as error:
            raise UsageError(f"HALFHOUR_TLS_CA_FILE: {self.tls_ca_file} is not a PEM certificate ({error}).") from None
        # Python 3.13 turned this on. It refuses authorities that librdkafka, our other client, accepts.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.tls_cert_file:
            try:
                # With no password at all, OpenSSL would prompt for one on the terminal.
                context.load_cert_chain(self.tls_cert_file, self.tls_key_file, self.tls_key_password or "")
            except OSError as error:
                raise UsageError(
                    f"Cannot use the certificate {self.tls_cert_file} with the key {self.tls_key_file} ({error}). "
                    "Both must be PEM and belong together; an encrypted key needs HALFHOUR_TLS_KEY_PASSWORD."
                ) from None
        return context

    def _check_tls(self) -> None:
        self._require_together("tls_cert_file", "tls_key_file")
        if self.tls_key_password and not self.tls_key_file:
            raise UsageError("HALFHOUR_TLS_KEY_PASSWORD is set, so set HALFHOUR_TLS_KEY_FILE too.")
        self._require_files("tls_ca_file", "tls_cert_file", "tls_key_file")
        if self.tls_ca_file or self.tls_cert_file:
            if not self.tls:
                raise UsageError("TLS files are set but HALFHOUR_TLS is off. Turn it on, or unset them.")
            self._ssl_context()  # Its errors are clearer than any client's.

    def _check_sasl(self) -> None:
        self._require_together("sasl_mechanism", "sasl_username", "sasl_password")
        if self.sasl_mechanism and self.sasl_mechanism not in SASL_MECHANISMS:
            raise UsageError(f"HALFHOUR_SASL_MECHANISM must be one of {', '.join(SASL_MECHANISMS)}.")

    def _check_registry(self) -> None:
        self._require_together("registry_username", "registry_password")
        self._require_files("registry_ca_file")
        if not self.registry_url:
            if self.registry_username or self.registry_ca_file:
                raise UsageError("Other HALFHOUR_REGISTRY_* variables are set, so set HALFHOUR_REGISTRY_URL too.")
            return
        if "@" in self.registry_url:
            raise UsageError(
                "HALFHOUR_REGISTRY_URL takes no credentials, since URLs are logged. "
                "Use HALFHOUR_REGISTRY_USERNAME and HALFHOUR_REGISTRY_PASSWORD."
            )
        try:
            url = urlsplit(self.registry_url)
            valid = url.scheme in ("http", "https") and url.hostname and url.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise UsageError(f"HALFHOUR_REGISTRY_URL must be an http or https URL, not {self.registry_url!r}.")

    def _require_together(self, *names: str) -> None:
        present = [_variable(name) for name in names if getattr(self, name)]
        absent = [_variable(name) for name in names if not getattr(self, name)]
        if present and absent:
            raise UsageError(f"{present[0]} is set, so set {' and '.join(absent)} too.")

    def _require_files(self, *names: str) -> None:
        for name in names:
            if (path := getattr(self, name)) and not Path(path).is_file():
                raise UsageError(f"{_variable(name)}: there is no file {path}.")
