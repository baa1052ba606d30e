"""A seeded, endless supply of flows: a sample market out of order, with repeats, corrections and bad flows."""

import random
from collections import deque

from msgspec.structs import replace

from processors.market.events import Event
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.sample.market import sample_flows

_FIRST_CORRECTION = 10
"""Above any run number in the sample."""


class Workload:
    def __init__(self, spec):
        self._random = random.Random(spec.seed)
        flows = list(sample_flows(spec))
        # Each flow is delayed by up to a tenth of the history. An event covers whatever has been sent by then.
        delayed = sorted(enumerate(flows), key=lambda pair: pair[0] + self._random.random() * len(flows) / 10)
        self._unsent = deque(flow for _, flow in delayed)
        self._volumes = []
        self._run_number = _FIRST_CORRECTION
        self.size = len(flows)

    def take(self, count):
        """The sample's next flows, while it has any, and one each of a repeat, a correction and a bad flow."""
        flows = [self._unsent.popleft() for _ in range(min(count, len(self._unsent)))]
        self._volumes += [flow for flow in flows if isinstance(flow, MeteredVolumes | SupplierVolumes)]
        if self._volumes:
            repeat, wrong, short = self._random.choices(self._volumes, k=3)
            flows += [repeat, self._corrected(wrong, lambda wh: wh + 1_000), self._corrected(short, lambda wh: wh[:-1])]
        return sorted(flows, key=lambda flow: isinstance(flow, Event))

    def rest(self):
        return self.take(len(self._unsent))

    def _corrected(self, flow, change):
        self._run_number += 1
        field = flow.grid_fields[0]
        return replace(flow, run_number=self._run_number, **{field: change(getattr(flow, field))})
