"""The rules for changing HED, ALF and QMHA, their audit trail, and what BMRA reports."""

from datetime import date

import pytest

from processors.market.results import Rejection
from processors.registration.results import HedgingTerms, RegistrationChange
from tests.support.charges import at, live, outcome
from tests.support.hedging import qmha, register, unit
from tests.support.market import wh

NEW = date(2008, 1, 1)
ENTERED = {"changed_by": "cra-operator"}
CONFIRMED = ENTERED | {"confirmed": True, "reason": "Panel decision"}


def changed(name="T_1", **fields):
    return register(unit(name, **{"run_number": 2} | ENTERED | fields))


def terms(result):
    return {each.subject: [(term.hed, term.alf) for term in each.terms] for each in result.of(HedgingTerms)}


def audit(result):
    return [(each.outcome, each.changes) for each in result.of(RegistrationChange)]


def test_a_first_load_is_taken_as_it_stands():
    result = outcome([register(unit("T_1", hed=True, alf=0.01, created_at=at("2012-01-01"))), qmha("T_1", 60, 0)])
    assert terms(result) == {"T_1": [(True, 0.01)]}
    assert [each.breaches[0][:34] for each in result.of(RegistrationChange)] == ["ALF is for units registered after "]


@pytest.mark.parametrize(
    ("first", "change", "breach"),
    [
        (unit("T_1"), changed(hed=True, created_at=at("2004-03-31T22:59")), None),
        (unit("T_1"), changed(hed=True, created_at=at("2004-03-31T23:00")), "before 2004-04-01"),
        (unit("T_1", NEW), changed(since=NEW, hed=True, created_at=at("2007-12-31")), None),
        (unit("T_1", NEW), changed(since=NEW, hed=True, created_at=at("2008-01-01")), "before 2008-01-01"),
        (unit("T_1"), changed(since=NEW, run_number=1, hed=True), "before 2004-04-01"),
        (unit("I_1"), changed("I_1", hed=True, created_at=at("2003-01-01")), None),
        (unit("E_1"), changed("E_1", hed=True, created_at=at("2003-01-01")), "type E"),
        (unit("T_1", hed=False), changed(hed=True, created_at=at("2003-01-01")), "does not change"),
    ],
)
def test_hed_is_set_once_in_time_and_for_the_right_type(first, change, breach):
    _, result = live([register(first)], [change])
    assert bool(terms(result)) == (breach is None)
    assert [breach in each.reason for each in result.of(Rejection)] == ([True] if breach else [])
    assert [each.outcome for each in result.of(RegistrationChange)] == ["held" if breach else "accepted"]


@pytest.mark.parametrize(
    ("registered", "allowed"),
    [("2003-03-01", False), ("2003-03-02", True), ("2019-03-30", True), ("2019-03-31", False)],
)
def test_alf_is_for_units_registered_after_1_march_2003_and_before_the_phasing_end(registered, allowed):
    since = date.fromisoformat(registered)
    _, result = live([register(unit("T_1", since))], [changed(since=since, alf=0.02)])
    assert terms(result) == ({"T_1": [(False, 0.02)]} if allowed else {})


@pytest.mark.parametrize(
    ("subject", "outcome_is"),
    [("T_NEW", "accepted"), ("_A", "accepted"), ("FRANCE", "accepted"), ("T_OLD", "held"), ("E_1", "held")],
)
def test_qmha_is_entered_for_new_direct_connect_units_groups_and_interconnectors(subject, outcome_is):
    units = register(unit("T_NEW", NEW), unit("T_OLD"), unit("E_1", NEW), unit("I_1"))
    _, result = live([units], [qmha(subject, 60, -5, **ENTERED)])
    assert [each.outcome for each in result.of(RegistrationChange)] == [outcome_is]
    assert list(terms(result)) == [subject] * (outcome_is == "accepted")


def test_a_breach_is_held_until_confirmed_and_the_trail_says_who_what_and_why():
    _, held, confirmed = live(
        [register(unit("T_1", hed=True))], [changed(hed=False)], [changed(hed=False, **CONFIRMED)]
    )
    assert terms(held) == {"T_1": [(True, None)]}
    assert "needs confirmation" in held.of(Rejection)[0].reason
    assert (terms(confirmed), confirmed.of(Rejection)) == ({}, [])
    assert audit(confirmed) == [("held", ("hed: true to false",)), ("confirmed", ("hed: true to false",))]
    last = confirmed.of(RegistrationChange)[-1]
    assert (last.subject, last.changed_by, last.reason) == ("T_1", "cra-operator", "Panel decision")


def test_a_confirmation_needs_a_reason():
    _, result = live([register(unit("T_1", hed=True))], [changed(hed=False, confirmed=True, reason=" ")])
    assert terms(result) == {"T_1": [(True, None)]}
    assert "needs a reason" in result.of(Rejection)[0].reason


def test_a_change_that_overtakes_the_first_load_is_judged_the_same():
    first, change = [register(unit("T_1", hed=True))], [changed(hed=False)]
    in_order, overtaken = live(first, change)[-1], live(change, first)[-1]
    assert (terms(overtaken), audit(overtaken)) == (terms(in_order), audit(in_order))
    assert audit(overtaken) == [("held", ("hed: true to false",))]


def test_an_unrelated_change_to_a_hedged_unit_needs_no_confirmation():
    result = outcome([register(unit("T_1", hed=True, alf=0.01))], [changed(hed=True, alf=0.01, lead_party="GENB")])
    assert audit(result)[-1] == ("accepted", ("lead_party: GENA to GENB",))


def test_the_bmra_topic_reports_qmha_alf_and_hed():
    units = register(unit("T_1", NEW, hed=True, alf=0.01), unit("T_2"), unit("S_1"))
    result = outcome([units, qmha("T_1", 60, -5), qmha("_A", 6, -90, "winter")], [qmha("T_1", 70, -5, run_number=2)])
    assert terms(result) == {"T_1": [(True, 0.01)], "_A": []}
    assert {
        each.subject: [(x.season, x.qmha_export_wh, x.qmha_import_wh) for x in each.seasons]
        for each in result.of(HedgingTerms)
    } == {"T_1": [("spring", (wh(70),) * 48, (wh(-5),) * 48)], "_A": [("winter", (wh(6),) * 48, (wh(-90),) * 48)]}
