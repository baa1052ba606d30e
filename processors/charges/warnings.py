"""What a month's inputs lack, or hold to no purpose. Each is likely to be a slip that moves money."""

from collections.abc import Iterator
from fractions import Fraction

from processors.charges.active_period import warnings_on
from processors.charges.flows import SerialDays, Sp08Energy
from processors.charges.returns import MonthInputs, counted_returns
from processors.charges.working import MonthWorking
from processors.market.errors import some_of, unmatched

_ROUNDING_OF_SHARES = Fraction(1, 100)


def month_warnings(working: MonthWorking) -> Iterator[str]:
    inputs = working.inputs
    for chosen in counted_returns(inputs, has_active_period=working.regime != "p99"):
        yield from warnings_on(chosen)
    yield from _unmatched_relief(inputs)
    yield from _unmatched_suppliers(inputs)
    total = sum(inputs.funding_shares.values())
    if total and all(abs(total / whole - 1) > _ROUNDING_OF_SHARES for whole in (1, 100)):
        yield f"the funding shares add up to {float(total):g}, not 1 or 100, and are used in proportion"


def _returns(inputs: MonthInputs) -> list[Sp08Energy | SerialDays]:
    return [*inputs.sp08, *inputs.serial_days]


def _unmatched_relief(inputs: MonthInputs) -> Iterator[str]:
    returned = {
        (flow.supplier, group, flow.serial)
        for flow in _returns(inputs)
        for row in flow.rows
        for group in (row.gsp_group, None)
    }
    if strays := [" ".join(filter(None, key)) for key in inputs.relief if key not in returned]:
        yield f"force majeure relief for {some_of(strays)} fits no return"


def _unmatched_suppliers(inputs: MonthInputs) -> Iterator[str]:
    with_sp08 = {(flow.supplier, row.gsp_group) for flow in inputs.sp08 for row in flow.rows}
    if silent := [f"{who[0]} in {who[1]}" for who, wh in inputs.cap_take_wh.items() if wh and who not in with_sp08]:
        yield f"no SP08 return has come from {some_of(sorted(silent))}, though it has a Cap Take there"
    with_take = {supplier for supplier, _ in inputs.cap_take_wh}
    if strays := unmatched({flow.supplier for flow in _returns(inputs)}, with_take):
        yield f"{strays} sent returns, but has no Cap Take in any GSP Group"
