"""Which of a month's inputs changed between two closes, and so why a statement adjusts that month."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from processors.analysis.explain.arithmetic import as_decimal
from processors.charges.returns import MonthInputs
from processors.market.quantities import mwh
from processors.market.references import Reference

MOST_CHANGES_SHOWN = 20


class _Input(NamedTuple):
    """One of a month's input figures. Its party or GSP Group is empty where it is about them all."""

    name: str
    party: str = ""
    gsp_group: str = ""


_Values = Iterator[tuple[_Input, str]]


def changed_figures(before: MonthInputs, now: MonthInputs, party: str, group: str) -> list[str]:
    """The party's own changes first, then its GSP Group's. Others' matter too, since receipts share out charges.

    Both months must have been calculated, as only the parameters that were read are compared.
    """
    old, new = _values_of(before), _values_of(now)
    changed = [each for each in new | old if old.get(each) != new.get(each)]
    changed.sort(key=lambda each: (each.party not in (party, ""), each.gsp_group not in (group, "")))
    lines = [
        f"{each.name} was {old.get(each, 'not given')}, and is now {new.get(each, 'not given')}."
        for each in changed[:MOST_CHANGES_SHOWN]
    ]
    hidden = len(changed) - len(lines)
    return [*lines, f"So did {hidden:,} more figures."] if hidden else lines


def changed_flows(before: Collection[str], now: Collection[str]) -> Iterator[str]:
    """From the references of two lineages."""
    replaced = {each.name: each for each in map(Reference.parse, before) if str(each) not in now}
    for each in map(Reference.parse, sorted(set(now).difference(before))):
        earlier = replaced.pop(each.name, None)
        yield f"{each} (in place of {earlier.version})" if earlier else f"{each} (new)"
    yield from (f"{each} (no longer used)" for each in sorted(map(str, replaced.values())))


def _values_of(inputs: MonthInputs) -> dict[_Input, str]:
    return dict(chain(_parameters_and_targets(inputs), _performance(inputs), _takes_reliefs_and_shares(inputs)))


def _parameters_and_targets(inputs: MonthInputs) -> _Values:
    for name, value in inputs.parameters.used.items():
        yield _Input(f"The parameter {name}"), value
    for (serial, run_type), target in inputs.targets.items():
        which = f"{serial} {run_type}" if run_type else serial
        if target.standard is not None:
            yield _Input(f"The {which} standard"), _number(target.standard)
        if target.rate_gbp is not None:
            yield _Input(f"The {which} rate in £"), _number(target.rate_gbp)


def _performance(inputs: MonthInputs) -> _Values:
    for flow in inputs.sp08:
        for row in flow.rows:
            name = f"{flow.supplier}'s {flow.serial} {row.run_type} energy in {row.gsp_group} on {row.settlement_date}"
            energy = f"{_number(mwh(row.actual_wh))} of {_energy(row.total_wh)} on actual readings"
            yield _Input(name, flow.supplier, row.gsp_group), energy
    for late in inputs.serial_days:
        for each in late.rows:
            name = f"{late.supplier}'s {late.serial} count of days in {each.gsp_group}"
            yield _Input(name, late.supplier, each.gsp_group), str(each.days)


def _takes_reliefs_and_shares(inputs: MonthInputs) -> _Values:
    for (supplier, group), wh in inputs.cap_take_wh.items():
        yield _Input(f"{supplier}'s Supplier Cap Take in {group}", supplier, group), _energy(wh)
    for (supplier, where, serial), relief in inputs.relief.items():
        name = f"{supplier}'s force majeure relief from {serial} in {where or 'every GSP Group'}"
        yield _Input(name, supplier, where or ""), _number(relief)
    for party, share in inputs.funding_shares.items():
        yield _Input(f"{party}'s Main Funding Share", party), _number(share)
    for group, wh in inputs.annual_take_wh.items():
        yield _Input(f"The take of {group} in the previous financial year", gsp_group=group), _energy(wh)


def _number(value: Decimal | Fraction) -> str:
    return as_decimal(Fraction(value), 25)


def _energy(wh: int) -> str:
    return f"{_number(mwh(wh))} MWh"
