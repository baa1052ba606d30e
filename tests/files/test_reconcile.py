"""`halfhour reconcile`, on settlement reports built to the layout. We hold no whole real one."""

import csv
import gzip
from fractions import Fraction

import pytest
from click.testing import CliRunner

from processors.cli.main import main
from tests.support.shared import real_data
from tests.support.user_files import neta, put

# Type, group, Trading Unit, TLF and MWh. The station's demand unit imports, but is on the delivering side.
UNITS = {
    "T_GEN-1": ("T", "", "Station", "-0.02", "10000"),
    "T_GEN-D": ("T", "", "Station", "-0.02", "-100"),
    "I_FR-1": ("I", "", "", "0", "500"),
    "2__AX": ("G", "_A", "DEFAULT__A", "0.01", "-6000"),
    "2__BX": ("G", "_B", "DEFAULT__B", "0.005", "-4200"),
}
LOSSES = 10_000 - 100 + 500 - 6_000 - 4_200
DELIVERING = -(Fraction("0.45") * LOSSES + 9_900 * Fraction("-0.02")) / 9_900
OFFTAKING = -(Fraction("0.55") * LOSSES - 6_000 * Fraction("0.01") - 4_200 * Fraction("0.005")) / -10_200
TLMS = {
    unit: f"{1 if kind == 'I' else float(1 + Fraction(tlf) + (DELIVERING if kind == 'T' else OFFTAKING)):.7f}"
    for unit, (kind, _, _, tlf, _) in UNITS.items()
}


def register(folder, units=UNITS, since="2020-01-01"):
    rows = [
        f"{unit},P,{kind},{group},{'FR' * (kind == 'I')},,{tlf},{since}"
        for unit, (kind, group, _, tlf, _) in units.items()
    ]
    header = "bm_unit,lead_party,type,gsp_group,interconnector,trading_unit,tlf,effective_from"
    return put(folder, "\n".join([header, *rows]), "register.csv")


def report(folder, changes=(), day="20240115", run="SF", periods=48, by_system=True, by_party=True):
    """`changes` maps a unit and period to another published TLM."""

    def tlm(unit, period):
        return dict(changes).get((unit, period), TLMS[unit])

    records = [f"SRH|{day}|{run}|1|1|{day}|1|1|NGC|"]
    for period in range(1, periods + 1):
        records += [f"SPI|{period}|90|90|N|", "NEW|record|"]
        records += [f"BPI|{u}|{UNITS[u][2]}|0|{UNITS[u][4]}|{tlm(u, period)}|0|" for u in UNITS if by_system]
    records.append(f"BPH|{day}|{run}|1|1|{day}|1|1|P|")
    for period in range(1, periods + 1):
        records.append(f"SP7|{period}|")
        for unit, (_, _, trading_unit, tlf, mwh) in UNITS.items() if by_party else ():
            records.append(f"BP7|{unit}|0|0|0|0|0|0|{mwh}|0|0|{tlf}|{tlm(unit, period)}|{trading_unit}|0|new|")
    return put(folder, gzip.compress(neta("S0142013", records).encode()), "report")


def reconcile(folder, *arguments):
    result = CliRunner().invoke(
        main, ["reconcile", *map(str, arguments), "--out", folder / "out"], catch_exceptions=False
    )
    written = folder / "out" / "reconciliation.csv"
    return result, list(csv.DictReader(written.read_text().splitlines())) if written.exists() else []


def differing(rows):
    return [(row["bm_unit"], int(row["period"])) for row in rows if row["status"] != "agrees"]


@pytest.mark.parametrize(
    "form",
    [{}, {"by_party": False}, {"by_system": False}, {"day": "20241027", "periods": 50}, {"run": "II"}],
    ids=["both listings", "BPI alone", "BP7 alone", "clocks go back", "interim run"],
)
def test_every_tlm_is_recalculated_from_one_report(tmp_path, form):
    result, rows = reconcile(tmp_path, report(tmp_path, **form), register(tmp_path))
    assert result.exit_code == 0, result.output
    assert len(rows) == len(UNITS) * form.get("periods", 48)
    assert {(row["bm_unit"], row["ours"]) for row in rows} == set(TLMS.items())


