"""A column's values can change what its rows mean, whatever its heading and however far down they come."""

import polars as pl
import pytest

from processors.files.reading.formats import text
from processors.volumes.flows import MISSING_READING
from tests.support.commands import csv_rows, halfhour
from tests.support.faults import FAULTS
from tests.support.user_files import flows_of, put, read, refusal, volumes

DAY = "2024-01-15"
STARTS = [f"{half // 2:02}:{half % 2 * 30:02}" for half in range(48)]


def days(heading, *rows):
    """Each row is a meter, the cell under `heading`, and the kWh of all its half hours."""
    lines = [f"{meter},{cell},{DAY}" + f",{kwh}" * 48 for meter, cell, kwh in rows]
    return "\n".join([f"MPAN,{heading},Date,{','.join(STARTS)}", *lines])


def half_hours(heading, cells):
    return "\n".join([f"MPAN,Date,Period,kWh,{heading}", *(f"M,{DAY},{at},7,{c}" for at, c in enumerate(cells, 1))])


def with_cells(table, heading, cells):
    header, *rows = table.splitlines()
    return "\n".join([f"{header},{heading}", *(f"{row},{cells[at % len(cells)]}" for at, row in enumerate(rows))])


def kwh(path, **options):
    """By meter, with None for a gap."""
    return {
        meter: [None if wh == MISSING_READING else wh / 1000 for wh in readings]
        for flow in flows_of(path, **options)
        for meter, readings in zip(flow.meters, flow.reading_wh.reshape(len(flow.meters), -1), strict=True)
    }


@pytest.mark.parametrize(
    "name", ["unknown-quality-settled", "meter-id-beats-mpan", "flag-beside-each-reading", "zero-export-row"]
)
def test_each_supplier_is_allocated_its_own_100_kwh(tmp_path, name):
    assert halfhour("run", FAULTS / name, "--out", tmp_path).exit_code == 0
    assert [row["allocated_demand_mwh"] for row in csv_rows((tmp_path / "saa_i007.csv").read_bytes())] == ["0.100"] * 96


def test_a_reactive_channel_is_passed_over_with_a_note():
    notes = []
    assert read(FAULTS / "reactive-channel/alfa.csv", on_note=notes.append) == ([], [])
    assert "alfa.csv: 48 values of reactive energy are passed over." in notes


@pytest.mark.parametrize("path", sorted((FAULTS / "meter-headings").iterdir()), ids=lambda path: path.name)
def test_four_suppliers_layouts_are_one_meters_day(path):
    assert kwh(path) == {"9900000000011": [100] * 48}


@pytest.mark.parametrize("heading", ["channel_type", "Type", "X", "Meter Name", "Units"])
@pytest.mark.parametrize(
    ("active", "reactive"),
    [
        ("ACTIVE", "REACTIVE_IMP"),
        ("AI", "RE"),
        ("kWh", "kVArh"),
        ("Active Import (kWh)", "Reactive Import (kVArh)"),
        ("ActiveEnergy", "ImportReactivePower"),
        ("A+", "R-"),
        ("kWh", "Main meter: lagging kVAr"),
    ],
)
def test_reactive_energy_is_known_however_it_is_named(tmp_path, heading, active, reactive):
    assert kwh(put(tmp_path, days(heading, ("M", reactive, 25), ("M", active, 100)))) == {"M": [100] * 48}


