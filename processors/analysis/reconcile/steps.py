"""Each published figure of Section T, worked out from the published figures that it is made from.

A check gives `ours` and a `tolerance` for every record of one type. The tolerance is what rounding could do: half of
the figure's own last place, plus half of each input's, carried through the formula. Any other column that it gives is a
term of the formula, and is shown in the working.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from polars import col

from processors.analysis.sums import sum_in_order
from processors.files.reading.elexon.report_records import MWH, PENNY, TLM, Records

IMBALANCE = "imbalance"
BM = "BM Unit cashflow"
NON_DELIVERY = "non-delivery"
RESIDUAL = "residual"
OPERATOR = "System Operator"

Work = Callable[[Records], pl.DataFrame]

_PARTY_PERIOD, _ACCOUNT = ["party", "period"], ["party", "period", "held_in"]
_PARTS_ADDED = sum_in_order(col("mwh", "error", "n"))


@dataclass(frozen=True)
class FieldCheck:
    record: str
    field: str
    symbol: str
    charge: str
    work: Work
    gbp_each: pl.Expr
    """What one more of the figure costs the party."""
    formula: str
    needs_market: bool
    """It rests on records that only an S0142 has."""


CHECKS: list[FieldCheck] = []
"""In the Code's order, so that each comes after those that it is made from."""


def _check(
    record: str, field: str, symbol: str, charge: str, gbp_each: pl.Expr | int, formula: str, needs_market: bool = False
) -> Callable[[Work], Work]:
    """Adds the function that it decorates to CHECKS."""
    per_unit = gbp_each if isinstance(gbp_each, pl.Expr) else pl.lit(float(gbp_each))

    def register(work: Work) -> Work:
        CHECKS.append(FieldCheck(record, field, symbol, charge, work, per_unit, formula, needs_market))
        return work

    return register


def many(count: pl.Expr) -> pl.Expr:
    """How many half places a sum of so many rounded figures may be out: all of them, or six standard deviations."""
    return pl.min_horizontal(count, 6 * (count / 3).sqrt())


def _given(name: str) -> pl.Expr:
    return col(name).fill_null(0)


def _half_place(values: pl.Series) -> float:
    """For a figure whose precision is not documented: the fewest places, from three, that hold every value."""
    numbers = values.drop_nulls().to_numpy()
    fitting = (places for places in range(3, 12) if np.allclose(numbers, numbers.round(places), rtol=0, atol=1e-13))
    return 0.5 * 10.0 ** -next(fitting, 12)


def _of_unit(records: Records, kind: str, *names: str) -> pl.DataFrame:
    return records[kind].hstack(records["BP7"].select(names)[records[kind]["unit_row"]])


def _by_unit(records: Records, rows: pl.DataFrame, **values: pl.Expr) -> pl.DataFrame:
    """The BP7s, each with these added up over the rows below it."""
    worked = rows.with_columns(**{name: each.fill_null(0) for name, each in values.items()})
    count = records["BP7"].height
    return records["BP7"].with_columns(
        pl.Series(name, np.bincount(rows["unit_row"], worked[name], count), pl.Float64) for name in values
    )


def _joined(records: pl.DataFrame, totals: pl.DataFrame, keys: list[str], *names: str) -> pl.DataFrame:
    return records.join(totals, on=keys, how="left", maintain_order="left").with_columns(col(names).fill_null(0))


@_check(
    "BP7", "qm", "QM under its party", IMBALANCE, -col("sbp"), "the unit's QM in the system's list", needs_market=True
)
def _qm_under_party(records: Records) -> pl.DataFrame:
    return records["BP7"].select(ours="system_qm", tolerance=0.0)


@_check(
    "BP7",
    "tlm",
    "TLM under its party",
    IMBALANCE,
    -col("qm") * col("sbp"),
    "the unit's TLM in the system's list",
    needs_market=True,
)
def _tlm_under_party(records: Records) -> pl.DataFrame:
    return records["BP7"].select(ours="system_tlm", tolerance=0.0)


@_check("TRA", "volume", "Trading Unit volume", IMBALANCE, 0, "the sum of its primary units' QM", needs_market=True)
def _trading_unit_volume(records: Records) -> pl.DataFrame:
    keys = ["trading_unit", "period"]
    totals = records["BPI"].filter(~col("is_secondary")).group_by(keys).agg(ours=sum_in_order(col("qm")), n=pl.len())
    return (
        records["TRA"]
        .join(totals, on=keys, how="left", maintain_order="left")
        .select("ours", tolerance=MWH * (1 + many(col("n"))))
    )


