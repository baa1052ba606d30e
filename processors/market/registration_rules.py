"""P109's rules for changing HED, ALF and QMHA. A change that breaks one is held until it is confirmed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Generic

from msgspec.structs import replace

from processors.market.days import local_date
from processors.market.parameters import Parameters
from processors.market.standing_flows import BmUnit, Qmha
from processors.market.tables import Row, Version

NEW_UNITS_AFTER = date(2003, 3, 1)


@dataclass(frozen=True, slots=True)
class Ruling(Generic[Row]):
    version: Version[Row]
    before: Row | None
    first_load: bool
    """It is no change, so the audit trail leaves it out."""
    breaches: tuple[str, ...]
    is_loaded: bool = False
    """It came in the first load, which is accepted whatever it breaks."""

    @property
    def held(self) -> bool:
        return bool(self.breaches) and not (self.version.row.confirmed or self.is_loaded)


def unit_breaches(row: BmUnit, before: BmUnit | None, registered: date, parameters: Parameters) -> Iterator[str]:
    """P109 option 1, initial steps 2 and 3."""
    hed_before, alf_before = (before.hed, before.alf) if before else (None, None)
    if bool(row.hed) != bool(hed_before):
        if row.hed and row.type not in ("T", "I"):
            yield f"HED is for direct connect and interconnector units, and this is type {row.type}"
        if hed_before is not None:
            yield "HED does not change once it is set"
        closes = max(registered, parameters.day("f_phasing_start"))
        if row.created_at:
            in_time = local_date(row.created_at) < closes
        else:
            in_time = before is None or row.effective_from < closes
        if not in_time:
            yield f"HED must be set before {closes}, the later of the unit's start and the phasing start"
    if row.alf is not None and row.alf != alf_before:
        if row.type not in ("T", "E", "I"):
            yield f"ALF is for CVA units, and this is type {row.type}"
        phasing_end = parameters.day("f_phasing_end")
        if not NEW_UNITS_AFTER < registered < phasing_end:
            yield (
                f"ALF is for units registered after {NEW_UNITS_AFTER} and before {phasing_end}, "
                f"and this one dates from {registered}"
            )


def rule_on_units(
    versions: Iterable[Version[BmUnit]], parameters_on: Callable[[date], Parameters]
) -> Iterator[Ruling[BmUnit]]:
    """Judge each unit's rows in date order, each against the one before.

    A unit's first load is the first message to bring its lowest run number, less any row entered as a change. So
    arrival matters only between rows that break a rule together, where, as with a conflict, the first stands.
    """
    ordered = sorted(versions, key=lambda version: (version.row.bm_unit, version.row.effective_from, version.row.rank))
    for _, group in groupby(ordered, key=lambda version: version.row.bm_unit):
        history = list(group)
        first = min(history, key=lambda version: (version.row.run_number, version.load))
        before: BmUnit | None = None
        for version in history:
            row = version.row
            is_loaded = not row.changed_by and (row.run_number, version.load) == (first.row.run_number, first.load)
            # A back-dated row has nothing before it, and is judged against the first load.
            against = before or (None if version is first or is_loaded else first.row)
            registered, parameters = history[0].row.effective_from, parameters_on(row.effective_from)
            # When a load was made says nothing of when its HED was set.
            judged = replace(row, created_at=None) if is_loaded and row.created_at else row
            breaches = tuple(unit_breaches(judged, against, registered, parameters))
            ruling = Ruling(version, before, not (before or breaches or row.changed_by), breaches, is_loaded)
            yield ruling
            if not ruling.held:
                before = row


def qmha_breaches(unit: BmUnit | None, is_loaded: bool = False) -> Iterator[str]:
    """P109 option 1, ongoing step 1. `unit` is the subject's earliest row; groups and interconnectors have none."""
    if unit and unit.type != "T":
        yield f"QMHA is for direct connect units, and this is type {unit.type}"
    if unit and not is_loaded and unit.effective_from <= NEW_UNITS_AFTER:
        yield f"QMHA is entered for units registered after {NEW_UNITS_AFTER}; this one dates from {unit.effective_from}"


def rule_on_qmha(
    versions: Iterable[Version[Qmha]], first_registration: Callable[[str], BmUnit | None]
) -> Iterator[Ruling[Qmha]]:
    ordered = sorted(versions, key=lambda version: (version.row.key, version.row.rank))
    for _, history in groupby(ordered, key=lambda version: version.row.key):
        before: Qmha | None = None
        for version in history:
            row = version.row
            is_loaded = before is None and not row.changed_by
            breaches = tuple(qmha_breaches(first_registration(row.subject), is_loaded))
            ruling = Ruling(version, before, is_loaded and not breaches, breaches, is_loaded)
            yield ruling
            if not ruling.held:
                before = row
