"""Volumes from data with something missing or mistyped. Only what is missing may be defaulted."""

from datetime import date

import pytest
from msgspec.structs import replace

from processors.files.reading import read_inputs
from processors.market.results import DEFAULTED, WAITING
from processors.volumes.flows import AggregatorAppointments, Appointment
from processors.volumes.kinds import appointed_kinds
from processors.volumes.results import AllocatedVolumesPart, EstimatedReadingsPart
from tests.support.commands import halfhour
from tests.support.faults import FAULTS, notes_in, results_of
from tests.support.market import run


def demands(results, day):
    return sorted(results.cells(AllocatedVolumesPart, "demand_wh", settlement_date=day).values())


def test_a_gap_that_cannot_be_estimated_counts_as_zero_and_every_other_reading_stands():
    results = results_of("one-meter-discards-all-readings")
    assert demands(results, "2024-05-15") == [10, 90]
    status = results.status("allocation", "2024-05-15")
    assert status.state == DEFAULTED
    assert [each.subject for each in status.missing] == ["M3, whose gaps cannot be estimated and count as zero"]


def test_each_kind_that_an_aggregator_has_sent_lately_is_awaited_and_defaulted():
    results = results_of("aggregator-half-sent")
    assert demands(results, "2024-05-15") == [25, 75]
    assert [each.flow for each in results.status("allocation", "2024-05-15").missing] == ["aggregated-consumption"]


def test_an_appointment_that_names_its_kinds_is_awaited_for_those_alone():
    def appointed(*kinds):
        flows = [flow for flow in read_inputs([FAULTS / "aggregator-half-sent"]) if flow.name != "deadlines"]
        for flow in flows:
            is_appointments = isinstance(flow, AggregatorAppointments)
            yield replace(flow, rows=tuple(replace(flow.rows[0], kind=k) for k in kinds)) if is_appointments else flow

    assert run(*appointed("nhh")).status("allocation", period="2024-05-15").missing == ()
    assert run(*appointed("nhh", "hh")).status("allocation", period="2024-05-15").state == WAITING


def test_a_later_appointment_with_no_kind_supersedes_one_with_a_kind():
    def row(kind, year):
        return Appointment(aggregator="DA", gsp_group="_A", kind=kind, effective_from=date(year, 1, 1))

    assert appointed_kinds([row("hh", 2020), row(None, 2021)]) == set()
    assert appointed_kinds([row("hh", 2021), row(None, 2020)]) == {"hh"}


def estimates(results):
    return {str(part.settlement_date): part.estimate_wh[0] / 1000 for part in results.of(EstimatedReadingsPart)}


def test_a_reading_is_estimated_from_like_days():
    assert sorted(estimates(results_of("meter-estimate-ignores-bank-holidays")).values()) == [10, 100]


def test_an_error_code_is_named_and_is_no_part_of_history():
    results = results_of("meter-error-code")
    assert estimates(results)["2024-06-10"] == pytest.approx(8.760)
    assert "above 500,000 kWh" in notes_in(results, "meter-readings")


def test_the_study_counts_a_new_entrant_as_estimated_at_zero(tmp_path):
    shown = halfhour("study", FAULTS / "study-omits-new-entrant", "--price", 100, "--out", tmp_path).output
    assert "40.0" in shown and "96,000" in shown
