"""A synthetic S0142, printed from our own working and rounded as Elexon's is.

It cannot show that the rules are right. It shows that rounding raises no false alarm, at any size.
"""

import numpy as np
import polars as pl

from processors.files.reading.elexon.envelope import checksum
from processors.flows.publishing import Numbering
from processors.losses.calculations import TLM
from processors.runtime.local import Pipeline
from processors.trading.calculations import TRADING
from processors.trading.flows import NO_BASELINE


def _text(rows, kind, fields, order):
    """Numbers have no trailing zeros, and a field that is not given is empty."""
    cells = [fields.get(place, pl.lit("")) for place in range(1, max(fields) + 1)]
    cells = [
        (pl.col(each) if isinstance(each, str) else each).cast(pl.String).str.strip_suffix(".0").fill_null("")
        for each in cells
    ]
    keys = [
        (pl.col(each) if isinstance(each, str) else pl.lit(each)).cast(pl.Int32).alias(f"k{at}")
        for at, each in enumerate(order)
    ]
    return rows.select(*keys, text=pl.concat_str(pl.lit(kind), *cells, pl.lit(""), separator="|"))


def _cells(periods, labels, **grids):
    rows = pl.DataFrame(labels).join(
        pl.DataFrame({"period": np.arange(1, periods + 1)}), how="cross", maintain_order="left_right"
    )
    return rows.with_columns(pl.Series(name, np.ravel(grid), nan_to_null=True) for name, grid in grids.items())


def _mwh(name):
    return pl.col(name).round(3)


def _gbp(name):
    return pl.col(name).round(2)


