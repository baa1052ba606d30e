import csv
import json
import random
from datetime import date
from fractions import Fraction

import pytest

from processors.analysis.explain import KINDS, Figure, NoSuchFigureError, explain, inputs_to
from processors.analysis.explain.arithmetic import evaluate
from processors.analysis.explain.sheet import DriftError, Rule, Sheet
from processors.analysis.history.scenarios import with_changes
from processors.analysis.replay.replaying import results_of
from processors.charges import p157
from processors.cli.explain import explain as explain_command
from processors.files.results.frames import frames_of
from processors.files.results.writing import for_csv
from processors.flows.catalogue import RESULT_TABLES
from processors.losses import multipliers
from processors.losses.results import LossPeriods
from processors.market.errors import UsageError
from processors.market.standing_flows import Qmha
from processors.volumes.results import IiVolumesPart
from tests.support import charges
from tests.support.commands import halfhour
from tests.support.histories import DAY, folder_of, history, register, run_of
from tests.support.market import deadline, metered, parameters, standing, supplier, take, unit, wh


def tables(results):
    return {
        name: list(csv.DictReader(for_csv(RESULT_TABLES[name], frame).write_csv().splitlines()))
        for name, frame in frames_of(results).items()
        if name in ("tlm", "loss_periods", "ii_volumes", "credit", "supplier_charges", "party_receipts", "statements")
    }


def figure_of(kind, row):
    return Figure.of(
        kind,
        *list(row.values())[: len(KINDS[kind].keys)][: 2 if "party" in row and kind in ("receipt", "credit") else None],
    )


def steps(explanation):
    return {step.symbol: step for step in explanation.steps}


@pytest.fixture(scope="module")
def sample_tables(sample_results):
    return tables(sample_results)


@pytest.mark.parametrize(
    ("kind", "table", "column", "count"),
    [
        ("f", "tlm", "f_mwh", 4),
        ("tlm", "tlm", "tlm", 10),
        ("losses", "loss_periods", "losses_mwh", 2),
        ("ii-volume", "ii_volumes", "metered_mwh", 6),
        ("credit", "credit", "cover_percent", 2),
    ],
)
def test_explained_value_is_the_one_in_the_result_file(sample, sample_tables, kind, table, column, count):
    for row in random.Random(1).sample(sample_tables[table], count):
        assert explain(sample, figure_of(kind, row)).value == (row[column] or row["indebtedness_mwh"])


def test_selected_flows_give_the_lineage_of_the_full_calculation(sample, sample_results):
    defaulted = next(each for each in sample_results if isinstance(each, LossPeriods) and each.defaulted)
    explanation = explain(sample, Figure.of("losses", defaulted.settlement_date, defaulted.run_type, 1))
    assert explanation.flows == defaulted.lineage.flows
    assert any(note.startswith("Defaulted") for note in explanation.notes)
    easter = next(
        each for each in sample_results if isinstance(each, IiVolumesPart) and each.settlement_date == date(2024, 4, 1)
    )
    assert explain(sample, Figure.of("ii-volume", "2024-04-01", 1, easter.bm_units[0])).flows == easter.lineage.flows


def test_a_settled_tlm_reads_only_its_own_runs_volumes(sample):
    messages = inputs_to(sample, Figure.parse("losses 2024-03-05 SF 1"))
    assert {each.key[:13] for each in messages if each.flow.endswith("-volumes")} == {b"2024-03-05/SF"}


@pytest.mark.parametrize("regime", ["p99", "p157-1", "p157-2"])
def test_every_charge_receipt_and_statement_line_is_explained(regime):
    late = charges.days("CHAR", "SP02", {"_A": 1})
    market = charges.market(late=late, relief=charges.relief("BRAV", "_A", "SP08a", "0.25"))
    restated = [charges.energy("ALFA", (965, 1000), run_number=2), charges.close("2010-06", "2010-07-20T12:00")]
    changed = with_changes(history([*market, charges.close("2010-05", "2010-06-20T12:00")], restated), [regime])
    written = tables(results_of(changed))
    for row in written["supplier_charges"]:
        assert explain(changed, figure_of("charge", row)).value == row["charge_gbp"]
        assert explain(changed, figure_of("receipt", row)).value == row["receipt_gbp"]
    for row in written["party_receipts"]:
        assert explain(changed, figure_of("receipt", row)).value == row["receipt_gbp"]
    assert any(Fraction(row["interest_gbp"]) < 0 for row in written["statements"])
    for row in written["statements"]:
        to_pay = Fraction(row["charge_gbp"]) - Fraction(row["receipt_gbp"]) + Fraction(row["interest_gbp"])
        assert Fraction(explain(changed, figure_of("statement", row)).value) == to_pay


def restated_notes(*changes, line="ALFA _A"):
    first = [*charges.market(), charges.close("2010-05", "2010-06-20T12:00")]
    market = history(first, [*changes, charges.close("2010-06", "2010-07-20T12:00")])
    return explain(market, f"statement 2010-06 2010-05 {line}").notes


