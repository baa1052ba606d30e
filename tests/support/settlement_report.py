"""A synthetic S0142, printed from our own working and rounded as Elexon's is.

It cannot show that the rules are right. It shows that rounding raises no false alarm, at any size.
"""

import polars as pl

from processors.files.reading.elexon.report_records import MARKET_LAYOUTS
from processors.sample.party import figures_of, settled
from processors.sample.report_text import in_order, records, sealed

__all__ = ["sealed", "settlement_report"]


def _records(kind, rows, *order):
    layout = MARKET_LAYOUTS[kind]
    return records(kind, rows, {**layout.names, **layout.numbers}, order)


def settlement_report(flows, day, run_type="SF", padding=0):
    """`padding` adds up to two records a unit and period of a type that is not read, like a third of a real report."""
    with settled(flows) as (pipeline, _):
        figures = figures_of(pipeline, day, run_type)
    units, periods = figures["BP7"], figures["PPC"]
    trading_units = units.drop_nulls("trading_unit").unique(["trading_unit", "period"])
    of_system = [
        _records("SPI", figures["SSD"], "period", "", 0),
        _records("TRA", trading_units.rename({"trading_unit_qm": "volume"}), "period", "", 1),
        _records("BPI", units, "period", "bm_unit", 0),
        records(
            "MEL", pl.concat([units, units]).head(padding), {"period": 1, "qm": 2, "fpn": 4}, ("period", "bm_unit", 1)
        ),
    ]
    by_period = ("party", "period", "")
    of_parties = [
        _records("BPH", figures["APC"], "party", 0, "", 0),
        _records("APC", figures["APC"], "party", 0, "", 1),
        _records("SP7", periods, *by_period, 0),
        _records("PPC", periods, *by_period, 1),
        _records("SSD", periods.select("party", "period").join(figures["SSD"], "period"), *by_period, 2),
        _records("APD", figures["APD"], *by_period, 3),
        *(
            _records(kind, figures[kind], "party", "period", "bm_unit", at)
            for at, kind in enumerate(("BP7", "BO4", "MVR"))
        ),
    ]
    header = f"AAA|S0142013|D|{day:%Y%m%d}235900|SA|UKDC|PB|PORTAL|1|OPER|\nSRH|{day:%Y%m%d}|{run_type}|1|\n"
    return sealed(header + in_order(of_system) + in_order(of_parties))
