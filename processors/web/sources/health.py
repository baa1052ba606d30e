"""How the dashboard itself is doing: for its header, /healthz and /metrics."""

from collections.abc import Iterator
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from processors.market.records import digest
from processors.market.results import Rejection
from processors.web.read_model.snapshot import STATES
from processors.web.sources.source import Source


class Pulse(NamedTuple):
    revision: str
    """An open page asks for this each second, and fetches itself again when it differs."""
    label: str
    tone: str
    warning: str


def pulse_of(source: Source) -> Pulse:
    lag = sum((source.lag or {}).values())
    if problem := source.problem:
        state = ("Not up to date", "bad", f"These figures may be out of date. {problem}")
    elif not source.loaded.is_set():
        state = ("Reading", "warn", "Results are still being read, so these figures are incomplete.")
    elif not source.is_live:
        state = ("Folder", "info", "")
    else:
        state = (f"Live, {lag:,} to go", "warn", "") if lag else ("Live", "good", "")
    return Pulse(digest([source.started, source.model.revision, source.flows_mark, *state]), *state)


class Metrics(Collector):
    def __init__(self, source: Source) -> None:
        self._source = source
        self.registry = CollectorRegistry()
        self.registry.register(self)
        self.requests = Histogram(
            "halfhour_dashboard_request_seconds",
            "Time to answer a request.",
            ["route", "status"],
            registry=self.registry,
        )

    def collect(self) -> Iterator[GaugeMetricFamily]:
        source = self._source
        with source.model.snapshot() as view:
            states, rejected = view.count_by_state(), view.count(Rejection)
        current = source.loaded.is_set() and not source.problem
        yield GaugeMetricFamily(
            "halfhour_dashboard_up_to_date", "1 if it has read its source and can reach it.", current
        )
        yield GaugeMetricFamily("halfhour_dashboard_rejections", "Rejected flows and rows that are listed.", rejected)
        calculations = GaugeMetricFamily("halfhour_dashboard_calculations", "Calculations by state.", labels=["state"])
        for state in STATES:
            calculations.add_metric([state], states.get(state, 0))
        yield calculations
        lag = GaugeMetricFamily("halfhour_dashboard_worker_lag", "Messages that workers have to go.", labels=["stage"])
        for stage, count in (source.lag or {}).items():
            lag.add_metric([stage], count)
        yield lag