def test_adjustment_names_the_flows_and_figures_that_changed_with_the_partys_own_first():
    notes = restated_notes(
        charges.energy("BRAV", (940, 1000), run_number=2), charges.days("CHAR", "SP04", {"_A": 3}), line="CHAR _A"
    )
    assert notes[:3] == (
        "Changed since the statement for 2010-05, which last billed 2010-05: serial-days/2010-05/CHAR/SP04#1 (new), "
        "sp08-energy/2010-05/BRAV/SP08a#2 (in place of #1).",
        "CHAR's SP04 count of days in _A was not given, and is now 3.",
        "BRAV's SP08a RF energy in _A on 2010-05-01 was 960 of 1000 MWh on actual readings, "
        "and is now 940 of 1000 MWh on actual readings.",
    )


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (charges.parameters(credit_assessment_price=60, run_number=2), "credit_assessment_price was 50, and is now 60"),
        (charges.target("SP04", "4.5", run_number=2), "The SP04 rate in £ was 4, and is now 4.5"),
        (charges.relief("ALFA", "_A", "SP04", "0.5"), "relief from SP04 in _A was not given"),
        (
            charges.cap_takes({"_A": {"ALFA": 100, "BRAV": 20, "CHAR": 2000}}, run_number=2),
            "ALFA's Supplier Cap Take in _A was 200 MWh, and is now 100 MWh",
        ),
    ],
)
def test_adjustment_names_the_one_input_that_changed(change, says):
    (changed,) = (note for note in restated_notes(change) if ", and is now " in note)
    assert says in changed


def test_month_that_could_not_be_billed_at_its_own_close_says_so():
    first = [*charges.market(takes=None), charges.close("2010-05", "2010-06-20T12:00")]
    takes = charges.cap_takes({"_A": {"ALFA": 200, "BRAV": 20, "CHAR": 2000}})
    market = history(first, [takes, charges.close("2010-06", "2010-07-20T12:00")])
    assert "No earlier statement billed 2010-05" in explain(market, "statement 2010-06 2010-05 ALFA _A").notes[0]


def test_plain_tlm_shows_the_codes_formula_with_its_numbers():
    explanation = explain(history([register(), *run_of()]), f"tlm {DAY} SF 1 T_GEN")
    tlmo = steps(explanation)["TLMO+"]
    assert (tlmo.numbers, tlmo.value) == ("-(0.45 x 2 + 0) / 100", "-0.009")
    assert (tlmo.clause, tlmo.our_reading, explanation.value) == ("BSC Section T2", False, "0.9910000")
    assert f"metered-volumes/{DAY}/SF/CDCA#1" in explanation.flows
    assert explanation.parameters["alpha"] == "0.45"


def test_every_kind_of_hedged_unit_is_explained():
    def qmha(subject):
        return Qmha(subject=subject, season="spring", qmha_export_wh=(wh(30),) * 48, qmha_import_wh=(wh(-20),) * 48)

    units = standing(
        unit("T_GEN", hed=True, tlf=0.01),
        unit("T_NEW", hed=True, tlf=-0.01, alf=0.002),
        unit("T_OFF", hed=True),
        unit("T_PLAIN"),
        unit("E_WIND", "E"),
        unit("I_IN", "I", hed=True),
        unit("2__ASUP", "G", tlf=0.02),
        unit("2__AIDLE", "G"),
    )
    volumes = {"T_GEN": 100, "T_NEW": 50, "T_OFF": 0, "T_PLAIN": 5, "E_WIND": 5, "I_IN": 40}
    market = history(
        [
            units,
            standing(*map(qmha, ("T_GEN", "T_NEW", "T_OFF", "FRANCE", "_A"))),
            metered(DAY, "SF", volumes),
            supplier(DAY, "SF", {"2__ASUP": 196, "2__AIDLE": 0}),
        ]
    )
    # Six completed years from April 2004 make gamma 9/15, so the supplier has -20 x 0.6.
    expected = {"T_GEN": 30, "T_NEW": 30, "T_OFF": -20, "I_IN": 30, "2__ASUP": -12}
    for row in (row for row in tables(results_of(market))["tlm"] if row["period"] == "1"):
        assert explain(market, figure_of("f", row)).value == f"{expected.get(row['bm_unit'], 0):.3f}"
        tlm = explain(market, figure_of("tlm", row))
        assert tlm.value == row["tlm"]
        assert steps(tlm)["TLM"].our_reading == (row["bm_unit"] in (*expected, "2__AIDLE"))


def test_unbalanced_period_is_explained():
    explanation = explain(history([register(), *run_of(generated=0)]), f"losses {DAY} SF 1")
    assert steps(explanation)["TLMO+"].condition == "sum(QM)+ = 0: 0 = 0"


