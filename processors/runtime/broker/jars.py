"""Fetch Apache Kafka's jars into a per-user cache, trusting only the checksums in jars.lock."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import platformdirs
from filelock import FileLock

from processors.files.checksums import sha256_of
from processors.runtime.broker.errors import BrokerError

_DEPENDENCY_PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1"
_MAVEN_TIMEOUT_S = 900
_MAVEN_CENTRAL = "https://repo.maven.apache.org/maven2"
_REPOSITORY_VARIABLE = "HALFHOUR_MAVEN_REPOSITORY"
_URL_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@")


@dataclass(frozen=True)
class Jar:
    group: str
    artifact: str
    version: str
    sha256: str

    @property
    def file_name(self) -> str:
        return f"{self.artifact}-{self.version}.jar"

    @property
    def repository_path(self) -> str:
        return f"{self.group.replace('.', '/')}/{self.artifact}/{self.version}/{self.file_name}"

    def is_intact_in(self, folder: Path) -> bool:
        try:
            return sha256_of(folder / self.file_name) == self.sha256
        except FileNotFoundError:
            return False


def kafka_jars() -> list[Jar]:
    jars = []
    for line in files(__package__).joinpath("jars.lock").read_text(encoding="utf-8").splitlines():
        if not line.startswith("#"):
            coordinate, sha256 = line.split()
            group, artifact, version = coordinate.split(":")
            jars.append(Jar(group, artifact, version, sha256))
    return jars


def cache_folder() -> Path:
    return Path(os.environ.get("HALFHOUR_CACHE") or platformdirs.user_cache_dir("halfhour")).absolute() / "jars"


def fetch(jars: Sequence[Jar], cache: Path, progress: Callable[[str], None]) -> list[Path]:
    """The jars' paths in the cache, after downloading any that are absent or damaged."""
    try:
        if not all(jar.is_intact_in(cache) for jar in jars):
            cache.mkdir(parents=True, exist_ok=True)
            with FileLock(cache / "fetch.lock"):
                # Whoever held the lock before us may have done the work.
                if missing := [jar for jar in jars if not jar.is_intact_in(cache)]:
                    progress(f"Downloading Apache Kafka ({len(missing)} jars) to {cache}. This happens once.")
                    _download(missing, cache)
    except OSError as error:
        raise BrokerError(f"Cannot keep Kafka's jars in {cache}: {error}. Set HALFHOUR_CACHE to a folder.") from error
    return [cache / jar.file_name for jar in jars]


def _download(jars: Sequence[Jar], cache: Path) -> None:
    maven = None if os.environ.get(_REPOSITORY_VARIABLE) else shutil.which("mvn")
    with tempfile.TemporaryDirectory(dir=cache, prefix="download-") as name:
        staging = Path(name)
        if maven:
            _download_with_maven(maven, jars, staging)
        for jar in jars:
            if not maven:
                download(jar.repository_path, staging / jar.file_name)
            if not jar.is_intact_in(staging):
                advice = "Delete it from Maven's local repository" if maven else "Check the repository and any proxy"
                raise BrokerError(
                    f"{jar.file_name} does not have the expected SHA-256 checksum, so it was not used. "
                    f"{advice}, then try again."
                )
            (staging / jar.file_name).replace(cache / jar.file_name)


def _download_with_maven(maven: str, jars: Sequence[Jar], staging: Path) -> None:
    items = "".join(
        f"<artifactItem><groupId>{jar.group}</groupId><artifactId>{jar.artifact}</artifactId>"
        f"<version>{jar.version}</version></artifactItem>"
        for jar in jars
    )
    group, plugin, version = _DEPENDENCY_PLUGIN.split(":")
    (staging / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion>"
        "<groupId>halfhour</groupId><artifactId>broker</artifactId><version>1</version><build><plugins><plugin>"
        f"<groupId>{group}</groupId><artifactId>{plugin}</artifactId><version>{version}</version>"
        f"<configuration><outputDirectory>.</outputDirectory><artifactItems>{items}</artifactItems></configuration>"
        "</plugin></plugins></build></project>",
        encoding="utf-8",
    )
    command = [maven, "--batch-mode", "--quiet", f"{_DEPENDENCY_PLUGIN}:copy"]
    try:
        done = subprocess.run(
            command, cwd=staging, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=_MAVEN_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        raise _download_failed("Apache Kafka with mvn", f"no result after {_MAVEN_TIMEOUT_S} s") from None
    if done.returncode != 0:
        lines = (done.stdout + done.stderr).strip().splitlines() or [f"exit status {done.returncode}"]
        raise _download_failed("Apache Kafka with mvn", next((line for line in lines if "ERROR" in line), lines[0]))


def download(repository_path: str, to: Path) -> None:
    """One file of a Maven repository. The caller checks its checksum."""
    import requests

    url = f"{(os.environ.get(_REPOSITORY_VARIABLE) or _MAVEN_CENTRAL).rstrip('/')}/{repository_path}"
    try:
        with requests.get(url, stream=True, timeout=60) as response:
            response.raise_for_status()
            with to.open("wb") as file:
                file.writelines(response.iter_content(1 << 20))
    except requests.RequestException as error:
        to.unlink(missing_ok=True)
        raise _download_failed(to.name, str(error)) from None


def _download_failed(what: str, cause: str) -> BrokerError:
    return BrokerError(
        f"Could not download {what}: {_URL_CREDENTIALS.sub('', cause)}\n"
        "Check the network, or set HALFHOUR_MAVEN_REPOSITORY to the URL of a Maven repository that you can reach."
    )
