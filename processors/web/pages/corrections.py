"""What corrections have done to a party's figures. They are undone in the background, once for every party."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from processors.analysis.compare.party_figures import BILL, CHARGE, RECEIPT, FigureKey, Moves, figures_in, gain_pence
from processors.analysis.history.corrections import Correction
from processors.analysis.restatement.restating import Cause, Restatement, Spans, restatement_of
from processors.charges.results import MonthCharges, SupplierCharges
from processors.credit.results import CreditPosition
from processors.files.spreadsheet import Column, ReportTable
from processors.market.credit_terms import WINDOW_DAYS
from processors.market.days import month_of
from processors.market.errors import counted, some_of
from processors.market.periods import Dates
from processors.market.quantities import pounds
from processors.market.references import Reference
from processors.market.results import DEFAULTED, Result
from processors.reports import html
from processors.store.snapshot import RESTATED
from processors.trading.results import PartyBill
from processors.web.pages.corrected_rows import SeenChange, changes_and_rows
from processors.web.pages.moved_figures import MovedFigures, new_levels
from processors.web.pages.variants import Variant
from processors.web.read_model.dataset import Row, all_of
from processors.web.read_model.query import is_day, url
from processors.web.read_model.view import ResultsView
from processors.web.ui.blocks import Block, Link, Listing, Notice, totalled
from processors.web.ui.jobs import BackgroundJob, BusyError, Say
from processors.web.ui.page_request import PageRequest, working


class _Checked(NamedTuple):
    restatement: Restatement
    signs: frozenset[object]


def of_party(request: PageRequest, party: str, spans: Spans) -> tuple[bool, list[Block]]:
    """Whether the page must wait, and a notice if its figures have moved. The argument `corrections` asks for them."""
    is_asked = "corrections" in request.arguments
    if "csv" in request.arguments and not is_asked:
        return False, []
    signs = _signs_of_corrections(request.view, party, spans)
    if not (signs or is_asked):
        return False, []
    try:
        job = _check(request, party, spans, signs)
    except BusyError:
        return False, [Notice("Other days are being checked for corrections. Reload the page to check these.", "warn")]
    if not job.done.is_set():
        return is_asked, [working(job) if is_asked else Notice("Checking whether corrections have moved its figures.")]
    if job.value is None:
        why = request.complaint(job.error or Exception())
        return False, [Notice(f"Whether corrections have moved its figures is not known. {why}", "warn")]
    moves = job.value.restatement.moves.of_party(party)
    if not moves.keys:
        return False, [Notice("No correction has moved its figures.", "good")] if is_asked else []
    causes = [replace(each, moves=each.moves.of_party(party)) for each in job.value.restatement.causes]
    causes = [each for each in causes if each.moves.keys]
    summary = f"Corrections to {some_of([each.name for each in causes])} have moved its figures. {_effects(moves)}"
    if is_asked:
        return False, [Notice(summary), *_before_and_after(request, party, moves, causes)]
    first, last = spans.settled.as_text()
    address = url(request.path, **{**request.arguments, "first": first, "last": last, "corrections": 1})
    return False, [Notice(summary, link=Link("Show before and after", f"{address}#causes"))]


def _signs_of_corrections(view: ResultsView, party: str, spans: Spans) -> frozenset[object]:
    """What the stored results say of corrections that may reach these figures. With none, nothing is calculated."""
    window = Dates(first=spans.settled.first, last=max(spans.settled.last, spans.credit.last)).widened(back=WINDOW_DAYS)
    states = view.states_between(month_of(min(window.first, spans.months.first)), str(window.last))
    restated = [(period, run) for period, run, state in states if state == RESTATED]
    restated += [(each.period, each.run_type) for each in view.statuses_in(DEFAULTED) if each.restated]
    # Contracts for a day that has had no run yet are in no status, and yet move credit.
    positions = view.between(CreditPosition, *spans.credit.as_text(), subject=party)
    references = map(Reference.parse, {text for each in positions for text in each.lineage.flows})
    return frozenset(
        [
            *((period, run) for period, run in restated if period in (window if is_day(period) else spans.months)),
            *(each for each in references if (each.run_number or 1) > 1),
        ]
    )


def _check(request: PageRequest, party: str, spans: Spans, signs: frozenset[object]) -> BackgroundJob[_Checked]:
    """A service's flows come all day, so it is done again only when they may have changed this party's answer."""
    source, mark = request.source, request.source.flows_mark

    def work(say: Say) -> _Checked:
        return _Checked(restatement_of(source.history(), spans, say), signs)

    def is_out_of_date(old: BackgroundJob[_Checked]) -> bool:
        if old.flows_mark == mark:
            return False
        return not (
            old.value and signs <= old.value.signs and _is_as_stored(request.view, old.value.restatement, party)
        )

    return request.queues.unasked.get(spans, mark, request.announced(work), is_out_of_date)


def _is_as_stored(view: ResultsView, restatement: Restatement, party: str) -> bool:
    """Whether its money and credit, with every correction made, are still those of the stored results."""
    if not restatement.causes:
        return True
    settled, credit, months = restatement.reached
    results: Iterator[Result] = chain(
        view.between(PartyBill, *settled.as_text(), subject=party),
        view.between(CreditPosition, *credit.as_text(), subject=party),
        view.between(SupplierCharges, *months.as_text(by_month=True), subject=party),
        view.between(MonthCharges, *months.as_text(by_month=True)),
    )
    stored, calculated = figures_in(results, view.standing, party), restatement.now
    shown = {**stored.pence, **stored.positions}
    own = {key: value for key, value in {**calculated.pence, **calculated.positions}.items() if key.party == party}
    return bool(shown) and shown == own


def _effects(moves: Moves) -> str:
    sentences = [
        f"It is {html.pence(abs(pence))} {'better' if pence > 0 else 'worse'} off in {what}."
        for what, pence in _gains_pence(moves).items()
        if pence
    ]
    if moves.positions:
        sentences += new_levels(moves) or [f"Its credit moves on {counted(len(moves.positions), 'day')}."]
    return " ".join(sentences)


def _gains_pence(moves: Moves) -> dict[str, int]:
    by_kind = {"Trading Charges": moves.final_bills, "Supplier Charges": moves.money(CHARGE, RECEIPT)}
    return {what: sum(map(gain_pence, moved)) for what, moved in by_kind.items()}


def _before_and_after(request: PageRequest, party: str, moves: Moves, causes: Sequence[Cause]) -> Iterator[Block]:
    behind: dict[FigureKey, list[Correction]] = {}
    for cause in causes:
        for key in cause.moves.keys:
            behind.setdefault(key, []).extend(cause.behind[key.occasion])
    names = {each: str(SeenChange(request, each)) for each in dict.fromkeys(chain.from_iterable(behind.values()))}

    def cause_of(key: FigureKey) -> str:
        return some_of(list(dict.fromkeys(names[each] for each in behind.get(key, ()))), 3)

    moved = MovedFigures(moves, Variant(uncorrected="yes"), Variant(), cause_of)
    yield _by_cause(causes)
    yield from changes_and_rows(request, "corrected", "What was corrected", names, party)
    yield from (*moved.trading(), *moved.charges(), *moved.credit())
    if not moves.money(BILL):
        yield from (*moved.energy(request.source.prices), *moved.interim(request.source.prices))
    yield moved.download()


def _by_cause(causes: Sequence[Cause]) -> Listing:
    columns = [
        Column("cause", "Corrections to"),
        *all_of("money", trading_gbp="Gain in Trading Charges (£)", charges_gbp="Gain in Supplier Charges (£)"),
        Column("credit_days", "Days on which credit moves", "integer"),
    ]
    rows: list[Row] = [
        (each.name, *map(pounds, _gains_pence(each.moves).values()), len(each.moves.positions)) for each in causes
    ]
    note = "Above zero, the party is better off. Causes are made one at a time, in this order, so they add up."
    table = ReportTable("Restated by corrections", columns, rows, note=note)
    return Listing("causes", totalled(table, "trading_gbp", "charges_gbp"))
