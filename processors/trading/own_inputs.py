"""Cutting a run's inputs down to the units that are held. In own scope, open data may bring the whole market's."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from processors.market.errors import some_of, unmatched
from processors.market.flows import Grid, take_rows
from processors.trading.flows import Reallocations
from processors.trading.inputs import Received, RunInputs


def for_held_units(inputs: RunInputs, registered: Collection[str]) -> RunInputs:
    """A unit that nobody has registered stays in, so that the run waits for it by name."""
    held = set(inputs.energy.bm_units)
    received = list(_received(inputs))
    given = {(each.bm_unit, each.party) for each in received}

    def without_others(flow: Grid | None) -> Grid | None:
        if flow is None:
            return None
        units = getattr(flow, flow.row_fields[0])
        return take_rows(flow, [row for row, unit in enumerate(units) if unit in held or unit not in registered])

    moves = inputs.reallocations
    return replace(
        inputs,
        acceptances=without_others(inputs.acceptances),
        balancing=without_others(inputs.balancing),
        notified=without_others(inputs.notified),
        reallocations=moves
        and take_rows(moves, [row for row, move in enumerate(_moves(moves)) if move[0] in held and move not in given]),
        received=received,
    )


def _moves(reallocations: Reallocations | None) -> list[tuple[str, str]]:
    """Each unit, with the party that it is reallocated to."""
    return list(zip(reallocations.bm_units, reallocations.parties, strict=True)) if reallocations else []


def _with_volumes(inputs: RunInputs) -> set[str]:
    return set(inputs.energy.bm_units).difference(inputs.energy.own.without_volumes if inputs.energy.own else ())


def _received(inputs: RunInputs) -> Iterator[Received]:
    """What can be worked out from the unit's own volume is not taken as given."""
    units = _with_volumes(inputs)
    worked_out = {(unit, party) for unit, party in _moves(inputs.reallocations) if unit in units}
    for report in inputs.served[Reallocations].reports:
        for (unit, account), qce_wh in report.rows_of("received_wh").items():
            if (unit, report.party) not in worked_out:
                yield Received(report.party, account, unit, qce_wh)


def left_out(inputs: RunInputs, billed: Collection[str]) -> Iterator[str]:
    """What `for_held_units` took out of these inputs."""
    held, known = set(inputs.energy.bm_units), _with_volumes(inputs)
    given = {(each.bm_unit, each.party) for each in inputs.received}
    moves = _moves(inputs.served[Reallocations].flow)
    lacking = [
        (unit, party) for unit, party in moves if party in billed and unit not in known and (unit, party) not in given
    ]
    for party in sorted({party for _, party in lacking}):
        units = unmatched([unit for unit, receiver in lacking if receiver == party], known)
        yield (
            f"the energy reallocated to {party} from {units} is missing from its imbalance, since that unit's "
            "volume is not held. Give its volumes, or the party's S0141"
        )
    named = {unit for each in inputs.served.values() for unit in getattr(each.table, "bm_units", ())}
    accounted_for = {
        *held,
        *(unit for unit, _ in (*lacking, *given)),
        *(inputs.notified.bm_units if inputs.notified else ()),
    }
    if others := sorted(named - accounted_for):
        yield f"the balancing data of {some_of(others, 3)} are not used, since its party has no volumes in this run"
