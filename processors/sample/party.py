"""One party's view of a synthetic market: its own records, and the settlement reports that it has been sent so far."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from dataclasses import replace as with_changes
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
from msgspec.structs import replace

from processors.credit.results import CreditPosition
from processors.files.reading.elexon.report_records import Records
from processors.flows.publishing import Numbering
from processors.losses.calculations import TLM
from processors.losses.working import LossWorking
from processors.market.calendar import Calendar
from processors.market.codes import OWN
from processors.market.credit_terms import CreditCover
from processors.market.errors import UsageError, did_you_mean, some_of
from processors.market.flows import DailyFlow, Flow, GridFlow, MeteredVolumes, SupplierVolumes, as_grid, take_rows
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH
from processors.market.results import Result
from processors.market.standing_flows import BmUnits, ParameterValues
from processors.runtime.local import Pipeline
from processors.sample.market import sample_flows
from processors.sample.report_figures import report_figures
from processors.sample.report_text import party_report
from processors.sample.spec import MarketSpec
from processors.trading.calculations import TRADING
from processors.trading.flows import Contracts, NotifiedVolumes
from processors.trading.runs import RunWorking

PARTY_DEFAULTS: dict[str, Any] = {"first_day": date(2024, 2, 1), "days": 60, "run_types": ("II", "SF", "R1")}
"""All of February has reached SF, and its first days R1."""

DAYS_AHEAD = 7
"""The party has contracts for this many days after the sample's present."""
_SHORT_BY, _SHORT_BY_AHEAD = 0.05, 0.12
"""The party's contracts fall short by this part of its volume, so that it has charges to pay and a use for cover."""
_PEAK_PERCENT = 86
_DISPUTED_PERIOD, _DISPUTED_CONTRACT_MWH, _DISPUTED_VOLUME_MWH = 36, 20, 12


@dataclass(frozen=True)
class PartySample:
    today: date
    records: list[Flow]
    reports: dict[str, bytes]
    """By file name."""


def party_sample(spec: MarketSpec, party: str) -> PartySample:
    if spec.days <= DAYS_AHEAD:
        raise UsageError(f"a party's sample needs more than {DAYS_AHEAD} days, since its last {DAYS_AHEAD} lie ahead")
    spec = with_changes(spec, features={"credit"}, first_look_runs=("SF",))
    today, calendar = spec.all_days[-1] - timedelta(days=DAYS_AHEAD), Calendar()
    due = {(day, run): calendar.scheduled_date(day, run) for day in spec.all_days for run in spec.runs}
    sent = {run: on for run, on in due.items() if on <= today}
    market = [_falling_short(flow, party, today) for flow in sample_flows(spec) if _has_come(flow, sent)]
    with settled(market) as (pipeline, results):
        reports = {
            f"S0141_{day:%Y%m%d}_{run}.txt": party_report(figures_of(pipeline, day, run), party, day, run, on)
            for (day, run), on in sent.items()
        }
    own = _own_records(market, party, _cover_gbp(results, party))
    reported_days = [day for day, run in sent if run == "SF"]
    return PartySample(today, list(_with_disputes(own, reported_days)), reports)


@contextmanager
def settled(flows: Iterable[Flow]) -> Iterator[tuple[Pipeline, list[Result | None]]]:
    with Pipeline() as pipeline:
        for message in Numbering().publish(flows):
            assert not isinstance(message, Result), "a sample's flows are sound"
            pipeline.feed(message)
        pipeline.end_of_input()
        yield pipeline, [each.result for each in pipeline.settle() if each.topic == CreditPosition.topic]


def figures_of(pipeline: Pipeline, day: date, run_type: str) -> Records:
    trading, losses = pipeline.work_out(TRADING, day, run_type), pipeline.work_out(TLM, day, run_type)
    assert isinstance(trading, RunWorking) and isinstance(losses, LossWorking), "a sample's runs are whole"
    return report_figures(trading.charges, losses.register)


