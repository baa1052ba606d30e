"""P157 6.3: SP01 and SP02 stop growing when their Active Period ends, and what was charged by then stands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from processors.charges.flows import SerialDays
from processors.market.days import last_day, local_date
from processors.market.parameters import Parameters


@dataclass(frozen=True)
class Chosen:
    """The version of one supplier's return that counts."""

    flow: SerialDays
    days_missed: int = 0
    """How long after the Active Period it was created. That many of its days are not charged."""
    passed_over: Sequence[SerialDays] = ()


def days_missed(flow: SerialDays, parameters: Parameters) -> int:
    """The paper measures to the system date. We measure to the return's creation, so that replay is repeatable."""
    if flow.serial == "SP04" or flow.created_at is None:
        return 0
    limit = parameters.optional(f"{flow.serial.lower()}_active_period_days")
    elapsed = (local_date(flow.created_at) - last_day(flow.reporting_month)).days
    return 0 if limit is None else max(elapsed - int(limit), 0)


def choose(versions: Sequence[SerialDays], parameters: Parameters) -> Chosen:
    """`versions` are one return's, by rising run number."""
    inside = [flow for flow in versions if not days_missed(flow, parameters)]
    flow = inside[-1] if inside else versions[0]
    return Chosen(flow, days_missed(flow, parameters), [each for each in versions if each.run_number > flow.run_number])


def warnings_on(chosen: Chosen) -> Iterator[str]:
    flow = chosen.flow
    if chosen.days_missed:
        yield (
            f"{flow.supplier}'s {flow.serial} return was created {chosen.days_missed} day(s) after its Active Period "
            "ended, and those days are not charged"
        )
    for later in chosen.passed_over:
        yield (
            f"run {later.run_number} of {flow.supplier}'s {flow.serial} return was created after its Active Period "
            f"ended, so it is passed over and run {flow.run_number} stands"
        )
