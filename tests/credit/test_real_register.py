"""Our assessed volumes against the capabilities, in MW, that Elexon publishes in its registers."""

import csv
import json
from collections import defaultdict

from pytest import approx

from processors.files.reading import read_inputs
from tests.credit.test_credit import PRICE, contracts, position
from tests.support.commands import csv_rows, halfhour
from tests.support.market import run, standing
from tests.support.shared import real_data

WEDNESDAY, HOURS = "2024-03-20", 24
ROUNDING_MW = 0.001
"""The capacities and the capabilities are each printed to three places."""


def published_capabilities(register):
    """By party. Units that count by their FPN, and secondary units, are not assessed."""
    capabilities = defaultdict(list)
    for row in csv.DictReader(register.read_text("cp1252").splitlines()[2:], skipinitialspace=True):
        own = capabilities[row["Party ID"]]
        if row["BMU Type"] not in "IV" and row["Credit Qualifying Status"] != "T":
            only_exports = row["BMU Type"] in "GS" and float(row["GC"]) > 0 and float(row["DC"]) == 0
            own.append(float(row["WDBMCAEC" if only_exports or row["Prod/Cons Status"] == "P" else "WDBMCAIC"]))
    return capabilities


def test_with_nothing_sold_every_partys_cei_is_its_published_capability(tmp_path):
    register = real_data("reg_bm_units_2024-03.csv")
    capabilities = published_capabilities(register)
    sold = "".join(f"{WEDNESDAY},{period},{party},0\n" for party in capabilities for period in range(1, 49))
    (tmp_path / "contracts.csv").write_text(f"settlement_date,period,party,sold_mwh\n{sold}")
    (tmp_path / "parameters.csv").write_text("name,effective_from,value\ncredit_assessment_price,2024-03-01,100\n")
    done = halfhour("run", register, tmp_path / "contracts.csv", tmp_path / "parameters.csv", "--out", tmp_path / "out")
    assert done.exit_code == 0, done.output
    cei = {row["party"]: float(row["cei_mwh"]) for row in csv_rows((tmp_path / "out" / "credit.csv").read_bytes())}
    assert sum(map(bool, capabilities.values())) == 154
    assert cei == {
        party: approx(-HOURS * sum(mw), abs=HOURS * ROUNDING_MW * sum(map(bool, mw)))
        for party, mw in capabilities.items()
    }


def test_the_insights_register_gives_secalf_as_the_export_capability(tmp_path):
    records = json.loads(real_data("insights_bm_units_subset.json").read_text("utf-8"))
    exporter = next(each for each in records if each["elexonBmUnit"]) | {
        "bmUnitType": "G",
        "gspGroupId": "_A",
        "productionOrConsumptionFlag": "C",
        "creditQualifyingStatus": False,
        "generationCapacity": "200.000",
        "demandCapacity": "0.000",
        "workingDayCreditAssessmentExportCapability": "50.000",
    }
    (tmp_path / "units.json").write_text(json.dumps([exporter]))
    ((own,),) = (flow.rows for flow in read_inputs([tmp_path / "units.json"]))
    results = run(standing(own), PRICE, contracts(WEDNESDAY, **{own.lead_party: 0}))
    assert position(results, own.lead_party, WEDNESDAY).cei_mwh == -HOURS * 50
