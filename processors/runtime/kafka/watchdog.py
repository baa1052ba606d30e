"""A worker's watch on the flow topics. While any has lost records, the worker is not ready and says why."""

import logging
import threading

from prometheus_client import Gauge

from processors.runtime.kafka.errors import ClusterError
from processors.runtime.kafka.inputs_guard import InputsGuard, Loss, lost_error

log = logging.getLogger(__name__)

_CHECK_EVERY_S = 5.0


class Watchdog:
    def __init__(self, guard: InputsGuard, gauge: Gauge) -> None:
        self._guard = guard
        self._gauge = gauge
        self.losses: list[Loss] = []

    def look(self) -> None:
        losses = self._guard.losses()
        if losses and losses != self.losses:
            log.error("inputs lost", extra={"reason": str(lost_error(losses))})
        self._gauge.set(len({each.topic for each in losses}))
        self.losses = losses

    def run(self, stopping: threading.Event) -> None:
        """On a thread of its own, so that an election does not hold up the tasks."""
        while not stopping.wait(_CHECK_EVERY_S):
            try:
                self.look()
            except ClusterError as error:
                log.warning("cannot check the inputs", extra={"reason": str(error)})