@_check("BP7", "qme", "QME", NON_DELIVERY, 0, "the baseline, or else the FPN, + QBS (T4.3.3)")
def _expected_volume(records: Records) -> pl.DataFrame:
    ours = pl.coalesce("baseline", "fpn", 0) + col("qbs")
    return records["BP7"].select(ours=ours, tolerance=3 * MWH, baseline="baseline", FPN="fpn", QBS="qbs")


@_check("BP7", "qndo", "QNDO", NON_DELIVERY, 0, "QME - QM, held between 0 and the offers (T4.8.1)")
def _undelivered_offers(records: Records) -> pl.DataFrame:
    units = _by_unit(records, records["BO4"], offered=col("offer"), n=pl.lit(1.0))
    ours = (col("qme") - col("qm")).clip(0, col("offered"))
    return units.select(ours=ours, tolerance=MWH * (3 + col("n")), QME="qme", QM="qm", offers="offered")


@_check("BP7", "qndb", "QNDB", NON_DELIVERY, 0, "QME - QM, held between the bids and 0 (T4.8.2)")
def _undelivered_bids(records: Records) -> pl.DataFrame:
    units = _by_unit(records, records["BO4"], bids=col("bid"), n=pl.lit(1.0))
    ours = (col("qme") - col("qm")).clip(col("bids"), 0)
    return units.select(ours=ours, tolerance=MWH * (3 + col("n")), QME="qme", QM="qm", bids="bids")


def _cashflow(records: Records, side: str) -> pl.DataFrame:
    price, volume = _given(f"{side}_price"), _given(side)
    tolerance = PENNY + price.abs() * (MWH * col("tlm").abs() + TLM * volume.abs())
    pairs = _of_unit(records, "BO4", "tlm")
    return pairs.select(ours=col("tlm") * volume * price, tolerance=tolerance, TLM="tlm", volume=volume, price=price)


@_check("BO4", "offer_gbp", "offer cashflow", BM, -1, "TLM x volume x price (T3.10)")
def _offer_cashflow(records: Records) -> pl.DataFrame:
    return _cashflow(records, "offer")


@_check("BO4", "bid_gbp", "bid cashflow", BM, -1, "TLM x volume x price (T3.10)")
def _bid_cashflow(records: Records) -> pl.DataFrame:
    return _cashflow(records, "bid")


def _undelivered(side: str, sign: int, total: str, system_price: str) -> tuple[pl.Expr, pl.Expr]:
    """Each pair's charge before losses, and what rounding could add to it. `sign` makes a bid read as an offer."""
    volume = sign * _given(side)
    price = _given(f"{side}_price")
    margin = (sign * (price - col(system_price))).clip(0)
    taken_by_earlier_pairs = volume.cum_sum().over("unit_row", order_by=-sign * price) - volume
    undelivered = (sign * col(total) - taken_by_earlier_pairs).clip(0, volume.clip(0))
    error = margin * (volume > 0) * MWH * (1 + pl.len().over("unit_row"))
    return undelivered * margin, error


@_check(
    "BP7",
    "cnd",
    "CND",
    NON_DELIVERY,
    1,
    "TLM x the sum of each pair's undelivered volume x its price's gap from the system's (T4.8.13)",
)
def _non_delivery_charge(records: Records) -> pl.DataFrame:
    offers, offer_error = _undelivered("offer", 1, "qndo", "sbp")
    bids, bid_error = _undelivered("bid", -1, "qndb", "ssp")
    pairs = _of_unit(records, "BO4", "qndo", "qndb")
    units = _by_unit(records, pairs, gbp=offers + bids, error=offer_error + bid_error)
    tolerance = PENNY + col("tlm").abs() * col("error") + TLM * col("gbp")
    terms = {"TLM": "tlm", "QNDO": "qndo", "QNDB": "qndb", "SBP": "sbp", "SSP": "ssp", "the sum": "gbp"}
    return units.select(ours=col("tlm") * col("gbp"), tolerance=tolerance, **terms)


