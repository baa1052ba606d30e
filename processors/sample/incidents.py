"""Things that go wrong on purpose, to show how each is handled."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from processors.market import codes, flows
from processors.market.events import Deadline, Deadlines
from processors.market.flows import Flow, as_grid
from processors.market.quantities import WH_PER_KWH
from processors.sample.spec import MarketSpec
from processors.volumes.flows import MISSING_READING, AggregatedConsumption, MeterReadings

_DAYS_FOR_A_DEFAULT = 9
"""A missing aggregator is defaulted from the same day of an earlier week, so there has to be one."""


def with_incidents(spec: MarketSpec, first_group: str, clean: Iterable[Flow]) -> Iterator[Flow]:
    days = spec.live_days
    last_run = spec.runs[-1]
    corrected_day = days[len(days) // 4]
    gap_day = days[len(days) * 3 // 4]
    waiting_day = days[-1]
    defaulted_day = days[-2] if len(days) >= _DAYS_FOR_A_DEFAULT else None
    late: list[Flow] = []
    passed: list[Deadline] = []
    for flow in clean:
        match flow:
            case flows.MeteredVolumes(sender=codes.CDCA) if flow.run_type == last_run:
                if flow.settlement_date == waiting_day and len(days) > 1:
                    continue
                if flow.settlement_date == corrected_day:
                    late.append(replace(flow, run_number=2))
                    flow = _misread(flow)
            case MeterReadings(collector="HHDC1") if flow.settlement_date == gap_day:
                readings = as_grid(flow.reading_wh, gap_day).copy()
                readings[:3, 20:26] = MISSING_READING
                flow = replace(flow, reading_wh=readings.ravel())
            case AggregatedConsumption() if (flow.settlement_date, flow.gsp_group) == (
                defaulted_day,
                first_group,
            ):
                passed.append(Deadline(settlement_date=flow.settlement_date, run_type=flow.run_type, agent="SVAA"))
                continue
        yield flow
    yield from late
    if passed:
        yield Deadlines(rows=tuple(passed))


def _misread(flow: flows.MeteredVolumes) -> flows.MeteredVolumes:
    """The largest station's meter reads 3% low all day."""
    volumes = as_grid(flow.volume_wh, flow.settlement_date).copy()
    largest = volumes.sum(axis=1).argmax()
    volumes[largest] -= volumes[largest] * 3 // (100 * WH_PER_KWH) * WH_PER_KWH
    return replace(flow, volume_wh=volumes.ravel())