@pytest.mark.parametrize("form", ["csv", "parquet", "json"])
def test_the_last_row_of_a_long_and_varied_column_is_looked_at(tmp_path, monkeypatch, form):
    monkeypatch.setattr(text, "BLOCK_BYTES", 20_000)
    table = days("Remark", *((f"M{at}", f"Feeder {at}", 1) for at in range(2_500)), ("LAST", "Feeder 9 reactive", 25))
    getattr(pl.read_csv(table.encode()), f"write_{form}")(tmp_path / "saved")
    meters = kwh(tmp_path / "saved")
    assert (len(meters), "LAST" in meters) == (2_500, False)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Site Name", ["Reactive Technologies", "Unknown"]),
        ("Customer", ["Export", "Mill"]),
        ("Source", ["CSV import", "Store Active"]),
        ("Region", ["RE", "Unknown"]),
        ("GSP", ["M", "M"]),
        ("Multiplier", ["1", "1.0"]),
        ("Status", ["Energised", "Live"]),
        ("Est", ["0", "1"]),
        ("Capacity", ["500 kW", "2 MW"]),
    ],
)
def test_a_like_word_that_means_something_else_changes_nothing(tmp_path, heading, cells):
    notes = []
    table = days(heading, ("M", cells[0], 1), ("N", cells[1], 2))
    assert kwh(put(tmp_path, table), on_note=notes.append) == {"M": [1] * 48, "N": [2] * 48}
    assert notes == [f"file.csv: this column is not used: {heading!r}."]


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Data Quality", "Actual", "Unknown"),
        ("Remark", "actual", "UNKNOWN"),
        ("Notes", "", "Missing"),
        ("Notes", "meter changed", "No data"),
        ("Read Flag", "A", "M"),
        ("X", "Estimated", "Invalid"),
        ("Status", "OK", "Error"),
        ("is_missing", "false", "true"),
        ("Valid", "Y", "N"),
    ],
)
def test_a_reading_that_is_marked_as_lacking_is_a_gap(tmp_path, heading, good, bad):
    assert kwh(put(tmp_path, half_hours(heading, [good] * 47 + [bad]))) == {"M": [7] * 47 + [None]}


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (half_hours("Quality", ["A"] * 47 + ["Z"]), "Quality is 'Z'. Say whether that means actual"),
        (half_hours("Flag", ["V"] * 47 + ["N"]), "Flag is 'V'"),
        (half_hours("Remark", ["Unknown"] * 48), "could be each reading's quality"),
        (days("Type", ("M", "kVAh", 1)), "said to be in kVAh"),
        (days("Unit", ("M", "m3", 1)), "said to be in m3"),
        (days("Fuel", ("M", "Gas", 1)), "some readings are of gas"),
        (days("Multiplier", ("M", "10", 1)), "gives a multiplier"),
        (days("Flags", ("M", "AM" + "A" * 46, 1)), "a letter for each half hour's quality"),
        (with_cells(volumes(), "Sign", ["+", "-"]), "gives each figure's sign"),
        (days("MQ", ("M", "AI", 1), ("M", "AE", 2)), "import and export their own ids"),
        (with_cells(volumes(), "Quality", ["Actual", "Missing"]), "metered_volumes cannot have gaps"),
        (with_cells(volumes(), "Code", ["E", "I"]), "could be each figure's direction"),
        (with_cells(volumes(), "Kind", ["Demand"]), "could be each figure's direction"),
        (with_cells(volumes(), "Kind", ["Net", "Import"]), "could be each figure's direction"),
        (with_cells(volumes(), "Kind", ["Export", "Import", "Net"]), "must be I or E"),
    ],
)
def test_what_cannot_be_told_is_refused_by_name(tmp_path, table, reason):
    assert reason in refusal(put(tmp_path, table)).reason


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("X", ["ACTIVE_EXP", "ACTIVE_IMP"]), ("Channel", ["Export (MWh)", "Import (MWh)"]), ("is_export", ["1", "0"])],
)
def test_a_direction_gives_the_sign(tmp_path, heading, cells):
    [flow] = flows_of(put(tmp_path, with_cells(volumes(), heading, cells)))
    assert list(flow.volume_wh[:2]) == [1_001_000, -1_002_000]


def test_figures_that_have_their_own_signs_need_no_doubtful_direction(tmp_path):
    [flow] = flows_of(put(tmp_path, with_cells(volumes().replace(",1.002", ",-1.002"), "Type", ["E", "I"])))
    assert list(flow.volume_wh[:4]) == [1_001_000, -1_002_000, 1_003_000, 1_004_000]


def test_only_the_idle_direction_of_a_meter_is_passed_over(tmp_path):
    rows = [("IN", "AE", 0), ("IN", "AI", 1), ("OUT", "AI", 0), ("OUT", "AE", 2), ("DARK", "AE", 0)]
    table = days("MQ", *rows, ("BOTH", "AI", 0), ("BOTH", "AE", ""))
    assert kwh(put(tmp_path, table)) == {"IN": [1] * 48, "OUT": [2] * 48, "DARK": [0] * 48, "BOTH": [0] * 48}


