"""How the dashboard itself is doing: for its header, /healthz and /metrics."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from processors.market.days import LONDON
from processors.market.records import digest
from processors.market.results import Rejection
from processors.web.read_model.view import STATES
from processors.web.sources.source import ResultsSource

_BRIEF_S = 10


class Pulse(NamedTuple):
    revision: str
    """An open page asks for this each second, and fetches itself again when it differs."""
    label: str
    tone: str
    warning: str
    state: str
    """For programs: one of FRESHNESS."""
    as_of: str | None
    """When the figures were last known to reflect every flow."""


FRESHNESS = ("current", "behind", "stale", "reading")


class _Freshness(NamedTuple):
    label: str
    tone: str
    warning: str
    state: str


def pulse_of(source: ResultsSource, *, is_for_party: bool = False) -> Pulse:
    """A party is told that something is wrong, but not what: the cause may say where Kafka or the folder is."""
    freshness = _freshness(source, is_for_party)
    moment = _last_current(source)
    revision = digest([source.started, source.revision, source.answered_at, source.flows_mark, *freshness])
    return Pulse(revision, *freshness, moment.isoformat(timespec="seconds") if moment else None)


def _last_current(source: ResultsSource) -> datetime | None:
    return None if source.current_at is None else datetime.fromtimestamp(source.current_at, UTC)


def _age(source: ResultsSource) -> str:
    if (moment := _last_current(source)) is None:
        return "They have not been up to date since the dashboard started."
    return f"They were last up to date at {moment.astimezone(LONDON):%H:%M:%S %Z on %d %B %Y}."


def _freshness(source: ResultsSource, is_for_party: bool) -> _Freshness:
    if problem := source.problem or source.delay:
        cause = "The dashboard is not getting new results" if is_for_party else problem.rstrip(".")
        return _Freshness(
            "Not up to date", "bad", f"These figures may be out of date. {cause}. {_age(source)}", "stale"
        )
    if not source.loaded.is_set():
        warning = "Results are still being read, so these figures are incomplete."
        return _Freshness("Reading", "warn", warning, "reading")
    if source.is_current():
        label, tone = ("Live", "good") if source.is_live else ("Folder", "info")
        return _Freshness(label, tone, "", "current")
    lag = sum((source.lag or {}).values())
    is_long = source.is_live and time.time() - (source.current_at or source.started) > _BRIEF_S
    warning = f"These figures do not yet show the latest flows. {_age(source)}" if is_long else ""
    return _Freshness(f"Updating, {lag:,} to go" if lag else "Updating", "warn", warning, "behind")


class Metrics(Collector):
    def __init__(self, source: ResultsSource) -> None:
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
        with source.store.reading() as view:
            states = view.count_by_state()
            rejected = view.count(Rejection)
        current = source.loaded.is_set() and not (source.problem or source.delay)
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
