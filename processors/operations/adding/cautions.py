"""What an addition has done, or has not, that one whole run of the same files would not lead a user to expect."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import UTC, datetime

from processors.charges.calculations import STATEMENT
from processors.charges.closes import first_closes
from processors.charges.results import SUPPLIER_CHARGES
from processors.charges.view import View
from processors.engine.state import State
from processors.flows.versions import scope_of
from processors.market.errors import some_of
from processors.market.results import Rejection
from processors.market.standing_flows import Parameter, ParameterValues
from processors.operations.adding.input_files import InputFiles, is_from
from processors.operations.adding.new_addition import NewAddition
from processors.operations.adding.sending import Outcome, SentFlow
from processors.runtime.overrides import SET_SOURCE
from processors.store.additions import statement_months
from processors.store.tables import TableFile

_UNDO = "docs/kept-folders.md says how to undo an addition."


def about_statements(
    addition: NewAddition, rejections: Collection[Rejection], changed: Iterable[TableFile]
) -> Iterator[str]:
    """`rejections` are all that still stand."""
    closed_before, state = statement_months(addition.earlier), addition.sender.calculating.pipeline.state_for(STATEMENT)
    for month in (month for month in first_closes(state) if month not in closed_before):
        if faults := list(_faults_of_close(state, month, rejections)):
            yield f"{month} is now closed, and its statement never changes, though {' and '.join(faults)}. {_UNDO}"
    months = [file.period for file in changed if file.name == SUPPLIER_CHARGES.name and file.period in closed_before]
    if months:
        yield f"the charges of {some_of(months)} have changed since they were closed. A later close bills the change."


def _faults_of_close(state: State, month: str, rejections: Iterable[Rejection]) -> Iterator[str]:
    close = first_closes(state)[month]
    _, flows = View(state, close).inputs(month)
    if not flows:
        yield "it has no flows to bill"
    if sources := {each.source for each in rejections if scope_of(each.flow, each.flow_key).period.text == month}:
        yield f"it lacks what was rejected in {some_of(sorted(sources))}"
    if close.closed_at > datetime.now(UTC):
        yield f"its close is dated {close.closed_at.date()}, which is in the future"


def about_overrides(addition: NewAddition, sent: Collection[SentFlow]) -> Iterator[str]:
    """A `--set` from long ago is easily forgotten."""
    if all(each.flow != ParameterValues.name or each.source == SET_SOURCE for each in sent):
        return
    rows = addition.standing.rows(Parameter)
    given = {row.name for row in rows if not row.for_all_dates and addition.sender.has_sent(ParameterValues.name, row)}
    if hiding := [f"{row.name}={row.value}" for row in rows if row.for_all_dates and row.name in given]:
        yield f"these files' values are not used, since the folder was given --set {some_of(hiding)} for all dates."


def about_files(files: InputFiles, sent: Iterable[SentFlow], left_standing: Mapping[str, list[str]]) -> Iterator[str]:
    """Nothing withdraws a flow or a row. `left_standing` has, by source, the rows that it no longer gives."""
    if skipped := files.skipped_despite_options:
        yield (
            f"{some_of(skipped)} had been taken with other options or another mapping than these. "
            "Add --restate to read them again."
        )
    with_new_flows = {each.source for each in sent if each.outcome is Outcome.NEW}
    if moved := {each for file in files.read_another_way() for each in with_new_flows if is_from(each, file)}:
        yield (
            f"with these options, {some_of(sorted(moved))} gave new flows. Any that it gave before for other days or "
            f"runs still stand. {_UNDO}"
        )
    for source, rows in left_standing.items():
        yield f"{source} no longer has {some_of(rows)}. Such rows still stand, so end or correct them in the file."


def about_flows_left(left_standing: Mapping[str, list[str]]) -> Iterator[str]:
    """Mending a row's period, run or side moves it to another flow, and may leave its old one with no rows."""
    for source, flows in left_standing.items():
        yield f"{source} no longer gives {some_of(flows)}. Such flows still count, until they are corrected. {_UNDO}"


def about_earlier_rejections(rejections: Iterable[Rejection]) -> Iterator[str]:
    if sources := sorted({each.source for each in rejections}):
        yield (
            f"earlier rejections of {some_of(sources)} still stand, so answers that they bear on are in doubt. "
            "`halfhour rejected -i` lists them, to be mended or dismissed."
        )
