"""A standing row from a later date can still bear on an earlier day, so it must touch that day's jobs."""

from msgspec.structs import replace

from processors.losses.flows import ReportedUnit, ReportedUnits
from processors.losses.results import TlmPart
from processors.volumes.flows import Appointment
from tests.analysis.markets import allocating, totals
from tests.support.market import Live, day, metered, run, standing, take, unit


def test_a_reported_unit_takes_its_tlf_from_a_register_that_comes_later_and_begins_later():
    rows = tuple(ReportedUnit(bm_unit=name, lead_party="GEN") for name in ("T_1", "T_2"))
    report = [
        standing(unit("T_2")),
        ReportedUnits(settlement_date=day("2024-01-10"), run_type="SF", rows=rows, is_open_data=True),
        metered("2024-01-10", "SF", {"T_1": 100, "T_2": -98}),
    ]
    register = standing(unit("T_1", tlf=0.01, effective_from=day("2024-03-01")))
    live = Live()
    live.publish(*report)
    live.publish(register)
    assert live.cells(TlmPart, "tlf") == run(*report, register).cells(TlmPart, "tlf") == {"T_1": 0.01, "T_2": 0}


def test_an_aggregator_that_is_appointed_from_a_later_date_is_no_longer_named_as_unappointed():
    other = replace(totals("2010-06-07", "SF", 5), aggregator="NEW")
    flows = [*allocating("HH"), other, totals("2010-06-08", "SF", 50), take("2010-06-08", "SF", 50)]
    live = Live()
    live.publish(*flows)
    assert "NEW has sent data lately" in live.status("allocation", period="2010-06-08").notes[0]
    live.publish(standing(Appointment(aggregator="NEW", gsp_group="_A", effective_from=day("2010-07-01"))))
    assert live.status("allocation", period="2010-06-08").notes == ()