@_check(
    "MVR",
    "qce",
    "QCE reallocated",
    IMBALANCE,
    col("sbp"),
    "((QM - QBS) x percent / 100 + fixed) x TLM, cut towards zero (T4.5.1)",
)
def _reallocated_energy(records: Records) -> pl.DataFrame:
    volume = (col("qm") - _given("qbs")) * _given("percent") / 100 + _given("fixed")
    # The cut itself may take off a whole last place, and the figure that it is compared with is not cut.
    centre = volume * col("tlm") - volume.sign() * MWH
    tolerance = MWH + MWH * col("tlm").abs() * (1 + _given("percent") / 50) + TLM * volume.abs()
    moves = _of_unit(records, "MVR", "qm", "qbs", "tlm")
    return moves.select("percent", "fixed", ours=centre, tolerance=tolerance, QM="qm", QBS="qbs", TLM="tlm")


QSND = pl.max_horizontal(pl.min_horizontal(_given("qbs"), _given("qndo")), _given("qndb"))
HELD_SHARE = (~col("is_secondary")).cast(pl.Float64)
"""How much of a unit's QM reaches an account. A secondary unit's is already in a supplier's unit."""
SECONDARY_MWH = pl.when("is_secondary").then((col("qde") * col("wm")).fill_null(0) - QSND).otherwise(0)
"""What a secondary unit adds to its party's imbalance instead, before losses."""


@_check(
    "BP7",
    "qde",
    "QDE",
    IMBALANCE,
    -col("sbp") * _given("wm"),
    "QM - the baseline, in a period in which the unit trades (T4.3AA)",
)
def _deviation_volume(records: Records) -> pl.DataFrame:
    # An acceptance alone gives a unit a QDE too (T4.3AA.1). With no WM, none of it reaches the party's imbalance.
    deviates = col("wm").is_not_null() | (col("qde") != 0)
    ours = pl.when(deviates).then(col("qm") - col("baseline")).otherwise(0)
    return records["BP7"].select("baseline", ours=ours, tolerance=3 * MWH, QM="qm")


@_check(
    "BP7", "wm", "WM", IMBALANCE, -col("qde") * col("sbp"), "(QDE - QBS + QSND) / QDE, held between 0 and 1 (T4.3C.1)"
)
def _deviation_multiplier(records: Records) -> pl.DataFrame:
    size = col("qde").abs()
    half_place = _half_place(records["BP7"]["wm"])
    ours = pl.when(size > 0).then(((col("qde") - _given("qbs") + QSND) / col("qde")).clip(0, 1)).otherwise(0)
    tolerance = half_place + 4 * MWH / (size - MWH).clip(1e-9)
    return records["BP7"].select(ours=ours, tolerance=tolerance, QDE="qde", QBS="qbs", QSND=QSND)


def _by_account(records: Records, field: str, *parts: pl.DataFrame) -> pl.DataFrame:
    """Each part has `mwh`, its likely `account`, and `error`: what its TLM could add.

    Accounts taken together share one difference. It is laid on the one that is furthest from its own likely parts.
    """
    own = [*_PARTY_PERIOD, "account"]
    by_account = pl.concat(parts).group_by(*_ACCOUNT, "account", maintain_order=True).agg(_PARTS_ADDED)
    totals = by_account.group_by(_ACCOUNT).agg(_PARTS_ADDED)
    accounts = _joined(records["APD"], totals, _ACCOUNT, "mwh", "error", "n")
    accounts = _joined(accounts, by_account.group_by(own).agg(likely=sum_in_order(col("mwh"))), own, "likely")
    is_furthest = (col("likely") - _given(field)).abs().rank("ordinal", descending=True).over(_ACCOUNT) == 1
    gap = (col("mwh") - col(field).sum().over(_ACCOUNT)) * is_furthest
    return accounts.select(
        ours=col(field) + gap, tolerance=col("error") + MWH * (pl.len().over(_ACCOUNT) + 1.1 * many(col("n")))
    )


def _adjusted(units: pl.DataFrame, volume: pl.Expr, error: pl.Expr | float = 0.0) -> pl.DataFrame:
    """Volumes that print as 0 may all be small imports, so their rounding is not trusted to cancel out."""
    error += pl.when(volume == 0).then(MWH * col("tlm").abs()).otherwise(TLM * volume.abs())
    return units.select(*_ACCOUNT, "account", mwh=volume * col("tlm"), error=error, n=(volume != 0).cast(pl.Float64))


