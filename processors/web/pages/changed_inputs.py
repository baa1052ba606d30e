"""Beside an explanation: the rows that changed among its inputs, where its lineage has only numbers and digests."""

from typing import NamedTuple

from processors.analysis.explain import Explanation, Figure
from processors.analysis.explain.needs import calculation_of, era_of
from processors.analysis.history.corrections import Correction
from processors.analysis.restatement.bearing import Bearing
from processors.analysis.restatement.later_runs import changes_in_run
from processors.engine.ancestors import Need
from processors.market.days import month_of
from processors.market.periods import Dates
from processors.store.snapshot import RESTATED
from processors.web.pages.corrected_rows import changes_and_rows
from processors.web.pages.variants import Variant
from processors.web.ui.blocks import Block, Notice
from processors.web.ui.jobs import BackgroundJob, BusyError, Say
from processors.web.ui.page_request import PageRequest, working

_CORRECTED, _SINCE = "corrected", "since-last-run"
_NOT_ALL_MOVE_IT = "Some may leave this figure as it was. A party's page says which moved its figures, and by how much."


class _Changes(NamedTuple):
    corrected: list[Correction]
    since_last_run: list[Correction]


def changes_behind(request: PageRequest, found: Explanation) -> list[Block]:
    figure, source, mark = Figure.parse(found.figure), request.source, request.source.flows_mark
    need = Need(calculation_of(figure), Dates.of(figure.keys[0]), figure["run_type"])
    is_later_run = figure.kind == "trading" and figure["run_type"] not in ("II", "SF")
    if not request.arguments.get("csv", _CORRECTED).startswith((_CORRECTED, _SINCE)):
        return []  # Another table's download does not wait for these.
    is_uncorrected = Variant.parse(request.arguments).uncorrected
    if not (is_later_run or is_uncorrected or _is_restated(request, need)):
        return []

    def work(_: Say) -> _Changes:
        history = era_of(source.history(), figure.keys[0])
        since_last_run = changes_in_run(history, figure.day, figure["run_type"]) if is_later_run else ()
        return _Changes(Bearing(history, [need]).directly_on(need), list(since_last_run))

    try:
        job: BackgroundJob[_Changes] = request.queues.changes.get(
            (need, is_later_run), mark, work, lambda old: old.flows_mark != mark
        )
    except BusyError as error:
        return [Notice(f"What has changed among its inputs is not shown. {error}", "warn")]
    if job.value is None:
        return [Notice(request.complaint(job.error), "warn") if job.error else working(job)]
    party = figure["party"] or request.directory.lead_parties.get(figure["bm_unit"], "")
    corrected, since_last_run = job.value
    title = "Corrections that are undone here" if is_uncorrected else "Corrections among its inputs"
    return [
        *changes_and_rows(request, _SINCE, "What changed since the run before", since_last_run, party),
        *changes_and_rows(request, _CORRECTED, title, corrected, party, _NOT_ALL_MOVE_IT),
    ]


def _is_restated(request: PageRequest, need: Need) -> bool:
    window = need.dates.widened(back=need.calculation.window_days)
    states = request.view.states_between(month_of(window.first), str(window.last))
    return any(state == RESTATED and period in window and need.run_type in ("", run) for period, run, state in states)