def _has_come(flow: Flow, sent: Iterable[tuple[date, str]]) -> bool:
    run_type = getattr(flow, "run_type", None)
    return not (isinstance(flow, DailyFlow) and run_type) or (flow.settlement_date, run_type) in sent


def _falling_short(flow: Flow, party: str, today: date) -> Flow:
    """The party sells more, and another buys it, so that the market's contracts still add up to zero."""
    if not isinstance(flow, Contracts):
        return flow
    if party not in flow.parties:
        parties = sorted(set(flow.parties))
        hint = did_you_mean(party, parties) or f" It has {some_of(parties, 10)}."
        raise UsageError(f"the sample has no party {party!r}.{hint}")
    sold_wh = as_grid(flow.sold_wh, flow.settlement_date).copy()
    own = np.array(flow.parties) == party
    short_by = _SHORT_BY if flow.settlement_date <= today else _SHORT_BY_AHEAD
    more_wh = np.rint(np.abs(sold_wh[own]) * short_by / WH_PER_KWH).astype(np.int64) * WH_PER_KWH
    sold_wh[own] += more_wh
    sold_wh[np.flatnonzero(~own)[-1]] -= more_wh.sum(axis=0)
    return replace(flow, sold_wh=sold_wh.ravel())


def _cover_gbp(results: Iterable[Result | None], party: str) -> Decimal:
    positions = (each for each in results if isinstance(each, CreditPosition) and each.party == party)
    peak_gbp = max((each.indebtedness_mwh * each.price_gbp_per_mwh for each in positions), default=0)
    return Decimal(max(int(round(100 * peak_gbp / _PEAK_PERCENT, -3)), 1000))


def _own_records(market: Sequence[Flow], party: str, cover_gbp: Decimal) -> Iterator[Flow]:
    """Its registration, cover, contracts and FPNs, and its own account of its SF volumes."""
    own = {party}
    for flow in market:
        match flow:
            case BmUnits():
                units = tuple(row for row in flow.rows if row.lead_party == party)
                own |= {row.bm_unit for row in units}
                yield from [replace(flow, rows=units)] if units else []
            case ParameterValues():
                rows = (replace(row, value=OWN) if row.name == "scope" else row for row in flow.rows)
                yield replace(flow, rows=tuple(row for row in rows if row.name != "ii_method"))
            case CreditCover():
                yield replace(
                    flow, rows=tuple(replace(row, cover_gbp=cover_gbp) for row in flow.rows if row.party == party)
                )
            case Contracts() | NotifiedVolumes() | MeteredVolumes(run_type="SF") | SupplierVolumes(run_type="SF"):
                if places := [at for at, name in enumerate(getattr(flow, flow.row_fields[0])) if name in own]:
                    yield take_rows(flow, places)


def _with_disputes(records: Iterable[Flow], days: Sequence[date]) -> Iterator[Flow]:
    """The party has a purchase that the reports lack, and on another day a better meter reading than theirs."""
    contract_day, volume_day = (days[len(days) // 3], days[2 * len(days) // 3]) if days else (None, None)
    for flow in records:
        match flow:
            case Contracts() if flow.settlement_date == contract_day:
                yield _added_to(flow, "sold_wh", -_DISPUTED_CONTRACT_MWH)
            case SupplierVolumes() | MeteredVolumes() if flow.settlement_date == volume_day:
                volume_day = None
                sign = -1 if isinstance(flow, SupplierVolumes) else 1
                yield _added_to(flow, flow.grid_fields[0], sign * _DISPUTED_VOLUME_MWH)
            case _:
                yield flow


def _added_to(flow: GridFlow, field: str, mwh: int) -> GridFlow:
    """In its first row."""
    values = getattr(flow, field).copy()
    values[_DISPUTED_PERIOD - 1] += mwh * WH_PER_MWH
    return replace(flow, **{field: values})
