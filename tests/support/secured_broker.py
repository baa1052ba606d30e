"""A local broker with TLS, SASL and ACLs. Its plaintext listener is the administrator's."""

import time
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import trustme
from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient, ScramCredentialInfo, ScramMechanism, UserScramCredentialUpsertion
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from processors.runtime.broker import LocalBroker
from processors.runtime.settings import KafkaSettings

USERS = ("operator", "worker", "cdca", "reader")
KEY_PASSWORD = "secret-of-the-key"


def password_of(user):
    return f"secret-of-{user}"


@dataclass(frozen=True)
class SecuredBroker:
    broker: LocalBroker
    folder: Path

    def with_certificate(self, prefix):
        """The operator, known by a client certificate whose key is encrypted."""
        return KafkaSettings(
            self.broker.address("MUTUAL"),
            prefix,
            tls=True,
            tls_ca_file=self.folder / "ca.pem",
            tls_cert_file=self.folder / "client.pem",
            tls_key_file=self.folder / "client.key",
            tls_key_password=KEY_PASSWORD,
        )

    def with_password(self, prefix, user="operator", mechanism="SCRAM-SHA-512", tls=True):
        return KafkaSettings(
            self.broker.address("ENCRYPTED" if tls else "CLEAR"),
            prefix,
            tls=tls,
            tls_ca_file=self.folder / "ca.pem" if tls else None,
            sasl_mechanism=mechanism,
            sasl_username=user,
            sasl_password=password_of(user),
        )


def _pkcs8(certificate, encryption):
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    return key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)


def _plain_authority():
    """As `openssl req -x509` makes one. It has no key usage, which strict verification demands."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=halfhour tests")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(days=1), now + timedelta(days=1))
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    key_pem = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return trustme.CA.from_pem(certificate.public_bytes(pem), key_pem)


def _write_certificates(folder):
    authority = _plain_authority()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    server = authority.issue_cert("127.0.0.1")
    (folder / "server.pem").write_bytes(
        _pkcs8(server, serialization.NoEncryption()) + server.cert_chain_pems[0].bytes()
    )
    client = authority.issue_cert("operator.example", common_name="operator")
    client.cert_chain_pems[0].write_to_path(folder / "client.pem")
    (folder / "client.key").write_bytes(_pkcs8(client, serialization.BestAvailableEncryption(KEY_PASSWORD.encode())))


def _properties(folder):
    modules = "org.apache.kafka.common.security"
    users = " ".join(f'user_{user}="{password_of(user)}"' for user in USERS)
    logins = {
        "plain": f"{modules}.plain.PlainLoginModule required {users};",
        "scram-sha-256": f"{modules}.scram.ScramLoginModule required;",
        "scram-sha-512": f"{modules}.scram.ScramLoginModule required;",
    }
    return {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "server.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(folder / "ca.pem"),
        "listener.name.mutual.ssl.client.auth": "required",
        "ssl.principal.mapping.rules": "RULE:^.*CN=([a-z]+).*$/$1/,DEFAULT",
        "sasl.enabled.mechanisms": ",".join(logins).upper(),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:operator",
        **{
            f"listener.name.{listener}.{mechanism}.sasl.jaas.config": login
            for listener in ("clear", "encrypted")
            for mechanism, login in logins.items()
        },
    }


def _add_scram_users(bootstrap):
    admin = AdminClient({"bootstrap.servers": bootstrap})
    for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
        info = ScramCredentialInfo(mechanism, 4096)
        changes = [UserScramCredentialUpsertion(user, info, password_of(user).encode()) for user in USERS]
        for done in admin.alter_user_scram_credentials(changes).values():
            done.result()


def _await_login(settings):
    """New SCRAM users reach the broker a moment after the controller accepts them."""
    admin = AdminClient(settings.client_config())
    deadline = time.monotonic() + 30
    while True:
        try:
            return admin.list_topics(timeout=2)
        except KafkaException:
            if time.monotonic() > deadline:
                raise


@contextmanager
def secured_broker(folder):
    _write_certificates(folder)
    listeners = {"MUTUAL": "SSL", "CLEAR": "SASL_PLAINTEXT", "ENCRYPTED": "SASL_SSL"}
    with LocalBroker(folder / "data", properties=_properties(folder), listeners=listeners) as broker:
        _add_scram_users(broker.bootstrap)
        secured = SecuredBroker(broker, folder)
        _await_login(secured.with_password("any"))
        yield secured
        broker.kill()
