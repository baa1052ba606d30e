"""Half hourly readings as suppliers' systems export them."""

from datetime import UTC, datetime, timedelta

import pytest

from processors.market.days import LONDON
from processors.market.results import Rejection
from processors.volumes.flows import MISSING_READING
from processors.volumes.results import EstimatedReadingsPart
from tests.support.commands import halfhour
from tests.support.faults import FAULTS, results_of
from tests.support.user_files import flows_of, put, refusal

MPAN = "9900000000011"
STARTS = [f"{half // 2:02}:{half % 2 * 30:02}" for half in range(48)]
ENDS = [*STARTS[1:], "24:00"]
NUMBERS = [f"HH{number}" for number in range(1, 49)]
WINTER, SHORT, SUMMER, LONG = "2024-01-15", "2024-03-31", "2024-06-03", "2024-10-27"


def wide(day, headings, values=range(1, 49)):
    return f"MPAN,Date,{','.join(headings)}\n{MPAN},{day},{','.join(map(str, values))}\n"


def kwh(path, **options):
    """By day, with None for a period that has no reading."""
    return {
        str(flow.settlement_date): [None if wh == MISSING_READING else wh / 1000 for wh in flow.reading_wh]
        for flow in flows_of(path, **options)
    }


def count(first, last):
    return list(range(first, last + 1))


@pytest.mark.parametrize("headings", [STARTS, ENDS, [*STARTS[1:], "00:00"], NUMBERS])
@pytest.mark.parametrize(
    ("day", "zone", "expected"),
    [
        (WINTER, None, {WINTER: count(1, 48)}),
        (SUMMER, "local", {SUMMER: count(1, 48)}),
        (SUMMER, "gmt", {SUMMER: [None, None, *count(1, 46)], "2024-06-04": [47, 48, *[None] * 46]}),
        (SHORT, "gmt", {SHORT: count(1, 46), "2024-04-01": [47, 48, *[None] * 46]}),
        (LONG, "gmt", {LONG: [None, None, *count(1, 48)]}),
        (LONG, "local", {LONG: [1, 2, 3, 4, None, None, *count(5, 48)]}),
    ],
)
def test_columns_of_half_hours_land_in_their_periods(tmp_path, headings, day, zone, expected):
    assert kwh(put(tmp_path, wide(day, headings)), time_zone=zone) == expected


def test_local_columns_may_skip_or_repeat_an_hour(tmp_path):
    skipped = put(tmp_path, wide(SHORT, STARTS, [1, 2, "", 0, *count(3, 46)]))
    assert kwh(skipped, time_zone="local") == {SHORT: count(1, 46)}
    assert "does not have" in refusal(put(tmp_path, wide(SHORT, STARTS)), time_zone="local").reason
    assert kwh(put(tmp_path, wide(LONG, STARTS[:4] + STARTS[2:], count(1, 50)))) == {LONG: count(1, 50)}


def test_the_zone_is_asked_for_only_where_it_matters_and_is_not_stated(tmp_path):
    assert "--time-zone gmt" in refusal(FAULTS / "time-headings/starts.csv").reason
    assert "--time-zone gmt" in refusal(FAULTS / "48-columns-on-long-day/readings.csv").reason
    assert "--time-zone gmt" in refusal(put(tmp_path, wide(LONG, [*NUMBERS, "HH49", "HH50"], [1] * 48 + [0, 0]))).reason
    assert kwh(put(tmp_path, "Times are GMT\n" + wide(SUMMER, STARTS)))[SUMMER][2] == 1
    assert kwh(FAULTS / "time-headings/timestamps.csv")[SUMMER][:2] == [0.2, None]
    assert halfhour("check", FAULTS / "time-headings", "--time-zone", "gmt").exit_code == 0


@pytest.mark.parametrize(("day", "utc_start", "periods"), [(SHORT, "2024-03-31T00", 46), (LONG, "2024-10-26T23", 50)])
@pytest.mark.parametrize(
    ("heading", "write", "zone"),
    [
        ("Start", lambda start: start.astimezone(LONDON).isoformat(), None),
        ("Start (UTC)", lambda start: f"{start:%d/%m/%Y %H:%M}", None),
        ("End", lambda start: f"{start + timedelta(minutes=30):%Y-%m-%d %H:%M}", "gmt"),
        ("Start", lambda start: f"{start.astimezone(LONDON):%Y-%m-%d %H:%M}", "local"),
        ("Date,Start Time", lambda start: f"{start.astimezone(LONDON):%Y-%m-%d,%H:%M}", "local"),
    ],
)
def test_timestamps_cross_both_clock_changes(tmp_path, day, utc_start, periods, heading, write, zone):
    first = datetime.fromisoformat(utc_start).replace(tzinfo=UTC)
    rows = [f"{MPAN},{write(first + timedelta(minutes=30 * at))},{at + 1}" for at in range(periods)]
    assert kwh(put(tmp_path, "\n".join([f"MPAN,{heading},kWh", *rows])), time_zone=zone) == {day: count(1, periods)}


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ("MPAN,kWh,Start,End\nM,1,2024-01-15 00:00,2024-01-15 01:00", "not half an hour before"),
        ("MPAN,kWh,Start\nM,1,2024-01-15 00:15", "not on the hour or half hour"),
        ("MPAN,kWh,Date,End\nM,1,2024-01-15,00:00", "Write a day's end as 24:00"),
        ("MPAN,kWh,Date,Time\nM,1,2024-01-15,00:30", "head it Start or End"),
        (wide(WINTER, NUMBERS).replace(MPAN, "2E+12"), "a spreadsheet has shortened"),
    ],
)
def test_doubtful_rows_are_refused(tmp_path, table, reason):
    assert reason in refusal(put(tmp_path, table)).reason


