"""A tally read from result files as they stand, such as those of `halfhour export` or of another release."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import polars as pl

from processors.analysis.compare.movements import PartyCredit
from processors.analysis.compare.party_totals import Owners, Tally
from processors.analysis.history.folders import folder_history
from processors.analysis.history.history import History
from processors.analysis.replay.finding_results import standing_of
from processors.analysis.replay.prices import Prices
from processors.files.journal import JOURNAL
from processors.market.codes import RUN_TYPES
from processors.market.days import periods_in
from processors.market.errors import UsageError
from processors.market.periods import Dates
from processors.market.quantities import rounded
from processors.market.standing import Standing

_COLUMNS = {
    "tlm": ("settlement_date", "run_type", "period", "bm_unit", "loss_adjusted_mwh"),
    "supplier_charges": ("reporting_month", "supplier", "gsp_group", "charge_gbp", "receipt_gbp"),
    "party_receipts": ("reporting_month", "party", "receipt_gbp"),
    "party_charges": ("settlement_date", "run_type", "party", "net_gbp", "residual_gbp"),
    "credit": ("as_of_date", "party", "indebtedness_mwh", "cover_gbp", "cover_percent", "level"),
}


def has_result_files(folder: Path) -> bool:
    return any(_file_of(folder, name) for name in _COLUMNS)


def tally_in(folder: Path, dates: Dates, prices: Prices, others: Sequence[History]) -> Tally:
    """A unit's party and GSP Group come from the folder's own journal, or else from the first of `others`."""
    tally = Tally(as_written=True)
    histories = [folder_history(folder)] if (folder / JOURNAL).is_file() else others
    try:
        standing = standing_of(histories[0]) if histories else Standing()
        _add_energy(tally, folder, dates, prices, standing)
        for month, supplier, group, charge, receipt in _rows(folder, "supplier_charges", dates):
            tally.net_pence[month][supplier, group] += int((Decimal(receipt) - Decimal(charge)) * 100)
        for month, party, receipt in _rows(folder, "party_receipts", dates):
            tally.net_pence[month][party, ""] += int(Decimal(receipt) * 100)
        for day, run_type, party, net, residual in _rows(folder, "party_charges", dates):
            tally.bill_pence[date.fromisoformat(day), run_type][party] = int(Decimal(net) * 100)
            if residual is None:
                tally.partial_bills.add((date.fromisoformat(day), run_type))
                tally.without_residual.add((date.fromisoformat(day), run_type))
        _add_credit(tally, folder, dates, standing)
    except (pl.exceptions.PolarsError, ValueError, TypeError, ArithmeticError, OSError) as error:
        raise UsageError(f"the result files in {folder} are not as halfhour wrote them: {error!s:.300}") from None
    return tally


def _file_of(folder: Path, name: str) -> Path | None:
    return next(filter(Path.is_file, (folder / f"{name}.csv", folder / f"{name}.parquet")), None)


def _batches(folder: Path, name: str) -> Iterator[pl.DataFrame]:
    if path := _file_of(folder, name):
        is_csv = path.suffix == ".csv"
        table = pl.scan_csv(path, infer_schema=False, glob=False) if is_csv else pl.scan_parquet(path, glob=False)
        # In a CSV, an apostrophe guards text that a spreadsheet would run.
        text = pl.col(_COLUMNS[name]).cast(pl.String).str.replace(r"^'([=+\-@])", "${1}")
        yield from table.select(text).collect_batches()


def _rows(folder: Path, name: str, dates: Dates) -> Iterator[tuple[str, ...]]:
    return (row for batch in _batches(folder, name) for row in batch.iter_rows() if row[0] in dates)


class _CreditRow(NamedTuple):
    party: str
    indebtedness_mwh: float
    cover_gbp: Decimal | None
    cover_percent: float | None
    level: int


def _add_credit(tally: Tally, folder: Path, dates: Dates, standing: Standing) -> None:
    """The file has no price. That in `standing` may be another side's, so it must fit the percentages."""
    for text, group in groupby(_rows(folder, "credit", dates), key=lambda row: row[0]):
        day = date.fromisoformat(text)
        rows = [
            _CreditRow(
                party,
                float(rounded(float(mwh), 3)),
                Decimal(cover) if cover else None,
                float(percent) if percent else None,
                int(level),
            )
            for _, party, mwh, cover, percent, level in group
        ]
        given = standing.parameters_on(day).optional("credit_assessment_price")
        price = float(Fraction(given)) if given else None
        if price and not all(_fits(price, row) for row in rows):
            price = None
        for row in rows:
            position = PartyCredit.of(row.indebtedness_mwh, price, row.cover_gbp, row.cover_percent, row.level)
            tally.positions[day][row.party] = position


def _fits(price: float, row: _CreditRow) -> bool:
    """To within the last place of each figure in a CSV file."""
    if row.cover_percent is None or not row.cover_gbp:
        return True
    percent_per_mwh = 100 * price / float(row.cover_gbp)
    return abs(row.indebtedness_mwh * percent_per_mwh - row.cover_percent) <= 0.01 + 0.001 * percent_per_mwh


def _add_energy(tally: Tally, folder: Path, dates: Dates, prices: Prices, standing: Standing) -> None:
    pieces = (
        piece
        for batch in _batches(folder, "tlm")
        for piece in batch.partition_by("settlement_date", "run_type", as_dict=True).items()
    )
    for (text, run_type), group in groupby(pieces, key=lambda piece: piece[0]):
        if text not in dates:
            continue
        day = date.fromisoformat(text)
        rows = pl.concat(frame for _, frame in group)
        rows = rows.cast({"period": pl.Int64, "loss_adjusted_mwh": pl.Float64}).sort("bm_unit", "period")
        units = rows["bm_unit"].unique(maintain_order=True).to_list()
        if (
            rows.height != len(units) * periods_in(day)
            or run_type not in RUN_TYPES
            or rows.null_count().sum_horizontal()[0]
        ):
            raise ValueError(f"the TLMs of {day} {run_type} are incomplete or out of order")
        register = standing.register_on(day)
        places = register.locate(units).tolist()
        parties = [unit if at < 0 else register.rows[at].lead_party for unit, at in zip(units, places, strict=True)]
        groups = ["" if at < 0 else register.zones.names[register.zones.of_unit[at]] for at in places]
        if min(places) < 0:
            tally.has_units_for_parties = True
        mwh = rows["loss_adjusted_mwh"].to_numpy().reshape(len(units), -1)
        tally.add_energy((day, run_type), Owners(units, parties, groups), mwh, prices, register)
