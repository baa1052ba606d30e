"""Real files load as they are. Expected values were read from the files themselves."""

import csv
import json
from collections import Counter
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from click.testing import CliRunner

from processors.cli.check import check
from processors.flows.publishing import Numbering
from processors.losses.results import LossPeriods, TlmPart
from processors.runtime.local import calculate
from tests.support.shared import real_data
from tests.support.user_files import content, flows_of, put

REGISTER = "reg_bm_units_2024-03.csv"


def test_every_real_file_is_recognised_and_sound():
    # The zoned file has other rows for the same runs as the two older layouts, and so would conflict with them.
    zoned = real_data("portal_tlm_layout_zoned.csv")
    for files in ([zoned], sorted(set(zoned.parent.iterdir()) - {zoned, zoned.with_name("README.md")})):
        result = CliRunner().invoke(check, [str(each) for each in files])
        assert result.exit_code == 0, result.output
        assert "not read" not in result.stdout
    assert "s0142_extract_2023-03-30.csv: published_tlms" in result.stdout


def test_the_portal_register():
    [flow] = flows_of(real_data(REGISTER))
    assert Counter(row.type for row in flow.rows) == {"G": 2870, "S": 973, "I": 874, "T": 459, "E": 180, "V": 35}
    # The Status says P for 846 units, and the Flag for only 550.
    assert sum(row.production for row in flow.rows) == 846
    assert sum(bool(row.credit_qualifying) for row in flow.rows) == 420
    second, last = flow.rows[1], flow.rows[-1]
    assert (second.bm_unit, second.lead_party, second.line) == ("2__AALTI000", "VOLA", 5)
    assert (second.dc_mw, second.wd_calf, second.nwd_calf) == (-4.38, 0.3823, 0.3309)
    assert (last.tlf, last.trading_unit, last.effective_from) == (-0.0381051, None, date(2024, 3, 1))


def test_the_portal_register_saved_again_from_excel(tmp_path):
    lines = real_data(REGISTER).read_text().splitlines()[:60]
    saved = [f"{line.replace('/24,', '/2024,')},{'mine' if at else 'Our Column'}" for at, line in enumerate(lines[2:])]
    original = content(flows_of(put(tmp_path, "\n".join(lines))))
    assert content(flows_of(put(tmp_path, "\r\n".join(saved).encode("utf-8-sig")))) == original


def test_the_insights_register_with_its_null_ids_and_repeats(tmp_path):
    records = json.loads(real_data("insights_bm_units_subset.json").read_text())
    full = [*records, records[0] | {"eic": "another"}, records[0] | {"elexonBmUnit": None}]
    [flow] = flows_of(put(tmp_path, json.dumps(full)))
    first = flow.rows[0]
    assert (len(flow.rows), first.bm_unit, first.tlf, first.production) == (42, "T_BEATO-1", -0.0472754, True)
    assert first.wd_calf == pytest.approx(55.2 / 138)


def test_system_prices_keep_every_period_of_both_clock_changes():
    days = {str(flow.settlement_date): flow for flow in flows_of(real_data("system_prices_2021.csv"))}
    assert Counter(len(flow.buy_gbp_per_mwh) for flow in days.values()) == {48: 60, 46: 1, 50: 1}
    assert days["2021-03-01"].sell_gbp_per_mwh[1] == Decimal("37.55")


def test_estimated_tlmo_holidays_and_the_nil_return():
    names = ("estimated_tlmo.csv", "bank-holidays.json", "P0142_nil_return.txt")
    tlmo, holidays, nil = flows_of(*map(real_data, names))
    assert (tlmo.rows[0].tlmo_delivering, tlmo.rows[0].tlmo_offtaking) == (-0.01703, 0.010811)
    days = {row.day for row in holidays.rows}
    assert date(2022, 9, 19) in days
    assert date(2022, 11, 30) not in days  # St Andrew's Day is Scotland's.
    assert (nil.key, nil.rows) == ("2011-07/VOLT/SP04", ())


def test_an_importing_unit_takes_the_delivering_offset_when_its_trading_unit_exports(tmp_path):
    """The extract's own volumes, with the rest of each Trading Unit, and one made-up generator to cover them."""
    with real_data("s0142_extract_2023-03-30.csv").open() as file:
        extract = list(csv.DictReader(file))
    units, demand = {"T_REST-1": "T,,,0"}, []
    for row in extract:
        unit, group = row["BM Unit Id"], row["Trading Unit Name"][-2:]
        own, total = Decimal(row["BM Unit Metered Volume"]), Decimal(row["Total Trading Unit Metered Volume"])
        for name, volume in ((unit, own), (f"2_{group}REST", total - own)):
            units[name] = f"G,{group},{row['Trading Unit Name']},{row['Transmission Loss Factor']}"
            demand.append((name, int(row["Settlement Period"]), -volume))
    supply = [("T_REST-1", p, 200 + sum(mwh for _, period, mwh in demand if period == p)) for p in range(1, 49)]
    register = "".join(f"{unit},P,{fields},2023-03-01\n" for unit, fields in units.items())
    put(tmp_path, "bm_unit,lead_party,type,gsp_group,trading_unit,tlf,effective_from\n" + register)
    for name, rows in (("demand_mwh", demand), ("volume_mwh", supply)):
        lines = "".join(f"2023-03-30,SF,{unit},{period},{mwh}\n" for unit, period, mwh in rows)
        put(tmp_path, f"settlement_date,run_type,bm_unit,period,{name}\n{lines}", name)

    results = list(calculate(Numbering().publish(flows_of(tmp_path))))
    [totals] = [result for result in results if isinstance(result, LossPeriods)]
    [part] = [result for result in results if isinstance(result, TlmPart) and "2__PGESL000" in result.bm_units]
    at = part.bm_units.index("2__PGESL000")
    offsets = part.tlm.reshape(-1, 48)[at] - 1 - part.tlf[at]

    own = sorted(
        (row for row in extract if row["BM Unit Id"] == "2__PGESL000"), key=lambda r: int(r["Settlement Period"])
    )
    published = np.array(
        [float(r["Transmission Loss Multiplier"]) - 1 - float(r["Transmission Loss Factor"]) for r in own]
    )
    assert list(np.flatnonzero(published < 0) + 1) == [1, 2, 3, 4, 5]
    assert (part.metered_wh.reshape(-1, 48)[at, :5] < 0).all()
    assert offsets[:5] == pytest.approx(totals.tlmo_delivering[:5], abs=1e-12)
    assert offsets[5:] == pytest.approx(totals.tlmo_offtaking[5:], abs=1e-12)
    assert (abs(totals.tlmo_delivering - totals.tlmo_offtaking) > 1e-3).all()