def test_daily_files_in_gmt_make_up_whole_days(tmp_path):
    for day in ("2024-06-02", SUMMER):
        put(
            tmp_path,
            wide(day, NUMBERS) + wide(day, NUMBERS).replace(MPAN, "9900000000022").split("\n")[1],
            f"{day}.csv",
        )
    others = [each for each in (FAULTS / "mpan-with-spaces").iterdir() if each.name != "readings.csv"]
    results = results_of(*others, tmp_path, time_zone="gmt")
    assert results.of(Rejection) == []
    assert results.of(EstimatedReadingsPart, settlement_date=SUMMER) == []


@pytest.mark.parametrize(
    ("name", "first", "note"),
    [
        ("active-and-reactive-rows", 100, "48 values of reactive energy are passed over"),
        ("periods-from-zero", 1, "period 0 is read as Settlement Period 1"),
        ("readings-with-four-places", 12.35, "1 of them are rounded"),
    ],
)
def test_what_is_adjusted_is_noted(name, first, note):
    notes = []
    [day] = kwh(FAULTS / name, on_note=notes.append).values()
    assert (day[0], None in day, [note in each for each in notes]) == (first, False, [True])


def test_rows_may_be_numbered_from_zero_or_padded(tmp_path):
    def rows(periods, values):
        return put(tmp_path, "MPAN,Date,Period,kWh\n" + "".join(map(f"M,{WINTER},{{}},{{}}\n".format, periods, values)))

    assert kwh(rows(range(48), count(1, 48))) == {WINTER: count(1, 48)}
    assert kwh(rows(count(1, 50), [*count(1, 48), 0, ""])) == {WINTER: count(1, 48)}
    assert "Remove period 50" in refusal(rows(count(1, 50), [*count(1, 48), 0, 1])).reason
    assert list(kwh(FAULTS / "dash-in-periods-49-50").values()) == [[10] * 48] * 2


def test_an_mpan_with_spaces_is_the_same_meter():
    assert flows_of(FAULTS / "mpan-with-spaces/readings.csv")[0].meters == (MPAN, "9900000000022")


def test_a_d0036_is_named():
    assert "it is a D0036 flow" in refusal(FAULTS / "d0036-not-named").reason


def test_a_column_may_give_the_time_zone(tmp_path):
    table = wide(SUMMER, ["Time Basis", *NUMBERS], ["GMT", *count(1, 48)])
    assert kwh(put(tmp_path, table))[SUMMER] == [None, None, *count(1, 46)]


def test_a_days_last_column_may_be_headed_a_minute_to_midnight(tmp_path):
    assert kwh(put(tmp_path, wide(WINTER, [*STARTS[1:], "23:59"]))) == {WINTER: count(1, 48)}


@pytest.mark.parametrize(
    ("day", "first_ends"),
    [
        (SHORT, ["00:30", "02:00"]),
        (SHORT, ["00:30", "01:00"]),
        (LONG, ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]),
        (LONG, ["00:30", "01:00", "01:30", "02:00", "01:30", "02:00"]),
    ],
)
def test_a_local_end_at_a_clock_change_may_be_in_the_old_time_or_the_new(tmp_path, day, first_ends):
    rows = [f"{MPAN},{day} {end},{at}" for at, end in enumerate([*first_ends, *ENDS[4:]], 1)]
    assert kwh(put(tmp_path, "\n".join(["MPAN,End (local),kWh", *rows]))) == {day: count(1, len(rows))}


@pytest.mark.parametrize(
    "line", ["Maximum Demand (kW):,296", "Annual Consumption (MWh): 1540", "Unit rate (p/kWh),24.5", "Total kVArh,296"]
)
def test_the_unit_of_one_figure_above_the_header_is_not_the_tables(tmp_path, line):
    assert kwh(put(tmp_path, f"Site,Works\n{line}\n\n{wide(WINTER, NUMBERS)}")) == {WINTER: count(1, 48)}


@pytest.mark.parametrize(("title", "unit", "first"), [("All figures in kW", "kW", 0.5), ("Total (MWh),1.2", "kWh", 1)])
def test_a_unit_that_only_the_title_mentions_is_noted(tmp_path, title, unit, first):
    notes = []
    assert kwh(put(tmp_path, f"{title}\n{wide(WINTER, NUMBERS)}"), on_note=notes.append)[WINTER][0] == first
    assert notes[0].endswith(f"It is read as being in {unit}.")
