"""The charges processor. It has one partition, so that a statement sees every month."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from msgspec.structs import replace

from processors.charges.flows import SupplierCapTakes
from processors.charges.month import calculate_month, month_results
from processors.charges.results import SerialAdjustment, Statement, StatementLine
from processors.charges.statements import BilledMonth, IssuedStatement, change_by_serial, still_to_bill, with_interest
from processors.charges.view import SeenAtClose, View
from processors.charges.warnings import month_warnings
from processors.charges.working import MonthWorking
from processors.engine.facts import HORIZON, STANDING, Close
from processors.engine.processor import Context, Job, Keep, Output, Settle, known_jobs
from processors.market.days import local_date
from processors.market.errors import NotCalculableError, some_of
from processors.market.events import MonthClose
from processors.market.records import digest, key_of, parts_of
from processors.market.references import reference_by_digest
from processors.market.results import ERROR, Lineage, Missing, Status, lineage, rejection

_CLOSE, _CLOSE_DONE, STATEMENT = "close", "close-done", "statement"
RESTORED = "restored-statement"
"""A statement from a backup that its close is to issue as it stands."""
_MOST_FLOWS_NAMED = 5_000


class Charges:
    def __init__(self, context: Context) -> None:
        self._state = context.state
        # These only save work, and start empty whenever the task is opened.
        self._closes: dict[str, MonthClose] = {}
        self._statements: dict[str, IssuedStatement] = {}
        self._billed_in_full: dict[str, SeenAtClose] = {}

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {"close": self._settle_close, "statement": self._publish_statement, "charges": self._settle_month}

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        kind = fact[0]
        if kind == STANDING:
            yield from known_jobs(self._state, "charges")
        elif kind == _CLOSE:
            yield Job("close", subject=fact[1])
            self._closes.pop(key_of(*fact), None)
            yield from self._unfinished_statements()
            yield Job("charges", self._close_at(key_of(*fact)).reporting_month)
        elif kind == _CLOSE_DONE:
            if key_of(_CLOSE, following := f"{int(fact[1]) + 1:09}") in self._state:
                yield Job("close", subject=following)
        elif kind == STATEMENT:
            yield Job("statement", fact[1])
            self._statements.pop(fact[1], None)
            for billed in issued.months if (issued := self.work_out_statement(fact[1])) else ():
                self._billed_in_full.pop(billed.reporting_month, None)
            yield from self._unfinished_statements()
        elif kind == HORIZON:
            self._statements, self._billed_in_full = {}, {}
        else:
            self._billed_in_full.pop(fact[1], None)
            yield Job("charges", fact[1])

    def _unfinished_statements(self) -> Iterator[Job]:
        """Only the status of one that left a month out depends on later closes."""
        return (Job("statement", each.statement_month) for each in self._all_statements() if each.left_out)

    def _all_statements(self) -> list[IssuedStatement]:
        return [each for key in self._state.under(STATEMENT) if (each := self.work_out_statement(parts_of(key)[1]))]

    def _close_at(self, key: str) -> MonthClose:
        if key not in self._closes:
            self._closes[key] = self._state.read(key, Close).event
        return self._closes[key]

    def work_out(self, month: str) -> tuple[MonthWorking, Lineage] | Status | None:
        """The month as last calculated. None if it has no flows; a Status while it waits."""
        inputs, flows = View(self._state).inputs(month)
        if inputs is None:
            lacking = Missing(flow=SupplierCapTakes.name, subject="P0120002", sender="SVAA")
            return Job("charges", month).waiting([lacking], flows) if flows else None
        working = calculate_month(inputs, self._closed_at().get(month))
        return working, lineage(flows, inputs.parameters.used)

    def work_out_statement(self, month: str) -> IssuedStatement | None:
        if (key := key_of(STATEMENT, month)) not in self._state:
            return None
        if month not in self._statements:
            self._statements[month] = self._state.read(key, IssuedStatement)
        return self._statements[month]

    def _closed_at(self, before: str | None = None) -> dict[str, datetime]:
        """When each month was first closed, by the closes before one or by all."""
        keys = [key for key in self._state.under(_CLOSE) if before is None or key < before]
        events = map(self._close_at, reversed(keys))
        return {event.reporting_month: event.closed_at for event in events}

    def _settle_month(self, job: Job) -> Iterator[Output]:
        match self.work_out(job.period):
            case Status() as waiting:
                yield waiting
            case working, used:
                yield from month_results(working, self._closed_at().get(job.period), used)
                yield job.done(used.flows, month_warnings(working))

    def _settle_close(self, job: Job) -> Iterator[Output]:
        sequence, key = int(job.subject), key_of(_CLOSE, job.subject)
        # Each statement starts from what the ones before it billed.
        if sequence > 1 and key_of(_CLOSE_DONE, f"{sequence - 1:09}") not in self._state:
            yield job.waiting(
                [Missing(flow="month-closes", subject="the statement before this one", sender="halfhour")]
            )
            return
        close, closed_at = self._state.read(key, Close), self._closed_at(before=key)
        event, done = close.event, key_of(_CLOSE_DONE, job.subject)
        first_closed = closed_at.get(event.reporting_month)
        # A statement is there already after an upgrade, or when it was restored from a backup.
        if first_closed is None and key_of(STATEMENT, event.reporting_month) not in self._state:
            restored = self._state.get(key_of(RESTORED, event.reporting_month), IssuedStatement)
            yield Keep(
                key_of(STATEMENT, event.reporting_month), restored or self._issue(close, closed_at), for_good=True
            )
        elif first_closed not in (None, event.closed_at):
            reason = (
                f"conflict: {event.reporting_month} was closed at {first_closed:%Y-%m-%dT%H:%M:%S%z}, and its "
                "statement never changes. Closing a later month bills any restatement."
            )
            yield rejection(event.name, event.source, event.line, reason, event.key_with_time)
        yield Keep(done, True, for_good=True)

    def _issue(self, close: Close, closed_before: Mapping[str, datetime]) -> IssuedStatement:
        event, view = close.event, View(self._state, close.event)
        closed_at = {
            month: at for month, at in closed_before.items() if close.first_month <= month < event.reporting_month
        }
        closed_at[event.reporting_month] = event.closed_at
        issued = [each for each in self._all_statements() if each.statement_month in closed_before]
        months: list[BilledMonth] = []
        left_out: list[str] = []
        flows: list[str] = []
        parameters: dict[str, str] = {}
        for month in sorted(closed_at):
            if (sight := self._billed_in_full.pop(month, None)) and view.sees_the_same(month, sight):
                self._billed_in_full[month] = sight
                continue
            earlier = [each for each in issued if any(part.reporting_month == month for part in each.months)]
            # A back-dated close knows less than they did, and would undo their adjustments.
            if any(each.closed_at > event.closed_at for each in earlier):
                continue
            inputs, month_flows = view.inputs(month)
            if inputs is None:
                left_out += [f"{month} is not billed: its P0120002 had not come."] if month_flows else []
                continue
            billed = (
                entry
                for each in earlier
                for part in each.months
                if part.reporting_month == month
                for entry in part.entries
            )
            days = (local_date(event.closed_at) - local_date(closed_at[month])).days
            try:
                working = calculate_month(inputs, closed_at[month])
                entries = still_to_bill(working, billed)
                if not entries and month in closed_before:
                    self._billed_in_full[month] = view.sight_of(month)
                if entries:
                    part = with_interest(month, entries, days, inputs.parameters)
                    if month != event.reporting_month:
                        last_billed = self._as_last_billed(month, closed_at[month], earlier)
                        part = replace(part, serial_pence=change_by_serial(working, last_billed))
                    months.append(part)
                    # Naming every flow of every restated month again could outgrow a message.
                    new = sorted(set(month_flows).difference(*(each.lineage.flows for each in earlier)))
                    has_room = len(flows) + len(new) <= _MOST_FLOWS_NAMED
                    flows += new if has_room else [reference_by_digest(key_of("returns", month), digest(new))]
                    flows += (key_of("statements", each.statement_month) for each in earlier)
                    parameters |= {f"{month} {name}": value for name, value in inputs.parameters.used.items()}
            except NotCalculableError as error:
                left_out.append(f"{month} is not billed: {error}")
        return IssuedStatement(
            statement_month=event.reporting_month,
            closed_at=event.closed_at,
            months=tuple(months),
            left_out=tuple(left_out),
            lineage=lineage(flows, parameters),
            warnings=tuple(_unplaced_corrections(view, event)),
        )

    def _as_last_billed(self, month: str, closed_at: datetime, bills: list[IssuedStatement]) -> MonthWorking | None:
        closes = list(map(self._close_at, self._state.under(_CLOSE)))
        billing = {(each.statement_month, each.closed_at) for each in bills}
        last = next((each for each in reversed(closes) if (each.reporting_month, each.closed_at) in billing), None)
        first_copy = last and next(e for e in closes if (e.key, e.closed_at) == (last.key, last.closed_at))
        inputs = View(self._state, first_copy).inputs(month)[0] if first_copy else None
        return calculate_month(inputs, closed_at) if inputs else None

    def _publish_statement(self, job: Job) -> Iterator[Output]:
        issued = self.work_out_statement(job.period)
        if issued is None:
            return
        lines = defaultdict(list)
        for month in issued.months:
            for entry in month.entries:
                lines[entry.party].append(
                    StatementLine(
                        reporting_month=month.reporting_month,
                        gsp_group=entry.gsp_group or None,
                        charge_pence=entry.charge_pence,
                        receipt_pence=entry.receipt_pence,
                        interest_pence=entry.interest_pence,
                    )
                )
        for party in sorted(lines):
            yield Statement(
                statement_month=issued.statement_month,
                party=party,
                closed_at=issued.closed_at,
                party_count=len(lines),
                lines=tuple(lines[party]),
                lineage=issued.lineage,
                adjustments=tuple(
                    SerialAdjustment(reporting_month=month.reporting_month, serial=serial, charge_pence=pence)
                    for month in issued.months
                    for serial, pence in month.serial_pence.get(party, {}).items()
                ),
            )
        # What a statement left out is an open error only until a later one has had the chance to bill it.
        if issued.left_out and not self._is_followed(job.period):
            notes = [f"{why} The next statement will bill it." for why in issued.left_out]
            yield job.status(ERROR, notes=[*notes, *issued.warnings])
        else:
            yield job.done(issued.lineage.flows, [*issued.left_out, *issued.warnings])

    def _is_followed(self, month: str) -> bool:
        """Whether a later month was closed afterwards. Months need not be closed in order."""
        closes = (self._close_at(key).reporting_month for key in self._state.under(_CLOSE))
        in_order = list(dict.fromkeys(closes))
        return month in in_order and max(in_order[in_order.index(month) :]) > month


def _unplaced_corrections(view: View, close: MonthClose) -> Iterator[str]:
    """A close from a file has a line number. Files have no order, so only `created_at` can place a correction."""
    if close.line and (undated := view.undated_corrections(close.reporting_month)):
        yield (
            f"{some_of(undated)} has no created_at, so it counts as made before the close. "
            "If it came later, give its created_at, and the next statement will bill it as an adjustment."
        )
