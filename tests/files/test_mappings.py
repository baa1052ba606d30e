"""A file that is not recognised says what it lacks, and the user may say what it is."""

import re
import shlex
import zipfile

import polars as pl
import pytest

from processors import api
from processors.files.reading.mappings import FileMapping
from processors.market.errors import UsageError
from tests.support.commands import halfhour
from tests.support.shared import ROOT
from tests.support.user_files import flows_of, put, read, refusal, volumes

DAY = "2024-01-15"
EXPORT = "Supply No,Day,Slot,Usage,Check\n" + "".join(f"M,{DAY},{at},{at},V\n" for at in range(1, 49))
COLUMNS = {"meter": "supply no.", "settlement_date": "Day", "period": "Slot", "reading_kwh": "Usage"}
ENTRY = f"files:\n  - match: acme*\n    columns: {COLUMNS}\n"
MAPPING_FILE = "halfhour-mapping.yaml"
KWH = list(range(1_000, 49_000, 1_000))


def mapped(folder, text, **said):
    [flow] = flows_of(put(folder, text), mapping=FileMapping(**said))
    return flow


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (EXPORT, ["'Supply No', 'Day', 'Slot', 'Usage', 'Check'", "--table NAME"]),
        (
            EXPORT.replace("Supply No", "MPAN"),
            ["meter_readings with no settlement_date or period or reading_kwh", "'Usage'"],
        ),
        (
            volumes(value="Net"),
            ["metered_volumes with no volume_mwh column", "headings are 'Net'", "--column volume_mwh="],
        ),
        (volumes().replace("run_type,", "").replace("SF,", ""), ["with no run_type column", "--run-type RUN"]),
    ],
)
def test_the_likeliest_table_and_what_it_lacks_are_named(tmp_path, table, words):
    reason = refusal(put(tmp_path, "Monthly export\n" + table)).reason
    assert [each for each in words if each not in reason] == [], reason


def test_the_advice_for_columns_of_half_hours_can_be_pasted(tmp_path):
    path = put(tmp_path, f"MPAN,Date,{','.join(f'Used in {at}' for at in range(1, 49))}\nM,{DAY}" + ",1" * 48)
    advice = re.search("--column reading_kwh='.*?'", refusal(path).reason)[0]
    assert "meter_readings (CSV); 1 sound flow" in halfhour("check", path, *shlex.split(advice)).output


def test_options_serve_the_files_that_they_fit_and_leave_the_rest(tmp_path):
    put(tmp_path, EXPORT, "acme.csv")
    put(tmp_path, volumes(), "volumes.csv")
    options = [f"--column={name}={heading}" for name, heading in COLUMNS.items()]
    result = halfhour("check", tmp_path, "--table", "meter_readings", *options, "--ignore-column", "check")
    assert result.exit_code == 0 and "Note" not in result.output
    assert "acme.csv: meter_readings" in result.output and "volumes.csv: metered_volumes" in result.output
    mistyped = halfhour("check", tmp_path, *options[:-1], "--column", "reading_kwh=Usge").output
    assert "no column headed 'Usge'" in mistyped and "Note" not in mistyped


@pytest.mark.parametrize("name", ["acme.csv", "ACME.xlsx", "acme.parquet", "acme.json", "acme.zip", "other.zip"])
def test_a_mapping_file_serves_the_files_beside_it(tmp_path, name):
    frame, path = pl.read_csv(EXPORT.encode()), tmp_path / name
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("acme.csv" if name == "other.zip" else "day.csv", EXPORT)
    else:
        getattr(frame, f"write_{path.suffix[1:].replace('xlsx', 'excel')}")(path)
    put(tmp_path, ("format: 1\n" + ENTRY).encode("utf-16"), MAPPING_FILE)
    for given in (tmp_path, path):
        assert list(flows_of(given)[0].reading_wh) == KWH
    assert api.run(tmp_path)["rejected"].is_empty()


def test_a_mapping_file_may_be_kept_anywhere(tmp_path):
    put(tmp_path, EXPORT, "acme.csv")
    said = put(tmp_path, ENTRY + "  - match: bolt*\n", "suppliers.yaml")
    result = halfhour("check", tmp_path, "--mapping", said)
    assert (result.exit_code, "no file's name matches 'bolt*'" in result.output) == (0, True)