@pytest.mark.parametrize(
    ("method", "before", "gross", "numbers", "value"),
    [
        ("scaled", 90, 80, "round((-60) x 120 / 90, 3)", "-80.000"),
        ("scaled", 0, 80, "round((-60), 3)", "-60.000"),
        ("gross", 90, 80, "round((-60) - (120 - 90) x 80 / 160, 3)", "-75.000"),
        ("gross", 90, 0, "round((-60) - (120 - 90) / 2, 3)", "-75.000"),
    ],
)
def test_each_case_of_an_estimate_shows_its_own_formula(method, before, gross, numbers, value):
    flows = [
        standing(unit("A", "G"), unit("B", "G")),
        parameters(ii_method=method),
        supplier("2010-06-08", "SF", {"A": 60, "B": 30}, {"A": gross, "B": gross}),
        take("2010-06-08", "SF", before),
        take("2010-06-29", "II", 120),
    ]
    explanation = explain(history(flows), "ii-volume 2010-06-29 1 A")
    assert (steps(explanation)["QM"].numbers, explanation.value) == (numbers, value)


def test_run_defaulted_from_its_reference_day_is_explained():
    flows = [register(), *run_of("2010-06-08"), supplier("2010-06-29", "R1", {"2__ASUP": 96})]
    explanation = explain(history([*flows, deadline("2010-06-29", "R1", "SAA")]), "losses 2010-06-29 R1 1")
    assert explanation.value == "4.000"
    assert "metered-volumes/2010-06-08/SF/CDCA#1" in explanation.flows


def test_a_changed_rule_is_caught_rather_than_misexplained(monkeypatch):
    monkeypatch.setattr(p157, "capped", lambda sp08, liability, cap: sp08 // 2)
    with pytest.raises(DriftError, match="the calculation has"):
        explain(history(charges.market()), "charge 2010-05 BRAV _A")
    hedged = [register(hed=True, tlf=0.01), *run_of()]
    hedged.append(
        standing(Qmha(subject="T_GEN", season="spring", qmha_export_wh=(wh(9),) * 48, qmha_import_wh=(0,) * 48))
    )
    monkeypatch.setattr(multipliers, "hedges", lambda f_mwh, *_: f_mwh * 0.001)
    with pytest.raises(DriftError, match=r"F x \(ALF\+ - TLF - TLMO0\+\)"):
        explain(history(hedged), f"tlm {DAY} SF 1 T_GEN")


def test_a_tie_that_ten_figures_would_lose_is_shown_in_full():
    sheet = Sheet(Figure.parse("receipt 2010-05 A"))
    sheet.given("share", Fraction(1, 3), "", "")
    sheet.step("paid", "round(0.015 x share, 2)", Fraction(1, 100), "£", "", Rule(""))
    assert evaluate("round(0.015 x 0.3333333333, 2)") == 0
    assert sheet._steps[0].numbers == "round(0.015 x (1 / 3), 2)"


@pytest.mark.parametrize(
    ("figure", "says"),
    [
        (f"tlm {DAY} SF 1 T_GEM", "Did you mean T_GEN"),
        ("tlm 2010-05-06 SF 1 T_GEN", f"nearest with flows: {DAY} R1, {DAY} SF"),
        (f"tlm {DAY} R1 1 T_GEN", "waiting for supplier-volumes"),
        (f"ii-volume {DAY} 1 2__ASOP", "Did you mean 2__ASUP"),
        (f"credit {DAY} GEN", "no contract positions"),
        ("charge 2010-05 ALPHA _A", "Did you mean ALFA"),
        ("charge 2010-05 ALFA _B", "Did you mean _A"),
        ("charge 2010-07 ALFA _A", "nearest with flows: 2010-05"),
        ("receipt 2010-05 GENC", "Did you mean GEN"),
        ("statement 2010-05 2010-05 ALFA _A", "has not been closed"),
    ],
)
def test_figure_that_does_not_exist_gets_the_nearest(figure, says):
    market = history([register(), *run_of(), metered(DAY, "R1", {"T_GEN": 1}), *charges.market()])
    with pytest.raises(NoSuchFigureError, match=says):
        explain(market, figure)


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("tlms", "Did you mean tlm"),
        ("", "a figure is one of"),
        ("tlm 2010-05-04", "tlm SETTLEMENT_DATE RUN_TYPE PERIOD BM_UNIT"),
        ("losses 04/05/2010 SF 1", "a figure is one of"),
        ("losses 20100504 SF 1", "must be a date"),
        ("losses 0001-01-01 SF 1", "from 1990"),
        ("losses 2010-05-04 sf 1", "Did you mean SF"),
        ("losses 2010-03-28 SF 47", "46 periods"),
        ("receipt 2010-13 A", "must be a month"),
    ],
)
def test_badly_named_figure_is_refused(words, says):
    with pytest.raises(UsageError, match=says):
        Figure.parse(words)


def test_figure_survives_being_one_word():
    figure = Figure.of("credit", date(2010, 5, 4), "A/B 100%")
    assert Figure.parse(str(figure)) == figure


def test_command_prints_text_or_json_and_takes_a_what_if(tmp_path):
    folder = folder_of(tmp_path / "results", [register(), *run_of()])
    words = ("explain", "tlm", DAY, "SF", 1, "T_GEN", "--input", folder)
    assert "= -(0.45 x 2 + 0) / 100" in halfhour(*words).output
    assert json.loads(halfhour(*words, "--json", "--set", "alpha=0.5").output)["value"] == "0.9900000"
    assert set(KINDS) <= {line.split()[0] for line in explain_command.help.splitlines() if line.strip()}
