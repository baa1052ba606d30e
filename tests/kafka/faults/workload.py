"""A seeded, endless supply of flows: a sample market out of order, with repeats, corrections and bad flows."""

import random
from collections import deque
from datetime import datetime

from msgspec.structs import replace

from processors.charges.flows import FundingShares, SerialDays, SupplierCapTakes
from processors.market.days import add_months
from processors.market.events import Event, MonthClose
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
        monthly = [flow for flow in flows if isinstance(flow, SupplierCapTakes | FundingShares | SerialDays)]
        self._returns = [flow for flow in monthly if flow.reporting_month == monthly[0].reporting_month]
        self._month = "2030-01"

    def another_month(self):
        """Returns for a month long after the sample's, and its close."""
        month, self._month = self._month, add_months(self._month, 1)
        closed_at = datetime.fromisoformat(f"{self._month}-15T12:00Z")
        returns = [replace(flow, reporting_month=month) for flow in self._returns]
        return [*returns, MonthClose(reporting_month=month, closed_at=closed_at)]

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
