"""What `halfhour reconcile` prints: one summary, however many reports there are."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from processors.analysis.reconcile import AGREES, DIFFERS
from processors.analysis.reconcile.findings import MOST_SHOWN, Findings, TlmTally, at_stake, by_party
from processors.analysis.reconcile.price_report import price_summary
from processors.analysis.reconcile.report import TLMS_AS_GIVEN, span_of
from processors.analysis.reconcile.runs import CAUSES, RunMovement
from processors.market.errors import counted, some_of
from processors.market.flows import InputNote
from processors.market.quantities import rounded
from processors.reports.document import SYNTHETIC

_MOST_MOVES_SHOWN, _MOST_NOTES = 5, 20


def summary(findings: Findings) -> Iterator[str]:
    if findings.checks:
        yield from _charges(findings)
    for basis, tally in findings.tlms.items():
        yield from _tlms(basis, tally)
    yield from price_summary(findings.prices)
    if any(each.owner for each in findings.checks):
        yield TLMS_AS_GIVEN
    if findings.movements:
        yield from _movements(findings.movements)
    if findings.is_synthetic:
        yield SYNTHETIC


def notes(kept: Iterable[InputNote]) -> Iterator[str]:
    """Each once, with the files that it is about."""
    sources: dict[str, dict[str, None]] = defaultdict(dict)
    for note in kept:
        sources[note.text][note.source] = None
    for text, about in list(sources.items())[:_MOST_NOTES]:
        yield f"Note: {some_of(list(about), 2)}: {text}"
    if len(sources) > _MOST_NOTES:
        yield f"and {counted(len(sources) - _MOST_NOTES, 'more note')}. Give fewer files to see them."


def _charges(findings: Findings) -> Iterator[str]:
    differences, standing = findings.differences, findings.standing
    compared, lacking = (sum(counts) for counts in zip(*(each[1:] for each in findings.checked), strict=True))
    more = f", and {lacking:,} could not be checked" if lacking else ""
    what = findings.checks[0].report if len(findings.checks) == 1 else span_of(findings)
    yield f"{what}: {compared:,} figures checked. {differences.height:,} differ{more}."
    if findings.rejections:
        yield f"{counted(len(findings.rejections), 'input')} could not be read, so this is not the whole."
    if not differences.height:
        return
    over, under = at_stake(standing)
    yield f"In all, overcharged £{rounded(over, 2):,} and undercharged £{rounded(under, 2):,}."
    for row in by_party(standing).head(MOST_SHOWN).to_dicts():
        yield f"  {row['party'] or 'The market'}, {row['charge']}: {_cost(row)}"
    if superseded := differences.height - standing.height:
        yield f"  That leaves out {counted(superseded, 'difference')} in runs that a later report has replaced."
    yield "The largest differences:"
    for row in differences.head(MOST_SHOWN).to_dicts():
        where = filter(None, (row["party"], row["charge"], row["period"] and f"period {row['period']}", row["subject"]))
        line = f" on line {row['line']}" if row["line"] else ""
        figures = f"{row['figure']} is {row['published']:.10g}{line}, and ours is {row['ours']:.10g}"
        replaced = " (replaced)" if row["superseded"] else ""
        yield f"  {row['settlement_date']} {row['run_type']}{replaced}, {', '.join(where)}: {_cost(row)}. {figures}."


def _cost(row: dict[str, Any]) -> str:
    gbp = rounded(row["overcharge_gbp"] or 0, 2)
    return f"{'over' if gbp > 0 else 'under'}charged £{abs(gbp):,}" if gbp else "no direct cost"


def _movements(movements: Sequence[RunMovement]) -> Iterator[str]:
    moves = [(moved.title, row) for moved in movements for row in moved.rows.head(MOST_SHOWN).to_dicts()]
    count = sum(moved.rows.height for moved in movements)
    is_one = len(movements) == 1
    what = movements[0].title if is_one else f"From one run to the next, in {len(movements):,} pairs of reports"
    most = MOST_SHOWN if is_one else _MOST_MOVES_SHOWN
    yield f"{what}: {count:,} bills moved.{' The largest:' if count > most else ''}"
    for title, row in sorted(moves, key=lambda move: -abs(move[1]["change"]))[:most]:
        causes = sorted((name for name in CAUSES if row[name]), key=lambda name: -abs(row[name]))
        why = ", ".join(f"{CAUSES[name]} {row[name]:+,.2f}" for name in causes)
        unit = f"; {row['bm_unit']} moved by {row['unit_mwh']:+,.3f} MWh" if row["bm_unit"] else ""
        pays = f"pays £{abs(row['change']):,.2f} {'more' if row['change'] > 0 else 'less'}"
        yield f"  {'' if is_one else f'{title}: '}{row['party']} {pays} ({why}){unit}"


def _tlms(basis: str, tally: TlmTally) -> Iterator[str]:
    yield f"{some_of(tally.sources, 2)}, against {basis}:"
    counts = tally.counts
    yield f"  Of {counts.total():,} published TLMs, {counts[AGREES]:,} agree and {counts[DIFFERS]:,} differ."
    for reason, count in list(tally.reasons_not_compared.items())[:MOST_SHOWN]:
        yield f"  {count:,} not compared: {reason}."
    largest = tally.largest.largest(MOST_SHOWN).to_dicts() if tally.largest else []
    if largest:
        yield "  The largest differences:"
        yield f"  {'day':10}  run  period  {'':18}  published       ours  difference"
    for row in largest:
        subject = row["bm_unit"] or (f"zone {row['zone']} {row['side']}" if row["zone"] else row["side"])
        yield (
            f"  {row['settlement_date']}  {row['run_type']:3}  {row['period']:6}  {subject:18}  {row['published']:9.7f}"
            f"  {row['ours']:9.7f}  {row['difference']:+10.7f}  {row['note'] or ''}".rstrip()
        )
