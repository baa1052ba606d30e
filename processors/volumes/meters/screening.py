"""Screening a bucket's new facts before they are counted, for the repeats and conflicts that intake cannot see."""

from collections.abc import Iterator, Sequence
from itertools import chain, compress

import numpy as np

from processors.engine.calculations import Output
from processors.engine.processor import Context, Job
from processors.engine.refusals import Refusal, refusal_of
from processors.market.quantities import Bools
from processors.market.records import Record, key_of
from processors.volumes.flows import MeterReadings
from processors.volumes.meters.facts import ROSTER
from processors.volumes.meters.fingerprints import tags_of
from processors.volumes.meters.horizon import HeldReadings
from processors.volumes.meters.registration import RegistrationVersions, indexed_registrations
from processors.volumes.meters.sent import sent_on
from processors.volumes.meters.verdicts import Copy, conflicts_among, pass_judgement, refused_earlier, send_unmended

SCREENED = "screened"


class _Screened(Record, frozen=True, kw_only=True):
    facts: int = 0
    """How many there were when the day was last screened."""
    contested: tuple[str, ...] = ()
    """The meters that have a conflict."""


def screen_registration(context: Context, job: Job) -> Iterator[Output]:
    """All of the bucket's rows are looked at, so this also gives its rosters."""
    state, bucket = context.state, job.subject
    registrations = indexed_registrations(state, bucket, is_indexing=False)
    versions = RegistrationVersions(*registrations.take())
    copies = versions.copies()
    yield from conflicts_among(copies)
    refusals = [*refused_earlier(state, "", bucket), *_refusals_among(copies)]
    run_numbers = versions.run_numbers({meter for each in refusals for meter in each.meters})
    unmended = [each for each in refusals if run_numbers.get(each.flow_key, 0) < each.mended_by]
    yield from send_unmended("", bucket, unmended)
    for group, roster in versions.rosters().items():
        yield ROSTER.new(roster, group, bucket)
    yield from pass_judgement(state, registrations, registrations.keys_with(), copies, bucket)


def screen_readings(context: Context, job: Job) -> Iterator[Output]:
    """Only the meters that have been sent twice, or whose readings have been rejected, are looked at."""
    state, day, bucket = context.state, job.day, job.subject
    readings = HeldReadings(context).indexed(day, bucket, is_indexing=False)
    screened_key = key_of(SCREENED, day, bucket)
    screened = state.get(screened_key, _Screened) or _Screened()
    refusals = refused_earlier(state, str(day), bucket)
    in_doubt = {*screened.contested, *(meter for each in refusals for meter in each.meters)}
    tags = np.concatenate([readings.tags_repeated_since(screened.facts), tags_of(in_doubt)])
    flows, is_wanted = readings.take(tags)
    copies = sent_on(day, flows, is_wanted).copies
    yield from conflicts_among(copies)
    refusals = [*refusals, *_refusals_among(copies)]
    run_numbers = _highest_run_numbers(flows, is_wanted) if refusals else {}
    unmended = [each for each in refusals if any(run_numbers.get(meter, 0) < each.mended_by for meter in each.meters)]
    yield from send_unmended(str(day), bucket, unmended)
    yield from pass_judgement(state, readings, readings.keys_with(tags), copies, bucket)
    contested = sorted({copy.meter for copy in copies if copy.conflict})
    state.put(screened_key, _Screened(facts=len(readings), contested=tuple(contested)))


def _refusals_among(copies: Sequence[Copy]) -> list[Refusal]:
    return [refusal_of(copy.conflict.rejection, (copy.meter,)) for copy in copies if copy.conflict]


def _highest_run_numbers(flows: Sequence[MeterReadings], is_wanted: Bools) -> dict[str, int]:
    rows = chain.from_iterable(((meter, flow.run_number) for meter in flow.meters) for flow in flows)
    highest: dict[str, int] = {}
    for meter, run_number in compress(rows, is_wanted.tolist()):
        highest[meter] = max(highest.get(meter, 0), run_number)
    return highest
