"""Waiting for the workers, with progress on standard error."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from processors.runtime.settings import KafkaSettings

_REPORT_EVERY_S = 5.0


def wait_for_workers(settings: "KafkaSettings", timeout: float = 60.0) -> None:
    from processors.runtime.kafka.progress import wait_until_idle

    reported_at = time.monotonic()

    def report(lag: Mapping[str, int]) -> None:
        nonlocal reported_at
        if time.monotonic() - reported_at > _REPORT_EVERY_S:
            reported_at = time.monotonic()
            behind = ", ".join(f"{stage} {offsets:,}" for stage, offsets in lag.items() if offsets)
            click.echo(
                f"Waiting for the workers. Messages to go: {behind or 'none, but calculations remain'}", err=True
            )

    wait_until_idle(settings, timeout, report)
