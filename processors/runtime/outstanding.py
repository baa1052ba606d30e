"""Which rejections have been neither mended nor dismissed."""

from collections.abc import Iterable
from functools import cache, partial

from processors.flows.refusals import scope_of_refusal
from processors.flows.stages import GRAPH, INTAKE
from processors.market.results import Rejection
from processors.runtime.local import Pipeline
from processors.volumes.meters.calculations import REJECTED_METERS

STAGES_THAT_KNOW = (INTAKE, GRAPH.stage_of(REJECTED_METERS).name)


def outstanding_among(rejections: Iterable[Rejection], pipeline: Pipeline, *, are_listed: bool = False) -> set[str]:
    """Their ids. The pipeline must have those stages, settled.

    Dismissal takes a rejection off a store's list. So if they `are_listed`, one that was dismissed has come again.
    """
    intake, unmended_on = pipeline.intake(), cache(partial(pipeline.work_out, REJECTED_METERS))
    refusals = intake.processor.refusals

    def is_outstanding(rejected: Rejection) -> bool:
        refusal = refusals.as_held(intake.refusal_of(rejected))
        if are_listed and refusals.is_dismissed(refusal.id):
            return not refusals.is_mended(refusal)
        if not refusal.meters:
            return refusals.is_outstanding(refusal)
        unmended = unmended_on(scope_of_refusal(refusal).period)
        return isinstance(unmended, dict) and refusal.id in unmended

    return {each.id for each in rejections if is_outstanding(each)}
