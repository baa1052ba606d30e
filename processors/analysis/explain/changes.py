"""Which of a month's inputs changed between two closes, and so why a statement adjusts that month."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from fractions import Fraction

from processors.analysis.explain.arithmetic import as_decimal
from processors.charges.returns import MonthInputs
from processors.market.quantities import mwh
from processors.market.references import Reference

MOST_CHANGES_SHOWN = 20

_Owner = tuple[str, str]
"""The party and the GSP Group that a figure is about. Either is empty where it is about them all."""


def changed_figures(before: MonthInputs, now: MonthInputs, party: str, group: str) -> list[str]:
    """The party's own changes first, then its GSP Group's. Others' matter too, since receipts share out charges.

    Both months must have been calculated, as only the parameters that were read are compared.
    """
    old, new = _by_name(before), _by_name(now)
    changed = [key for key in new | old if old.get(key) != new.get(key)]
    changed.sort(key=lambda key: (key[0][0] not in (party, ""), key[0][1] not in (group, "")))
    lines = [
        f"{key[1]} was {old.get(key, 'not given')}, and is now {new.get(key, 'not given')}."
        for key in changed[:MOST_CHANGES_SHOWN]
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


def _by_name(inputs: MonthInputs) -> dict[tuple[_Owner, str], str]:
    return {(owner, name): value for owner, name, value in _figures(inputs)}


def _figures(inputs: MonthInputs) -> Iterator[tuple[_Owner, str, str]]:
    for name, value in inputs.parameters.used.items():
        yield ("", ""), f"The parameter {name}", value
    for (serial, run_type), target in inputs.targets.items():
        which = f"{serial} {run_type}" if run_type else serial
        for what, number in (("standard", target.standard), ("rate in £", target.rate_gbp)):
            if number is not None:
                yield ("", ""), f"The {which} {what}", _number(number)
    for flow in inputs.sp08:
        for row in flow.rows:
            name = f"{flow.supplier}'s {flow.serial} {row.run_type} energy in {row.gsp_group} on {row.settlement_date}"
            energy = f"{_number(mwh(row.actual_wh))} of {_energy(row.total_wh)} on actual readings"
            yield (flow.supplier, row.gsp_group), name, energy
    for late in inputs.serial_days:
        for each in late.rows:
            name = f"{late.supplier}'s {late.serial} count of days in {each.gsp_group}"
            yield (late.supplier, each.gsp_group), name, str(each.days)
    for (supplier, group), wh in inputs.cap_take_wh.items():
        yield (supplier, group), f"{supplier}'s Supplier Cap Take in {group}", _energy(wh)
    for (supplier, where, serial), relief in inputs.relief.items():
        name = f"{supplier}'s force majeure relief from {serial} in {where or 'every GSP Group'}"
        yield (supplier, where or ""), name, _number(relief)
    for party, share in inputs.funding_shares.items():
        yield (party, ""), f"{party}'s Main Funding Share", _number(share)
    for group, wh in inputs.annual_take_wh.items():
        yield ("", group), f"The take of {group} in the previous financial year", _energy(wh)


def _number(value: Decimal | Fraction) -> str:
    return as_decimal(Fraction(value), 25)


def _energy(wh: int) -> str:
    return f"{_number(mwh(wh))} MWh"