def test_a_wrong_tlm_is_shown_with_published_ours_and_the_difference(tmp_path):
    wrong = f"{float(TLMS['2__AX']) + 1e-6:.7f}"
    paths = register(tmp_path), report(tmp_path, {("2__AX", 17): wrong})
    result, rows = reconcile(tmp_path, *paths)
    assert (result.exit_code, differing(rows)) == (1, [("2__AX", 17)])
    assert f"17  2__AX               {wrong}  {TLMS['2__AX']}  -0.0000010" in result.stdout
    assert reconcile(tmp_path, *paths, "--tolerance", "2e-6")[0].exit_code == 0


def test_the_rounding_of_published_volumes_is_allowed_for(tmp_path):
    # Five volumes rounded to 0.001 MWh: 4 x 0.55 x 0.001 x sqrt(5 / 12) / 10,200 = 1.4e-7, and 0.5e-7 for the TLM.
    _, rows = reconcile(
        tmp_path, register(tmp_path), report(tmp_path, {("2__AX", 1): f"{float(TLMS['2__AX']) + 1e-7:.7f}"})
    )
    assert (rows[0]["bm_unit"], rows[0]["tolerance"], rows[0]["status"]) == ("2__AX", "0.0000002", "agrees")


def test_a_parameter_changes_our_side_only(tmp_path):
    result, rows = reconcile(tmp_path, register(tmp_path), report(tmp_path), "--set", "alpha=0.5")
    assert result.exit_code == 1
    assert {unit for unit, _ in differing(rows)} == UNITS.keys() - {"I_FR-1"}


def test_the_reports_own_tlf_outranks_the_registers(tmp_path):
    stale = UNITS | {"2__AX": ("G", "_A", "", "0.011", "")}
    result, _ = reconcile(tmp_path, register(tmp_path, stale), report(tmp_path))
    assert result.exit_code == 0 and "another TLF for 2__AX" in result.stderr


def test_the_reports_own_tlfs_serve_where_the_register_is_for_another_date(tmp_path):
    later = register(tmp_path, {"2__AX": ("G", "_A", "", "0.5", "")}, since="2024-03-01")
    result, rows = reconcile(tmp_path, later, report(tmp_path))
    assert (result.exit_code, len(rows)) == (0, 240)
    assert "the report's own TLF is used" in result.stderr


def test_a_unit_with_no_tlf_anywhere_is_named(tmp_path):
    units = {unit: row for unit, row in UNITS.items() if unit != "2__BX"}
    result, rows = reconcile(tmp_path, register(tmp_path, units), report(tmp_path, by_party=False))
    assert (result.exit_code, rows) == (2, [])
    assert "the register lacks 2__BX" in result.stderr


def test_a_report_that_is_short_of_periods_is_not_compared(tmp_path):
    result, _ = reconcile(tmp_path, register(tmp_path), report(tmp_path, periods=47))
    assert result.exit_code == 2
    assert "Add period 48" in result.stderr


@pytest.fixture
def results(tmp_path):
    """Period 1 of two runs. Only SF's figures are the published ones."""
    tlms = [f"2024-01-15,SF,1,{unit},{UNITS[unit][4]},0,{UNITS[unit][3]},{TLMS[unit]}" for unit in UNITS]
    header = "settlement_date,run_type,period,bm_unit,metered_mwh,f_mwh,tlf,tlm"
    put(tmp_path, "\n".join([header, *tlms, "2024-01-15,II,1,2__AX,1,0,0.01,1.5"]), "results/tlm.csv")
    offsets = f"2024-01-15,SF,1,{float(DELIVERING):.7f},{float(OFFTAKING):.7f}\n2024-01-15,II,1,0.5,0.5"
    put(
        tmp_path,
        f"settlement_date,run_type,period,tlmo_delivering,tlmo_offtaking\n{offsets}",
        "results/loss_periods.csv",
    )
    return tmp_path / "results"


