"""The rows that corrections changed, from what to what, as far as the viewer may see them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from processors.analysis.history.corrections import Correction, RowChange
from processors.files.spreadsheet import Cell, ReportTable
from processors.market import standing_flows as standing
from processors.market.fields import specs_of
from processors.market.flows import SupplierVolumes, SystemPrices
from processors.trading.flows import ResidualRates
from processors.web.pages.withholding import WITHHELD
from processors.web.read_model.dataset import all_of
from processors.web.ui.blocks import Listing, named_rows
from processors.web.ui.page_request import PageRequest

MOST_ROWS = 20_000
_GROSS = specs_of(SupplierVolumes)["gross_wh"].column
_OF_THE_MARKET = {
    flow.name
    for flow in (
        SystemPrices,
        ResidualRates,
        standing.ParameterValues,
        standing.ZonalTlfs,
        standing.Holidays,
        standing.DueDates,
        standing.SettlementTimetable,
    )
}
"""Flows that are no party's. Of any other, a party's login sees only its own rows."""
_CHANGES = all_of("text", flow="Flow", sender="Sent by", versions="Versions", source="Source", reason="Reason")
_ROWS = all_of("text", row="Row", before="Before", after="After", column="Column", periods="Periods", flow="In")


def changes_and_rows(
    request: PageRequest, name: str, title: str, changes: Iterable[Correction], party: str, note: str = ""
) -> list[Listing]:
    """Who sent each flow, and then its rows. The rows of `party` come first."""
    seen = [SeenChange(request, each) for each in changes if each.differences]
    times_changed = Counter(map(str, seen))
    owned = [each for change in seen for each in change.rows(with_versions=times_changed[str(change)] > 1)]
    rows = [cells for _, cells in sorted(owned, key=lambda each: each[0] != party)]
    rows_note = "A dash before or after is a value that the version lacks."
    if len(rows) > MOST_ROWS:
        rows_note += f" Only the first {MOST_ROWS:,} of {len(rows):,} are listed."
    tables = {
        name: ReportTable(title, _CHANGES, [each.about() for each in seen], note=note),
        f"{name}-rows": ReportTable(f"{title}, row by row", _ROWS, rows[:MOST_ROWS], note=rows_note),
    }
    return [Listing(each, table, hidden=_unused(table), page_rows=8) for each, table in tables.items() if seen]


def _unused(table: ReportTable) -> set[str]:
    return {name for name in ("periods", "source", "reason") if not any(row.get(name) for row in named_rows(table))}


@dataclass(frozen=True)
class SeenChange:
    """A change as the viewer may see it."""

    request: PageRequest
    change: Correction

    def __str__(self) -> str:
        return " ".join(filter(None, (self.change.flow, self.label)))

    @property
    def label(self) -> str | None:
        """What it is for, unless that is a rival's."""
        change = self.change
        if isinstance(change, RowChange):
            may_see = self._may_see(self._owner_of(str(change.after.key[0])))
        else:
            may_see = self._whole_owner is None or self._may_see(self._whole_owner)
        return self._unless_of_a_rival(change.label) if may_see else None

    def rows(self, with_versions: bool) -> Iterator[tuple[str | None, list[Cell]]]:
        """Whose each is, and its cells."""
        change = self.change
        name = f"{self}, {change.versions}" if with_versions else str(self)
        is_any_withheld = False
        for each in change.differences:
            owner = self._owner_of(each.subject)
            if self._may_see(owner) and self._unless_of_a_rival(" ".join(filter(None, each))):
                before, after = (WITHHELD, WITHHELD) if each.column == _GROSS else (each.before, each.after)
                yield owner, [each.row or change.flow, before, after, each.column or None, each.periods or None, name]
            else:
                is_any_withheld = True
        if is_any_withheld:
            yield None, ["Other parties' rows", WITHHELD, WITHHELD, None, None, name]

    def about(self) -> list[Cell]:
        change = self.change
        # A file's name or an operator's reason may name anyone.
        source, reason = (None, None) if self.request.view.viewer else (change.source or None, change.reason or None)
        return [str(self), self._unless_of_a_rival(change.sender), change.versions, source, reason]

    def _may_see(self, owner: str | None) -> bool:
        viewer = self.request.view.viewer
        return viewer is None or owner == viewer or self.change.flow in _OF_THE_MARKET

    def _unless_of_a_rival(self, text: str) -> str | None:
        return None if self.request.directory.names_a_rival(text) else text

    def _owner_of(self, subject: str) -> str | None:
        """The party that the whole change is for, or that the row names, or that led the row's unit at the time."""
        if self._whole_owner:
            return self._whole_owner
        return subject if subject in self.request.directory.parties else self._lead_parties.get(subject)

    @cached_property
    def _whole_owner(self) -> str | None:
        named = (getattr(self.change.after, field, None) for field in ("party", "supplier", "lead_party"))
        return next(filter(None, named), None)

    @cached_property
    def _lead_parties(self) -> dict[str, str]:
        register = self.request.view.standing.register_on(self.change.dates.first)
        return {row.bm_unit: row.lead_party for row in register.rows}
