"""A worker in a process of its own."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from processors.runtime.kafka.errors import WorkerError
from processors.runtime.settings import KafkaSettings

_STOP_TIMEOUT_S = 30


class WorkerProcess:
    """Starts at once, logs to `folder`/worker.log, and stops if this process ends."""

    def __init__(
        self,
        settings: KafkaSettings,
        folder: Path,
        arguments: Sequence[str] = (),
        *,
        module: str = "processors",
        environment: Mapping[str, str] | None = None,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.state = folder / "state"
        self.log = folder / "worker.log"
        command = [sys.executable, "-P", "-m", module, "worker", "--state", str(self.state), "--stop-with-stdin"]
        with self.log.open("ab") as output:
            self._log_start = output.tell()
            self.process = subprocess.Popen(
                [*command, *arguments],
                env={**os.environ, **settings.to_environment(), **(environment or {})},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def output(self) -> str:
        with self.log.open("rb") as file:
            file.seek(self._log_start)
            return file.read().decode(errors="replace")

    def events(self, name: str) -> list[dict[str, Any]]:
        """The lines that it has logged for one event."""
        lines = []
        for line in self.output().splitlines():
            with suppress(ValueError):
                lines.append(json.loads(line))
        return [line for line in lines if isinstance(line, dict) and line.get("event") == name]

    def check(self) -> None:
        if (status := self.process.poll()) is not None:
            if status < 0:
                raise WorkerError(f"The worker stopped, killed by signal {-status}. Its log is {self.log}.")
            last_lines = "\n".join(line[:1_000] for line in self.output().splitlines()[-3:])
            raise WorkerError(f"The worker stopped with status {status}. The end of its log:\n{last_lines}")

    def wait_until_ready(self, timeout: float = 120.0) -> None:
        deadline = time.monotonic() + timeout
        while not self.events("ready"):
            self.check()
            if time.monotonic() > deadline:
                raise WorkerError(f"The worker is not ready after {timeout:g} s. See {self.log}.")
            time.sleep(0.05)

    def stop(self) -> int:
        """Stop it cleanly, and give its exit status."""
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_STOP_TIMEOUT_S)
        return self.kill()

    def kill(self) -> int:
        self.process.kill()
        if self.process.stdin:
            self.process.stdin.close()
        return self.process.wait()
