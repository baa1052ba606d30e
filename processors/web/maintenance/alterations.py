"""Each value that a publication alters, from what to what."""

from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from processors.analysis.history.differences import flow_differences, row_differences
from processors.market.flows import VersionedFlow
from processors.market.standing_flows import Qmha, StandingRow
from processors.web.maintenance.entries import qmha_volumes
from processors.web.maintenance.timelines import Stretch, undated
from processors.web.maintenance.verdicts import Judgement, Verdict

MOST_ALTERATIONS = 20_000
DROPPED, UNSET = "dropped", "not set"


class Alteration(NamedTuple):
    field: str
    before: str | None
    after: str | None
    when: str
    """The dates or periods."""
    row: str
    flow: str = ""
    """For a row of a daily or monthly flow, which."""


def alterations_in(judgement: Judgement) -> list[Alteration]:
    """What is dropped or replaced comes before what is new, since a long list is cut short."""
    flows = sorted(judgement.effective, key=lambda each: not each.dropped)
    stretches = sorted(judgement.stretches, key=lambda each: each.before is None)
    found = chain(*map(_in_flow, flows), *map(_in_stretch, stretches))
    return list(islice(found, MOST_ALTERATIONS))


def _in_flow(verdict: Verdict) -> Iterator[Alteration]:
    before, after = verdict.before, verdict.item.content
    if isinstance(before, VersionedFlow) and isinstance(after, VersionedFlow):
        dropped = set(verdict.dropped)
        for each in flow_differences(before, after):
            now = DROPPED if {each.subject, each.row} & dropped else each.after
            yield Alteration(each.column, each.before, now, each.periods, each.row, verdict.item.label)


def _in_stretch(stretch: Stretch) -> Iterator[Alteration]:
    was, now = (row and undated(row) for row in (stretch.before, stretch.after))
    for field, before, after in between(was, now):
        yield Alteration(field, before, after, stretch.when, stretch.name)


def between(before: StandingRow | None, after: StandingRow | None) -> list[tuple[str, str | None, str | None]]:
    """Each field that differs, before and after."""
    if after is None:
        return [(field, value, UNSET) for field, _, value in between(None, before)] if before else []
    if isinstance(after, Qmha):  # Every period is listed, as on its form.
        periods = zip_longest(qmha_volumes(before if isinstance(before, Qmha) else None), qmha_volumes(after))
        return [(f"period {at}", was, now) for at, (was, now) in enumerate(periods, 1) if was != now]
    found = row_differences(before, after)
    return [(f"{each.column} {each.periods}".strip(), each.before, each.after or UNSET) for each in found]