def _credited(records: Records, sign: pl.Expr) -> list[pl.DataFrame]:
    """A reallocation is cut to its last place, so it is exact."""
    moved = _of_unit(records, "MVR", "held_in", "side", "is_secondary")
    exact = {"error": pl.lit(0.0), "n": pl.lit(0.0)}
    receiving = records.get("APB", moved.with_columns(party="to_party", held_in="to_held_in"))
    return [
        _adjusted(records["BP7"].filter(sign != 0), col("qm") * sign),
        moved.select(*_ACCOUNT, "account", mwh=-col("qce") * sign, **exact),
        receiving.select(*_ACCOUNT, "account", mwh=col("qce") * sign, **exact),
    ]


@_check(
    "APD",
    "qace",
    "QACE",
    IMBALANCE,
    -col("sbp"),
    "the sum of its units' QM x TLM, less what is reallocated, plus what it receives (T4.6.1)",
)
def _credited_energy(records: Records) -> pl.DataFrame:
    return _by_account(records, "qace", *_credited(records, HELD_SHARE))


@_check(
    "APD",
    "qabs",
    "QABS",
    IMBALANCE,
    col("sbp"),
    "the sum of its units' QBS x TLM, with QSND for a secondary unit's QBS (T4.6.2)",
)
def _account_balancing_volume(records: Records) -> pl.DataFrame:
    return _by_account(
        records, "qabs", _adjusted(records["BP7"], pl.when("is_secondary").then(QSND).otherwise(_given("qbs")))
    )


@_check("APD", "qade", "QADE", IMBALANCE, -col("sbp"), "the sum of its secondary units' QDE x WM x TLM (T4.6.2A)")
def _account_deviation_volume(records: Records) -> pl.DataFrame:
    trading = records["BP7"].filter(col("wm").is_not_null() & col("is_secondary"))
    return _by_account(
        records, "qade", _adjusted(trading, col("qde") * col("wm"), 1.1 * _half_place(trading["wm"]) * col("qde").abs())
    )


@_check("APD", "qaei", "QAEI", IMBALANCE, -col("sbp"), "QACE + QADE - QABS - sold (T4.6.3)")
def _account_imbalance(records: Records) -> pl.DataFrame:
    ours = col("qace") + _given("qade") - _given("qabs") - col("sold")
    return records["APD"].select(ours=ours, tolerance=5 * MWH, QACE="qace", QADE="qade", QABS="qabs", sold="sold")


@_check("APD", "caei", "CAEI", IMBALANCE, 1, "-QAEI x SSP if QAEI is above zero, and otherwise -QAEI x SBP (T4.7.1)")
def _imbalance_charge(records: Records) -> pl.DataFrame:
    ours = -col("qaei") * pl.when(col("qaei") > 0).then("ssp").otherwise("sbp") * ~col("is_operator")
    tolerance = PENNY + MWH * pl.max_horizontal(col("sbp", "ssp").abs())
    return records["APD"].select(ours=ours, tolerance=tolerance, QAEI="qaei", SBP="sbp", SSP="ssp")


def _total(
    rows: pl.DataFrame, value: pl.Expr, keys: list[str], onto: pl.DataFrame, half_place: float = PENNY
) -> pl.DataFrame:
    totals = rows.group_by(keys).agg(ours=sum_in_order(value), n=pl.len().cast(pl.Float64))
    return _joined(onto, totals, keys, "ours", "n").select("ours", tolerance=half_place * (1 + many(col("n"))))


@_check(
    "SSD",
    "weights",
    "sum of the weights",
    RESIDUAL,
    0,
    "every account's delivering QCE less its offtaking QCE (T4.10.2)",
    needs_market=True,
)
def _sum_of_weights(records: Records) -> pl.DataFrame:
    totals = pl.concat(_credited(records, col("side"))).filter(col("party").cast(pl.String) != _operator(records))
    joined = _joined(records["SSD"], totals.group_by("period").agg(_PARTS_ADDED), ["period"], "mwh", "error", "n")
    return joined.select(ours="mwh", tolerance=col("error") + MWH * (1 + 1.1 * many(col("n"))))


def _operator(records: Records) -> str:
    return str(next(iter(records["BPH"].filter("is_operator")["party"]), ""))


def _with_system(records: Records, field: str) -> pl.DataFrame:
    system = records["SSD"].unique("period", keep="first").select("period", system=field)
    return records["APD"].join(system, on="period", how="left", maintain_order="left")