def test_the_portal_file_is_compared_by_zone_and_side(tmp_path, results):
    zone_1 = f"{TLMS['2__AX']},{float(1 + Fraction('0.01') + DELIVERING):.7f}"
    rows = [f"2024-01-15,SF,1,{zone},{tlms}" for zone, tlms in ((1, zone_1), (2, zone_1), (15, "1,1"), (16, "1,1"))]
    header = "Settlement Date,Settlement Run Type,Settlement Period,Zone,Off Taking,Delivering"
    result, rows = reconcile(tmp_path, put(tmp_path, "\n".join([header, *rows, "2024-01-15,RF,1,1,1,1"])), results)
    assert result.exit_code == 1
    assert {(row["run_type"], row["zone"], row["status"]) for row in rows} == {
        ("SF", "1", "agrees"),
        ("SF", "2", "differs"),
        ("SF", "15", "not compared"),
        ("SF", "16", "agrees"),
        ("RF", "1", "not compared"),
    }


@pytest.mark.parametrize("layout", ["pre_zonal", "2018-05"])
def test_a_real_portal_file_with_no_zones_is_one_plus_tlmo(tmp_path, layout):
    ours = put(
        tmp_path, "settlement_date,run_type,period,tlmo_delivering,tlmo_offtaking\n2013-09-24,DF,43,-.0070149,.0083893"
    )
    result, _ = reconcile(tmp_path, real_data(f"portal_tlm_layout_{layout}.csv"), ours)
    assert result.exit_code == 0
    assert "Of 398 published TLMs, 2 agree and 0 differ" in result.stdout


EXTRACT = "Settlement Date,Settlement Period,Settlement Run Type,BM Unit Id,Transmission Loss Multiplier\n"


def test_an_extract_is_compared_with_the_same_run_and_its_text_stays_text(tmp_path, results):
    lines = [f"15/01/2024,1,SF,2__AX,{TLMS['2__AX']}", "15/01/2024,1,SF,2__BX,1", "15/01/2024,1,SF,=EVIL(),1"]
    _, rows = reconcile(tmp_path, results, put(tmp_path, EXTRACT + "\n".join(lines)))
    assert [(row["bm_unit"], row["status"]) for row in rows] == [
        ("2__AX", "agrees"),
        ("2__BX", "differs"),
        ("'=EVIL()", "not compared"),
    ]


def test_an_extract_is_compared_with_what_inputs_give(tmp_path):
    units = {unit: UNITS[unit] for unit in ("T_GEN-1", "2__AX")}
    for unit, column, mwh in (("T_GEN-1", "volume_mwh", 100), ("2__AX", "demand_mwh", 98)):
        lines = "".join(f"2024-01-15,SF,{unit},{period},{mwh}\n" for period in range(1, 49))
        put(tmp_path, f"settlement_date,run_type,bm_unit,period,{column}\n{lines}", f"in/{column}")
    # Alone on its side, its TLF cancels: 1 - 0.45 x 2 / 100.
    extract = put(tmp_path, EXTRACT + "15/01/2024,48,SF,T_GEN-1,0.991")
    result, rows = reconcile(tmp_path, extract, register(tmp_path, units), tmp_path / "in")
    assert (result.exit_code, rows[0]["ours"]) == (0, "0.9910000")


def test_the_real_extract_alone_is_checked_against_itself(tmp_path):
    real = real_data("s0142_extract_2023-03-30.csv")
    result, rows = reconcile(tmp_path, real)
    assert result.exit_code == 0
    assert differing(rows) == [("2__PGESL000", period) for period in range(1, 6)]  # Alone on the delivering side.
    result, rows = reconcile(tmp_path, put(tmp_path, real.read_text().replace("1.0183849", "1.0183859")))
    assert result.exit_code == 1
    assert [(row["bm_unit"], row["period"]) for row in rows if row["status"] == "differs"] == [("2__AGESL000", "1")]


def test_with_nothing_published_it_says_what_to_give(tmp_path):
    result, _ = reconcile(tmp_path, register(tmp_path))
    assert result.exit_code == 2
    assert "give an S0142 file" in result.stderr