def test_a_file_that_no_longer_fits_its_entry_is_not_read_in_another_way(tmp_path):
    put(tmp_path, "files:\n  - match: '*'\n    columns: {volume_kwh: Net}\n", MAPPING_FILE)
    assert "it has no column headed 'Net'" in refusal(put(tmp_path, volumes())).reason


@pytest.mark.parametrize(
    ("name", "heading", "wh"),
    [
        ("volume_mwh", "Net", 1_001_000),
        ("volume_kwh", "Net", 1_001),
        ("volume_mwh", "Net (kWh)", 1_001),
        ("volume_mwh", "netKwh", 1_001),
        ("volume_mwh", "MW average", 500_500),
    ],
)
def test_a_mapped_column_keeps_its_unit(tmp_path, name, heading, wh):
    assert mapped(tmp_path, volumes(value=heading), columns={name: heading}).volume_wh[0] == wh


@pytest.mark.parametrize(
    ("name", "heading", "reason"),
    [("volume_kwh", "Net (GWh)", "GWh by its heading, but kWh by the mapping"), ("volume_mwh", "MVArh", "is reactive")],
)
def test_a_heading_that_contradicts_its_mapping_is_refused(tmp_path, name, heading, reason):
    assert reason in refusal(put(tmp_path, volumes(value=heading)), mapping=FileMapping(columns={name: heading})).reason


def test_the_users_column_outranks_one_with_our_name(tmp_path):
    table = volumes(value="volume_mwh,Corrected").replace("\n", ",9\n").replace("Corrected,9", "Corrected")
    notes = []
    [flow] = flows_of(
        put(tmp_path, table), mapping=FileMapping(columns={"volume_mwh": "Corrected"}), on_note=notes.append
    )
    assert (flow.volume_wh[0], notes) == (9_000_000, ["file.csv: this column is not used: 'volume_mwh'."])


@pytest.mark.parametrize("cell", ["1.001", "1.001 MWh"])
def test_a_file_may_count_imports_as_positive(tmp_path, cell):
    table = "Imports are positive\n" + volumes().replace("1.001", cell).replace("1.002", "-1.002")
    assert list(mapped(tmp_path, table, positive="import").volume_wh[:2]) == [-1_001_000, 1_002_000]


def test_a_table_of_bare_periods_is_what_the_user_says(tmp_path):
    table = f"date,run,bm_unit,{','.join(map(str, range(1, 49)))}\n{DAY},SF,2__AX" + ",1" * 48
    assert mapped(tmp_path, table, table="metered_volumes").volume_wh[0] == 1_000_000
    assert mapped(tmp_path, table, table="supplier_volumes").demand_wh[0] == 1_000_000


def test_one_meters_export_with_its_own_codes_and_clock(tmp_path):
    rows = "".join(f"03/06/2024 {at // 2:02}:{at % 2 * 30:02};1,5;{'X' if at == 1 else 'V'}\n" for at in range(46))
    put(tmp_path, "Date;Usage;Check\n" + rows, "site.csv")
    entry = """
        files:
          - match: site.csv
            columns: {start: Date, reading_kwh: Usage, quality: Check}
            values: {meter: 9900000000011, collector: ACME}
            codes: {V: actual, X: missing}
            time_zone: gmt
            decimal_mark: comma
    """
    put(tmp_path, entry, MAPPING_FILE)
    [flow] = flows_of(tmp_path)
    assert (flow.collector, flow.meters) == ("ACME", ("9900000000011",))
    assert list(flow.reading_wh) == [-1, -1, 1_500, -1, *[1_500] * 44]


