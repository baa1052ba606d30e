from datetime import date
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest

from processors import api


def frames(library):
    periods = {"settlement_date": ["2010-05-04"] * 48, "run_type": ["SF"] * 48, "period": list(range(1, 49))}
    units = {
        "bm_unit": ["T_GEN", "2__ASUP"],
        "lead_party": ["GEN", "SUP"],
        "type": ["T", "G"],
        "gsp_group": [None, "_A"],
        "interconnector": [None, None],
        "trading_unit": [None, None],
        "tlf": [0.0, 0.0],
        "effective_from": ["2004-01-01"] * 2,
    }
    return {
        "units": library.DataFrame(units),
        "generation": library.DataFrame(periods | {"bm_unit": ["T_GEN"] * 48, "volume_mwh": [100.0] * 48}),
        "demand": library.DataFrame(periods | {"bm_unit": ["2__ASUP"] * 48, "demand_mwh": [98.0] * 48}),
    }


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_come_back_in_the_library_they_went_in(library):
    periods = api.run(frames(library), alpha=0.5, interconnectors_exempt=True)["loss_periods"]
    assert isinstance(periods, library.DataFrame)
    assert list(periods["tlmo_delivering"]) == pytest.approx([-0.5 * 2 / 100] * 48)


def test_what_if_compare_and_explain():
    market = api.load(frames(pd), output="polars").what_if(credit_assessment_price=50)
    changed = market.what_if("p109-off", alpha=0.5).between("2010-05-04", date(2010, 5, 4))
    by_party = api.compare(market, changed)["by_party"]
    assert by_party.select("party", "change_gbp").rows() == [("GEN", Decimal(-240)), ("SUP", Decimal(240))]
    assert market.explain("tlm", pd.Timestamp("2010-05-04"), "SF", 1, "T_GEN").value == "0.9910000"
    assert changed.explain("tlm 2010-05-04 SF 1 T_GEN").value == "0.9900000"


def test_a_bad_frame_is_reported_and_the_rest_is_kept():
    given = frames(pl)
    results = api.run(given | {"demand": given["demand"].head(47)})
    assert results["rejected"]["source"].to_list() == ["demand"]
    assert results["status"]["state"].to_list() == ["waiting"]


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: api.run(frames(pl), alpah=1), "Did you mean alpha"),
        (lambda: api.load(frames(pl)["units"]), "data frames by name"),
        (lambda: api.load("no-such-folder"), "no file or folder"),
        (lambda: api.load(frames(pl), output="arrow"), "'polars' or 'pandas'"),
        (lambda: api.load(frames(pl)).between("May"), "not a date"),
    ],
)
def test_mistakes_raise_one_kind_of_error(call, says):
    with pytest.raises(api.HalfhourError, match=says):
        call()
