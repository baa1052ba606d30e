"""What an explanation must not show: gross volumes to anyone, and a rival's figures to a party's login."""

from msgspec.structs import replace

from processors.analysis.explain import Breakdown, Explanation, Figure
from processors.analysis.explain.breakdowns import BreakdownRow
from processors.analysis.explain.trading import reallocation_symbol
from processors.analysis.explain.trading_breakdowns import is_received
from processors.web.read_model import datasets
from processors.web.read_model.dataset import NotYoursError
from processors.web.read_model.query import Query
from processors.web.ui.page_request import PageRequest

_GROSS = "BMUAGV"
WITHHELD = "withheld"


def without_gross(explanation: Explanation) -> Explanation:
    """Gross volumes appear in no report meant for Parties (P253 Alternative, requirement 2)."""
    if not any(_GROSS in given.symbol for given in explanation.givens):
        return explanation
    return replace(
        explanation,
        givens=tuple(
            replace(each, value=WITHHELD, unit="") if _GROSS in each.symbol else each for each in explanation.givens
        ),
        steps=tuple(
            replace(each, numbers=each.formula) if _GROSS in each.formula else each for each in explanation.steps
        ),
        notes=(*explanation.notes, "Gross volumes are not for Parties, so the dashboard withholds them."),
    )


def check_owner(request: PageRequest, figure: Figure) -> None:
    """A kind of figure that names neither a party nor a unit is closed, unless it is the market's losses."""
    if (viewer := request.view.viewer) is None or figure.kind == "losses":
        return
    owner: str | None = figure["party"]
    if unit := figure["bm_unit"]:
        own = Query(day=figure.keys[0], run=figure["run_type"] or "II", unit=unit)
        owner = viewer if datasets.unit_days.table(request.view, own).rows else None
    if owner != viewer:
        raise NotYoursError


def for_viewer(request: PageRequest, found: Explanation) -> Explanation:
    if (viewer := request.view.viewer) is None:
        return found
    found = replace(
        found,
        notes=tuple(request.for_viewer(found.notes)),
        flows=tuple(request.for_viewer(found.flows)),
        # A period's price is closed to it, since its stack names every party's units.
        see_also=tuple(each for each in request.for_viewer(found.see_also) if Figure.parse(each).kind != "price"),
    )
    return _without_rivals_volumes(found, viewer) if Figure.parse(found.figure).kind == "imbalance" else found


def _without_rivals_volumes(found: Explanation, viewer: str) -> Explanation:
    """What another party reallocates to the viewer is the viewer's own figure. That party's metered volume is not.

    Whose a unit is goes by the working of that day, and not by the register as it is now.
    """
    units = (row.cells["bm_unit"] for table in found.breakdowns for row in table.rows if is_received(row))
    symbols = {unit: reallocation_symbol(unit, viewer) for unit in units}
    received = set(symbols.values())

    def as_reallocation(row: BreakdownRow) -> BreakdownRow:
        return replace(row, cells={**row.cells, "bm_unit": symbols[row.cells["bm_unit"]]}, figure=None)

    def own_part(table: Breakdown) -> Breakdown:
        return replace(table, rows=tuple(as_reallocation(row) if is_received(row) else row for row in table.rows))

    return replace(
        found,
        steps=tuple(replace(step, numbers=step.formula) if step.symbol in received else step for step in found.steps),
        breakdowns=tuple(map(own_part, found.breakdowns)),
    )