def settlement_report(flows, day, run_type="SF", padding=0):
    """`padding` adds up to two records a unit and period of a type that is not read, like a third of a real report."""
    with Pipeline() as pipeline:
        for message in Numbering().publish(flows):
            pipeline.feed(message)
        pipeline.end_of_input()
        for _ in pipeline.settle():
            pass
        work = pipeline.work_out(TRADING, day, run_type).charges
        register = pipeline.work_out(TLM, day, run_type).register
    run, energy, balancing, accounts, inputs = (
        work.inputs.energy,
        work.energy,
        work.balancing,
        work.accounts,
        work.inputs,
    )
    periods, parties = len(work.sbp), sorted(work.bills)
    number = {party: at for at, party in enumerate(parties, 1)}

    def for_all(values, absent=0.0):
        grid = np.full(energy.tlm.shape, absent)
        grid[balancing.places] = values
        return grid

    fpn = np.zeros(energy.tlm.shape)
    fpn[register.locate(inputs.notified.bm_units)] = inputs.notified.fpn_wh.reshape(-1, periods) / 1e6
    assert inputs.balancing.baseline_wh is None or (inputs.balancing.baseline_wh == NO_BASELINE).all()
    labels = {
        "unit": run.bm_units,
        "u": range(1, len(run.bm_units) + 1),
        "p": [number[each] for each in run.lead_parties],
    }
    labels |= {"tu": [row.trading_unit for row in register.rows], "tlf": np.nan_to_num(run.tlf).round(7)}
    in_mwh = {name: for_all(getattr(balancing, f"{name}_wh")) / 1e6 for name in ("qbs", "qndo", "qndb")}
    units = _cells(
        periods,
        labels,
        qm=energy.qm_wh / 1e6,
        tlm=energy.tlm.round(7),
        fpn=fpn,
        **in_mwh,
        cbm=for_all(balancing.cbm.gbp),
        cnd=for_all(balancing.cnd.gbp),
    )
    rcrc, weights = work.rcrc.gbp, accounts.weight_mwh.sum(axis=0)
    own = _cells(
        periods,
        {"p": [number[party] for party, _ in accounts.names], "account": [letter for _, letter in accounts.names]},
        **{name: getattr(accounts, f"{name}_mwh") for name in ("sold", "qabs", "qaei", "qace", "qade")},
        caei=accounts.caei.gbp,
        rcrc=rcrc,
        share=(accounts.weight_mwh / weights).round(10),
    )
    by_period = _cells(periods, {"p": list(number.values())})
    for rows, names in ((units, ("cbm", "cnd")), (own, ("caei", "rcrc"))):
        by_period = by_period.join(
            rows.group_by("p", "period").agg(pl.col(names).sum()), ["p", "period"], "left"
        ).fill_null(0)
    is_liable = [party != inputs.operator for party, _ in accounts.names]
    system = by_period.group_by("period").agg(pl.col("cbm", "cnd", "caei").sum()).sort("period")
    system = system.with_columns(
        sbp=work.sbp,
        ssp=work.ssp,
        cso=pl.col("cbm") - pl.col("cnd"),
        qaei=accounts.qaei_mwh[is_liable].sum(axis=0),
        weights=weights,
    )
    days = by_period.group_by("p").agg(pl.col("cbm", "cnd", "caei", "rcrc").sum()).sort("p")
    days = days.with_columns(party=pl.Series(parties)).with_columns(
        cso=(pl.col("party") == inputs.operator) * system["cso"].sum()
    )
    sent, moves, of_unit = inputs.acceptances, inputs.reallocations, units.select("unit", "period", "u", "p", "tlm")
    pairs = (
        _cells(
            periods,
            {"unit": sent.bm_units, "pair": sent.pairs},
            **{side: getattr(sent, f"{side}_wh") / 1e6 for side in ("offer", "bid")},
            **{f"{side}_price": getattr(sent, f"{side}_millipence_per_mwh") / 1e5 for side in ("offer", "bid")},
        )
        .filter(pl.col("offer") != pl.col("bid"))
        .join(of_unit, ["unit", "period"])
    )
    moved = _cells(
        periods,
        {"unit": moves.bm_units, "to": moves.parties, "account": [run.statuses[at] for at in work.reallocated.places]},
        qce=work.reallocated.qce_mwh,
        fixed=moves.fixed_wh / 1e6,
        percent=moves.share_ppb / 1e7,
    ).join(of_unit, ["unit", "period"])

    def cashflow(side):
        return (pl.col("tlm") * pl.col(side) * pl.col(f"{side}_price")).round(2)

    charges = {2: _gbp("cbm"), 3: _gbp("caei"), 5: _gbp("cnd"), 6: _gbp("rcrc")}
    trading_units = units.drop_nulls("tu").group_by("tu", "period").agg(pl.col("qm").sum())
    totals = {2: _gbp("cso"), 8: _gbp("cbm"), 9: _gbp("caei"), 10: _gbp("cnd"), 24: _mwh("qaei"), 25: _mwh("weights")}
    of_account = {1: "account", 3: _gbp("caei"), 5: _gbp("rcrc"), 6: _mwh("sold"), 7: _mwh("qabs"), 8: _mwh("qaei")}
    listing = {
        1: "unit",
        3: _gbp("cnd"),
        4: _mwh("fpn"),
        5: _mwh("qbs"),
        7: (pl.col("fpn") + pl.col("qbs")).round(3),
        8: _mwh("qm"),
    }
    pieces = [
        _text(system, "SPI", {1: "period", 2: "sbp", 3: "ssp"}, (0, "period", 0, 0)),
        _text(trading_units, "TRA", {1: "tu", 2: _mwh("qm")}, (0, "period", 0, 1)),
        _text(units, "BPI", {1: "unit", 2: "tu", 3: _mwh("fpn"), 4: _mwh("qm"), 5: "tlm"}, (0, "period", "u", 0)),
        _text(
            pl.concat([units, units]).head(padding),
            "MEL",
            {1: "period", 2: _mwh("qm"), 4: _mwh("qm")},
            (0, "period", "u", 1),
        ),
        _text(days, "BPH", {8: "party"}, ("p", 0, 0, 0)),
        _text(days, "APC", charges | {7: _gbp("cso")}, ("p", 0, 0, 1)),
        _text(by_period, "SP7", {1: "period"}, ("p", "period", 0, 0)),
        _text(by_period, "PPC", charges, ("p", "period", 0, 1)),
        _text(by_period.select("p", "period").join(system, "period"), "SSD", totals, ("p", "period", 0, 2)),
        _text(own, "APD", of_account | {9: _mwh("qace"), 10: "share", 14: _mwh("qade")}, ("p", "period", 0, 3)),
        _text(
            units,
            "BP7",
            listing | {9: _mwh("qndb"), 10: _mwh("qndo"), 11: "tlf", 12: "tlm", 13: "tu", 25: pl.lit("")},
            ("p", "period", "u", 0),
        ),
        _text(
            pairs,
            "BO4",
            {
                1: "pair",
                2: "bid_price",
                3: "offer_price",
                4: "bid",
                5: "offer",
                14: cashflow("bid"),
                15: cashflow("offer"),
            },
            ("p", "period", "u", 1),
        ),
        _text(moved, "MVR", {1: "to", 2: "account", 3: _mwh("qce"), 4: "fixed", 5: "percent"}, ("p", "period", "u", 2)),
    ]
    body = (
        pl.concat(pieces)
        .sort("k0", "k1", "k2", "k3", "text")
        .select("text")
        .write_csv(include_header=False, quote_style="never")
    )
    return sealed(
        f"AAA|S0142013|D|{day:%Y%m%d}235900|SA|UKDC|PB|PORTAL|1|OPER|\nSRH|{day:%Y%m%d}|{run_type}|1|\n{body}"
    )


def sealed(records):
    """With a footer that agrees with them."""
    data = records.encode()
    return data + f"ZZZ|{records.count(chr(10)) + 1}|{checksum(data)}|\n".encode()