def test_the_manuals_example_is_read_as_it_says(tmp_path):
    manual = (ROOT / "docs" / "mappings.md").read_text(encoding="utf-8")
    put(tmp_path, re.search("```csv\n(.*?)```", manual, re.DOTALL)[1], "acme_january.csv")
    put(tmp_path, re.search("```yaml\n(.*?)```", manual, re.DOTALL)[1], MAPPING_FILE)
    [flow] = flows_of(tmp_path)
    assert (flow.collector, list(flow.reading_wh[:3])) == ("ACME", [1_250, -1, 1_100])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("files: [", "not a sound mapping file"),
        ("", "Expected `object`"),
        ("format: 2\nanything: new", "Upgrade halfhour"),
        ("files: [{table: meters}]", "entry 1 has no match"),
        ("files: [{match: a, colums: {}}]", "unknown field `colums`"),
        ("files: [{match: a, table: meter_reading}]", "Did you mean meter_readings"),
        ("files: [{match: a, columns: {Usage: reading_kwh}}]", "no table has a column 'Usage'"),
        ("files: [{match: a, table: contracts, values: {meter: M}}]", "contracts has no column 'meter'"),
        ("files: [{match: a, columns: {meter: A, period: a}}]", "each heading must be given once"),
        ("files: [{match: a, codes: {X: gone}}]", "Invalid enum value 'gone'"),
        ("files: [{match: a, encoding: martian}]", "no text encoding"),
        ("files:\n- match: *.csv", "Put quotation marks round"),
        ("files: [{match: a, table: meters, table: qmha}]", "a key is given twice"),
        ("files: [{match: a, values: {unit: Wh}}]", "as in reading_wh"),
        ("#" * 70_000, "past the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_a_faulty_mapping_file_stops_the_reading(tmp_path, text, complaint):
    put(tmp_path, text, MAPPING_FILE)
    with pytest.raises(UsageError, match=re.escape(complaint)):
        read(put(tmp_path, volumes()))


@pytest.mark.parametrize("heading", ["Usage", "Usage (Wh)", "usageWh"])
def test_readings_may_be_in_wh(tmp_path, heading):
    flow = mapped(tmp_path, f"MPAN,Date,Period,{heading}\nM,{DAY},1,101000", columns={"reading_wh": heading})
    assert flow.reading_wh[0] == 101_000
    assert flows_of(put(tmp_path, f"MPAN,Date,Period,Reading (Wh)\nM,{DAY},1,101"))[0].reading_wh[0] == 101


def test_codes_may_cover_empty_cells_and_pass_over_a_direction(tmp_path):
    rows = [
        f"M,{DAY},{period},{kwh},{way},{check}"
        for period, check in ((1, "V"), (2, ""), (3, "N/A"))
        for way, kwh in (("AI", 1), ("AE", 2))
    ]
    codes = {"V": "actual", "": "missing", "N/A": "missing", "AE": "unused"}
    flow = mapped(
        tmp_path, "\n".join(["MPAN,Date,Period,kWh,MQ,Check", *rows]), columns={"quality": "Check"}, codes=codes
    )
    assert list(flow.reading_wh[:3]) == [1_000, -1, -1]


def test_a_mapping_file_that_serves_nothing_is_named(tmp_path):
    put(tmp_path, ENTRY, "halfhour-mapping.yml")
    assert "no file's name matches 'acme*'" in halfhour("check", put(tmp_path, volumes())).output


def test_options_that_led_to_a_refusal_are_not_called_unused(tmp_path):
    heading = "Net (MWh; import +ve)"
    shown = halfhour("check", put(tmp_path, volumes(value=heading)), "--column", f"volume_mwh={heading}").output
    assert "its heading says 'import positive'" in shown and "no file is read by them" not in shown


@pytest.mark.parametrize(
    ("heading", "stated"),
    [("Price (p/kWh)", "p/kWh"), ("£ per kWh", "per kWh"), ("EUR/MWh", "EUR"), ("Price (£k)", "£k"), ("GBP/MWh", None)],
)
def test_a_mapped_price_in_another_unit_is_refused(tmp_path, heading, stated):
    table = f"date,period,sell_gbp_per_mwh,{heading}\n" + "".join(f"{DAY},{at},7,7\n" for at in range(1, 49))
    flows, rejected = read(put(tmp_path, table), mapping=FileMapping(columns={"buy_gbp_per_mwh": heading}))
    assert (len(flows), [f"says {stated!r}" in each.reason for each in rejected]) == (
        (0, [True]) if stated else (1, [])
    )


def test_a_mapped_capacity_in_kw_is_refused(tmp_path):
    table = "bm_unit,lead_party,type,trading_unit,effective_from,Size (kW)\nT_A-1,P,T,,2020-01-01,500"
    assert "says 'kW'" in refusal(put(tmp_path, table), mapping=FileMapping(columns={"gc_mw": "Size (kW)"})).reason


@pytest.mark.parametrize(
    ("said", "note"), [({"codes": {"V": "missing"}}, "codes are not used"), ({"positive": "export"}, "has no signs")]
)
def test_a_key_that_changes_nothing_is_named(tmp_path, said, note):
    notes, table = [], EXPORT.replace(",V\n", ",W\n", 1)
    flows_of(put(tmp_path, table), mapping=FileMapping(columns=COLUMNS, **said), on_note=notes.append)
    assert note in notes[-1]
