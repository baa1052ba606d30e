"""Whatever is declared in one place must be complete, and must agree with `topics.yaml` and the schemas."""

import importlib
import pkgutil
from typing import Annotated

import pytest

import processors
from processors.flows.catalogue import FLOW_TYPES, RESULT_TYPES, flow_topic, topics
from processors.flows.shapes import check_shapes
from processors.flows.validation import checks_for
from processors.market import fields as f
from processors.market.errors import UndeclaredError
from processors.market.fields import row_type, specs_of
from processors.market.flows import DailyFlow, Flow
from processors.market.quantities import Ints
from processors.market.records import Record
from processors.market.results import Receipt, Result, Status
from processors.market.standing_flows import DatedRow


def named_kinds(base, attribute):
    for module in pkgutil.walk_packages(processors.__path__, "processors."):
        if module.name.endswith((".flows", ".results", ".standing_flows", ".events")):
            importlib.import_module(module.name)

    def below(kind):
        return [each for child in kind.__subclasses__() for each in (child, *below(child))]

    return {vars(each)[attribute] for each in below(base) if attribute in vars(each) and "tests" not in each.__module__}


def test_every_flow_is_read_by_some_job_and_has_a_topic():
    assert named_kinds(Flow, "name") == FLOW_TYPES.keys()
    assert set(map(flow_topic, FLOW_TYPES)) == {name for name in topics() if name.startswith("flows.")}


def test_every_result_is_published_by_some_job_and_has_a_topic():
    assert named_kinds(Result, "topic") == {*RESULT_TYPES, Receipt.topic}
    assert RESULT_TYPES.keys() == {name for name in topics() if name.startswith(("results.", "rejected"))}


@pytest.mark.parametrize("flow", FLOW_TYPES.values(), ids=FLOW_TYPES)
def test_every_number_has_a_range(flow):
    for kind in filter(None, (flow, row_type(flow))):
        for field, check, spec in checks_for(kind):
            assert check.__name__ != "_number" or spec.least < spec.most, field


def test_a_field_that_does_not_say_what_it_may_hold_is_refused():
    class Careless(Record, frozen=True, kw_only=True):
        pounds: int

    with pytest.raises(AssertionError, match=r"Careless\.pounds"):
        specs_of(Careless)


def test_shapes_that_would_lose_or_mix_up_figures_are_refused():
    class Backwards(DailyFlow, frozen=True, kw_only=True):
        name = "backwards"
        identity = ("gsp_group", "settlement_date")

        gsp_group: f.GspGroup
        take_wh: Annotated[Ints, f.energy("take_mwh"), f.SERIES]
        uplift: Annotated[float, f.factor()] = 1.0

    class Tariff(DatedRow, frozen=True, kw_only=True):
        identity = ("effective_from", "gsp_group")

        gsp_group: f.GspGroup

    class Tariffs(Flow, frozen=True, kw_only=True):
        name = "tariffs"
        rows: tuple[Tariff, ...]

    with pytest.raises(UndeclaredError) as refusal:
        check_shapes([Backwards, Tariffs], [Status, Status])
    faults = (
        "starts with settlement_date",
        "one uplift for all",
        "end with effective_from",
        "2 result tables are named",
    )
    assert [fault for fault in faults if fault not in str(refusal.value)] == []
