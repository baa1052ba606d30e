"""Printing synthetic figures as Elexon's flat files."""

from collections.abc import Iterable
from datetime import date

import polars as pl
from polars import col

from processors.files.reading.elexon.envelope import checksum
from processors.files.reading.elexon.report_records import PARTY_LAYOUTS, Records

_TEXT = "text"


def party_report(figures: Records, party: str, day: date, run_type: str, created: date) -> bytes:
    """An S0141: the party's charges and accounts in each period, and then its units in each period."""
    own = {kind: rows.filter(party=party) for kind, rows in figures.items() if "party" in rows.columns}
    system, received = figures["SSD"], figures["MVR"].filter(to_party=party)
    of_accounts = [
        _party_records("SP7", system, "period", 0),
        _party_records("PPC", own["PPC"], "period", 1),
        _party_records("SSD", system, "period", 2),
        _party_records("APD", own["APD"], "period", 3, "account", 0),
        _party_records("APB", received, "period", 3, "account", 1),
    ]
    of_units = [
        _party_records("SP7", own["BP7"].unique("period"), "period", ""),
        *(_party_records(kind, own[kind], "period", "bm_unit", at) for at, kind in enumerate(("BP7", "BO4", "MVR"))),
    ]
    return sealed(
        f"AAA|S0141014|D|{created:%Y%m%d}120000|SA|UKDC|BP|{party}|1|OPER|\n"
        f"SRH|{day:%Y%m%d}|{run_type}|1|1|{day:%Y%m%d}|1|1|{party}|\n"
        + "".join(map(in_order, ([_party_records("APC", own["APC"], 0)], of_accounts, of_units)))
    )


def _party_records(kind: str, rows: pl.DataFrame, *order: str | int) -> pl.DataFrame:
    layout = PARTY_LAYOUTS[kind]
    # An S0141 has no SPI. Its prices are in SSD.
    prices = PARTY_LAYOUTS["SPI"].numbers if kind == "SSD" else {}
    return records(layout.written_as or kind, rows, {**layout.names, **layout.numbers, **prices}, order)


def records(kind: str, rows: pl.DataFrame, places: dict[str, int], order: Iterable[str | int]) -> pl.DataFrame:
    """Each row's text, and the keys that `in_order` goes by: columns or constants. A field that it lacks is empty."""
    name_at = {place: name for name, place in places.items() if name in rows.columns}
    cells = [_printed(rows, name_at[place]) if place in name_at else pl.lit("") for place in range(1, max(name_at) + 1)]
    keys = (col(each) if isinstance(each, str) and each else pl.lit(each) for each in order)
    return rows.select(
        *(key.alias(f"key_{at}") for at, key in enumerate(keys)),
        pl.concat_str(pl.lit(kind), *cells, pl.lit(""), separator="|").alias(_TEXT),
    )


def _printed(rows: pl.DataFrame, name: str) -> pl.Expr:
    """A number has no exponent and no trailing zeros."""
    if rows.schema[name] != pl.Float64:
        return col(name).cast(pl.String).fill_null("")
    return col(name).cast(pl.Decimal(30, 10)).cast(pl.String).str.strip_chars_end("0").str.strip_suffix(".")


def in_order(pieces: Iterable[pl.DataFrame]) -> str:
    rows = pl.concat(pieces, how="diagonal_relaxed")
    ordered = rows.sort(*(name for name in sorted(rows.columns) if name != _TEXT), _TEXT)
    return ordered.select(_TEXT).write_csv(include_header=False, quote_style="never")


def sealed(text: str) -> bytes:
    """With a footer that agrees with its records."""
    data, count = text.encode(), text.count("\n") + 1
    return data + f"ZZZ|{count}|{checksum(data)}|\n".encode()