def test_a_unit_may_change_direction_within_its_day(tmp_path):
    rows = [
        f"{DAY},SF,T_A-1,{period},{5 if (period % 2 == 1) == (way == 'E') else 0},{way}"
        for way in "IE"
        for period in range(1, 49)
    ]
    [flow] = flows_of(put(tmp_path, "\n".join(["date,run,bm_unit,period,volume_mwh,Direction", *rows])))
    assert list(flow.volume_wh) == [5_000_000, -5_000_000] * 24


@pytest.mark.parametrize(
    ("value", "flag", "order"),
    [
        ("{time}", "{time} Flag", "after"),
        ("{time}", "Code", "after"),
        ("{time}", "Type.{number}", "after"),
        ("interval_{number}", "interval_{number}_indicator", "before"),
        ("kWh {number}", "Status", "before"),
        ("HH{number}", "Q{number}", "apart"),
    ],
)
def test_a_flag_belongs_to_its_own_half_hour(tmp_path, value, flag, order):
    values = [(value.format(time=time, number=at), str(at)) for at, time in enumerate(STARTS, 1)]
    flags = [(flag.format(time=time, number=at), {3: "M", 4: "E"}.get(at, "A")) for at, time in enumerate(STARTS, 1)]
    pairs = zip(*((flags, values) if order == "before" else (values, flags)), strict=True)
    headings, cells = zip(
        *(values + flags if order == "apart" else [each for pair in pairs for each in pair]), strict=True
    )
    table = f"MPAN,Date,{','.join(headings)}\nM,{DAY},{','.join(cells)}\n"
    assert kwh(put(tmp_path, table)) == {"M": [1, 2, None, *range(4, 49)]}


def test_reactive_columns_beside_the_readings_are_named_and_not_used(tmp_path):
    notes, headings = [], ",".join(f"{time} kVArh,{time} kWh" for time in STARTS)
    assert kwh(put(tmp_path, f"MPAN,Date,{headings}\nM,{DAY}" + ",25,100" * 48), on_note=notes.append) == {
        "M": [100] * 48
    }
    assert "not used: '00:00 kVArh'" in notes[0]


@pytest.mark.parametrize(
    ("heading", "key"), [("Meter ID", "9900000000011"), ("Meter", "9900000000011"), ("meter", "K1")]
)
def test_an_mpan_is_the_key_unless_the_table_has_our_own_heading(tmp_path, heading, key):
    assert list(kwh(put(tmp_path, days(heading, ("9900000000011", "K1", 1))))) == [key]


@pytest.mark.parametrize("shift", [0, 1])
def test_timestamps_are_starts_or_ends_as_their_span_shows(tmp_path, shift):
    times = [f"{DAY} {time}" for time in STARTS] + ["2024-01-16 00:00"]
    rows = [f"M,{times[at + shift]},{at}" for at in reversed(range(48))]
    assert kwh(put(tmp_path, "\n".join(["MPAN,Timestamp,kWh", *rows]))) == {"M": list(range(48))}
    assert "--column start=" in refusal(put(tmp_path, "\n".join(["MPAN,Timestamp,kWh", *rows[1:]]))).reason


def test_a_quality_of_null_makes_a_gap_only_of_a_zero(tmp_path):
    table = half_hours("Quality", ["A", "N/A", "NULL", *["A"] * 45]).replace(",3,7,", ",3,0,")
    assert kwh(put(tmp_path, table)) == {"M": [7, 7, None, *[7] * 45]}


def test_a_column_may_give_the_unit_in_words_or_a_reactive_quadrant(tmp_path):
    assert kwh(put(tmp_path, days("Unit", ("M", "Watt hours", 500)))) == {"M": [0.5] * 48}
    assert kwh(put(tmp_path, days("Channel", ("M", "Q1", 25), ("M", "Lag", 25), ("M", "AI", 1)))) == {"M": [1] * 48}
