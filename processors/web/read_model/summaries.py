"""Tables worked out as results arrive, so that a page over many days need not open every unit's periods."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from processors.credit.results import CreditPosition
from processors.losses.results import TlmPart
from processors.market.codes import GSP_GROUPS
from processors.market.flows import as_grid
from processors.market.quantities import WH_PER_MWH, Floats, Ints, sum_by
from processors.market.register import Labels
from processors.market.results import Result
from processors.volumes.results import IiVolumesPart
from processors.web.read_model.credit_columns import CREDIT_COLUMNS
from processors.web.read_model.editions import INTERIM, RUN, Address, EditionScope
from processors.web.read_model.snapshot import Snapshot

TABLE_NAMES = ("unit_days", "zone_periods", "interim_days", "credit", "party_losses", "parties")
_CREDIT_SQL = ", ".join(f"{each.sql_name} {each.sql_type}" for each in CREDIT_COLUMNS)
TABLES = f"""
CREATE TABLE unit_days (
    day TEXT, run TEXT, unit TEXT, party TEXT, zone TEXT, part TEXT,
    metered_mwh REAL, f_mwh REAL, tlf REAL, lowest_tlm REAL, highest_tlm REAL, loss_adjusted_mwh REAL,
    PRIMARY KEY (day, run, unit)
) WITHOUT ROWID;
CREATE INDEX unit_days_by_party ON unit_days (day, run, party);
CREATE TABLE party_losses (day TEXT, run TEXT, party TEXT, lost_mwh BLOB, PRIMARY KEY (day, run, party)) WITHOUT ROWID;
CREATE TABLE parties (party TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE zone_periods (
    day TEXT, run TEXT, zone TEXT, period INTEGER, tlm REAL, exporting_tlm REAL, importing_tlm REAL,
    PRIMARY KEY (day, run, zone, period)
) WITHOUT ROWID;
CREATE TABLE interim_days (
    day TEXT, gsp_group TEXT, method TEXT, reference_date TEXT,
    ii_wh INTEGER, sf_wh INTEGER, sf_magnitude_wh INTEGER, error_wh INTEGER,
    PRIMARY KEY (day, gsp_group)
) WITHOUT ROWID;
CREATE TABLE credit (
    {_CREDIT_SQL},
    PRIMARY KEY (day, party)
) WITHOUT ROWID;
"""


@dataclass(frozen=True)
class Interim:
    """One GSP Group's supplier units by periods. There is no `sf_wh` until an SF run with nothing defaulted."""

    method: str
    reference_date: date | None
    units: Sequence[str]
    ii_wh: Ints
    sf_wh: Ints | None


def interim_of(view: Snapshot, day: str, group: str) -> Interim | None:
    if not (parts := list(view.results(IiVolumesPart, day, subject=group))):
        return None
    units = [unit for part in parts for unit in part.bm_units]
    ii_wh = np.concatenate([as_grid(part.metered_wh, part.settlement_date) for part in parts])
    settled = {
        unit: row
        for part in view.results(TlmPart, day, "SF", group)
        if not part.defaulted
        for unit, row in zip(part.bm_units, as_grid(part.metered_wh, part.settlement_date), strict=True)
    }
    absent = np.zeros(ii_wh.shape[1], np.int64)  # As in settlement, a unit that a run lacks counts as zero.
    sf_wh = np.stack([settled.get(unit, absent) for unit in units]) if settled and units else None
    return Interim(parts[0].method, parts[0].reference_date, units, ii_wh, sf_wh)


def refresh(db: sqlite3.Connection, scope: EditionScope) -> None:
    """After a new edition of the scope is shown, or it is withdrawn."""
    if scope.family == RUN:
        _summarise_run(db, scope.period, scope.within)
    if (scope.family, scope.within) == (RUN, "SF"):
        for group in GSP_GROUPS:
            _summarise_interim(db, scope.period, group)
    if scope.family == INTERIM:
        _summarise_interim(db, scope.period, scope.within)


def keep_credit(db: sqlite3.Connection, address: Address, position: CreditPosition | None) -> None:
    db.execute("DELETE FROM credit WHERE day = ? AND party = ?", [address.period, address.subject])
    if position:
        values = [column.stored(position) for column in CREDIT_COLUMNS]
        db.execute(f"INSERT INTO credit VALUES ({', '.join('?' for _ in values)})", values)


def note_parties(db: sqlite3.Connection, result: Result | None) -> None:
    """A party need not be in the register: a trader has no units, and a settlement report brings its own."""
    named = {getattr(result, "party", None), getattr(result, "supplier", None), *getattr(result, "lead_parties", ())}
    named.update(each.party for each in getattr(result, "party_receipts", ()))
    db.executemany("INSERT OR IGNORE INTO parties VALUES (?)", [(party,) for party in named if party])


def lost_mwh(part: TlmPart) -> Floats:
    """By unit and period, the energy that its TLM takes from it."""
    return as_grid(part.metered_wh / WH_PER_MWH - part.loss_adjusted_mwh, part.settlement_date)


def _summarise_run(db: sqlite3.Connection, day: str, run: str) -> None:
    for table in ("unit_days", "zone_periods", "party_losses"):
        db.execute(f"DELETE FROM {table} WHERE day = ? AND run = ?", [day, run])
    zones: dict[str, list[TlmPart]] = {}
    units = []
    for part in Snapshot(db).results(TlmPart, day, run):
        zones.setdefault(part.zone, []).append(part)
        units += [(day, run, *row) for row in _unit_days(part)]
    db.executemany("INSERT INTO unit_days VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", sorted(units))
    if every := [part for parts in zones.values() for part in parts]:
        parties = Labels([party for part in every for party in part.lead_parties])
        lost = sum_by(np.concatenate([lost_mwh(part) for part in every]), parties.of_unit, len(parties))
        totals = [(day, run, party, own.tobytes()) for party, own in zip(parties.names, lost, strict=True)]
        db.executemany("INSERT INTO party_losses VALUES (?, ?, ?, ?)", totals)
    for zone, parts in zones.items():
        rows = [(day, run, zone, period, *means) for period, means in enumerate(_mean_tlms(parts), 1)]
        db.executemany("INSERT INTO zone_periods VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def _unit_days(part: TlmPart) -> list[tuple[object, ...]]:
    day = part.settlement_date
    key = part.key
    tlm = as_grid(part.tlm, day)
    figures = np.column_stack(
        [
            as_grid(part.metered_wh, day).sum(axis=1) / WH_PER_MWH,
            np.zeros(len(tlm)) if part.f_mwh is None else as_grid(part.f_mwh, day).sum(axis=1),
            part.tlf,
            tlm.min(axis=1),
            tlm.max(axis=1),
            as_grid(part.loss_adjusted_mwh, day).sum(axis=1),
        ]
    )
    rows = zip(part.bm_units, part.lead_parties, figures.tolist(), strict=True)
    return [(unit, party, part.zone, key, *own) for unit, party, own in rows]


def _mean_tlms(parts: Sequence[TlmPart]) -> list[list[float]]:
    """Each period's TLM weighted by the size of volume: over all units, those exporting and those importing."""
    metered = np.concatenate([as_grid(part.metered_wh, part.settlement_date) for part in parts])
    tlm = np.concatenate([as_grid(part.tlm, part.settlement_date) for part in parts])
    weights = (np.abs(metered), np.maximum(metered, 0), np.maximum(-metered, 0))
    with np.errstate(invalid="ignore"):  # No volume gives NaN, which SQLite keeps as NULL.
        means: list[list[float]] = np.column_stack([(tlm * w).sum(axis=0) / w.sum(axis=0) for w in weights]).tolist()
    return means


def _summarise_interim(db: sqlite3.Connection, day: str, group: str) -> None:
    db.execute("DELETE FROM interim_days WHERE day = ? AND gsp_group = ?", [day, group])
    if (interim := interim_of(Snapshot(db), day, group)) is None:
        return
    ii, sf = interim.ii_wh, interim.sf_wh
    against = [None] * 3 if sf is None else [int(each.sum()) for each in (sf, np.abs(sf), np.abs(ii - sf))]
    reference = interim.reference_date and interim.reference_date.isoformat()
    values = [day, group, interim.method, reference, int(ii.sum()), *against]
    db.execute("INSERT INTO interim_days VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values)
