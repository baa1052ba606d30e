"""The design's table of facts says what the declarations do."""

import re

from processors.flows.stages import GRAPH
from tests.support.shared import ROOT


def test_each_fact_that_passes_between_stages_is_listed_with_its_readers():
    page = (ROOT / "docs" / "design.md").read_text(encoding="utf-8")
    rows = re.findall(
        r"^\| `([a-z-]+)[a-z/]*` \| [^|]+ \| `(\w+)` \|", page.partition("## The facts between")[2], re.MULTILINE
    )
    declared = {
        (reads.kind.name, stage.name)
        for stage in GRAPH.stages.values()
        for calculation in stage.calculations
        for reads in calculation.inputs
        if reads.kind is reads.source and not any(reads.kind in each.makes for each in stage.calculations)
    }
    for_any_stage, kept_by_hand = {"horizon", "first-versions"}, {"index-meter-readings"}
    assert set(rows) == {(name, stage) for name, stage in declared if name not in for_any_stage | kept_by_hand}