@_check(
    "APD",
    "share",
    "share of the residual",
    RESIDUAL,
    0,
    "its delivering QCE less its offtaking QCE, over the sum of the weights (T4.10.2)",
)
def _share_of_residual(records: Records) -> pl.DataFrame:
    accounts = _with_system(records, "weights").with_columns(weight=col("share") * col("system"))
    worked = _by_account(records | {"APD": accounts}, "weight", *_credited(records, col("side"))).hstack(
        accounts.select("system", "is_operator", "has_sides")
    )
    ours = pl.when("has_sides").then(col("ours") / col("system") * ~col("is_operator"))
    tolerance = 2 * _half_place(accounts["share"]) + (col("tolerance") + MWH) / col("system").abs()
    return worked.select(ours=ours, tolerance=tolerance, **{"its weight": "ours", "the sum of the weights": "system"})


@_check(
    "SSD",
    "qaei",
    "sum of QAEI",
    IMBALANCE,
    0,
    "the sum over every account but the System Operator's",
    needs_market=True,
)
def _total_imbalance(records: Records) -> pl.DataFrame:
    return _total(records["APD"].filter(~col("is_operator")), col("qaei"), ["period"], records["SSD"], MWH)


@_check("SSD", "caei", "sum of CAEI", RESIDUAL, 0, "the sum over every account", needs_market=True)
def _total_imbalance_charge(records: Records) -> pl.DataFrame:
    return _total(records["APD"], col("caei"), ["period"], records["SSD"])


@_check("APD", "rcrc", "RCRC", RESIDUAL, -1, "share x the whole residual (T4.10)")
def _residual_cashflow(records: Records) -> pl.DataFrame:
    tolerance = PENNY * (1 + col("share").abs()) + _half_place(records["APD"]["share"]) * col("system").abs()
    accounts = _with_system(records, "residual" if "residual" in records["SSD"].columns else "caei")
    return accounts.select("share", ours=col("share") * col("system"), tolerance=tolerance, residual="system")


def _sum_of(source: str, value: pl.Expr, keys: list[str], target: str) -> Work:
    return lambda records: _total(records[source], value, keys, records[target])


def _check_party_totals(field: str, charge: str, gbp_each: int, source: str, value: pl.Expr) -> None:
    """A party's charge for a period adds up `value` over its `source` records. Its day adds up its periods."""
    for_period = _sum_of(source, value, _PARTY_PERIOD, "PPC")
    for_day = _sum_of("PPC", col(field), ["party"], "APC")
    parts = {"BO4": "offers and bids", "BP7": "units", "APD": "accounts"}[source]
    _check("PPC", field, f"{field.upper()} for the period", charge, gbp_each, f"the sum over the party's {parts}")(
        for_period
    )
    _check("APC", field, f"{field.upper()} for the day", charge, gbp_each, "the sum over the day's periods")(for_day)


_check_party_totals("cbm", BM, -1, "BO4", pl.sum_horizontal("offer_gbp", "bid_gbp"))
_check_party_totals("cnd", NON_DELIVERY, 1, "BP7", col("cnd"))
_check_party_totals("caei", IMBALANCE, 1, "APD", col("caei"))
_check_party_totals("rcrc", RESIDUAL, -1, "APD", col("rcrc"))


@_check("SSD", "cbm", "sum of CBM", OPERATOR, 0, "the sum over every party", needs_market=True)
def _total_bm_cashflow(records: Records) -> pl.DataFrame:
    return _total(records["PPC"], col("cbm"), ["period"], records["SSD"])


@_check("SSD", "cnd", "sum of CND", OPERATOR, 0, "the sum over every party", needs_market=True)
def _total_non_delivery_charge(records: Records) -> pl.DataFrame:
    return _total(records["PPC"], col("cnd"), ["period"], records["SSD"])


@_check("SSD", "cso", "CSO", OPERATOR, 0, "the sum of CBM - the sum of CND (T4.9)")
def _operator_cashflow(records: Records) -> pl.DataFrame:
    return records["SSD"].select(ours=col("cbm") - col("cnd"), tolerance=3 * PENNY, CBM="cbm", CND="cnd")


@_check(
    "APC",
    "cso",
    "CSO for the day",
    OPERATOR,
    1,
    "the sum of the periods' CSO for the System Operator, and 0 for any other party",
)
def _operator_cashflow_for_day(records: Records) -> pl.DataFrame:
    periods = records["SSD"].unique("period", keep="first")["cso"]
    return records["APC"].select(
        ours=col("is_operator") * float(periods.sum()), tolerance=PENNY * (1 + many(pl.lit(len(periods))))
    )
