"""Bringing up to date a task's state that an earlier release wrote."""

from typing import Any

from processors.charges.facts import ISSUED, RESTORED
from processors.engine.facts import HORIZON, horizon_in
from processors.engine.processor import Send
from processors.engine.state import STATE_FORMAT
from processors.engine.task import StateFormatError, Task
from processors.flows.catalogue import FLOW_TYPES, first_stage
from processors.flows.intake_task import IntakeTask
from processors.flows.stages import GRAPH, INTAKE
from processors.market.results import RULE_VERSION

VERSIONS = "~versions"
"""Holds the state format and the rule version of the release that last opened the task."""


def bring_up_to_date(stage: str, task: Task[Any]) -> None:
    now = (STATE_FORMAT, RULE_VERSION)
    held = task.state.get(VERSIONS, tuple[int, str])
    if held and held[0] > STATE_FORMAT:
        raise StateFormatError(f"the state has format {held[0]}; this release reads {STATE_FORMAT}. Upgrade it.")
    if held == now:
        return
    if held:
        _recalculate(stage, task)
    task.state.put(VERSIONS, now)


def _recalculate(stage: str, task: Task[Any]) -> None:
    task.settle_all_again()
    if not isinstance(task, IntakeTask):
        task.route_all_again()  # The facts that it holds may call for kinds of job that are new.
        return
    # Intake keeps no daily or monthly flows, so for a stage that has come to read them it must be given them again.
    task.flows_to_reread = [flow for flow in FLOW_TYPES if first_stage(flow) == stage]
    if stage == INTAKE:
        _forget_judgements(task)
        _send_again(task)


def _forget_judgements(task: IntakeTask) -> None:
    """Every message is judged again as it is reread, so that statuses name the rejections that a replay would."""
    intake = task.processor
    intake.parts.forget_all()  # Or a flow in parts would be passed over as a repeat.
    intake.forget_monthly_copies()
    intake.refusals.forget_all()
    task.make_due(intake.accounts.every_report())


def _send_again(task: IntakeTask) -> None:
    """What a stage that is new would not get from the rereading."""
    for send in task.processor.standing_sends():
        task.put_out(send)
    if horizon := horizon_in(task.state):
        for stage in GRAPH.stages:
            task.put_out(Send(stage, HORIZON.name, horizon))


def key_to_restore_under(statement_key: str, state_format: int) -> str:
    """The first release would take a restored statement for an earlier bill, and issue an empty one in its place.

    It passes over this other key, and issues the same statement again by its own rules.
    """
    return RESTORED.key(ISSUED.parse(statement_key).period) if state_format == 1 else statement_key
