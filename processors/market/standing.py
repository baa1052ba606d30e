"""All the standing data that a calculation may read."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import copy
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, TypeVar

from processors.market.calendar import CALENDAR_ROWS, Calendar
from processors.market.days import season_of
from processors.market.errors import UndeclaredError, some_of
from processors.market.parameters import Parameters
from processors.market.records import digest, pack_for_digest
from processors.market.references import reference_by_digest
from processors.market.register import Register
from processors.market.registration_rules import Ruling, rule_on_qmha, rule_on_units
from processors.market.standing_flows import (
    STANDING_FLOWS,
    BmUnit,
    Parameter,
    Qmha,
    StandingFlow,
    StandingRow,
    ZonalTlf,
)
from processors.market.tables import Dated, Row, StandingTable, content_of, in_force

T = TypeVar("T")

REGISTER_ROWS = (BmUnit, Parameter)
"""Parameters say when P109's rules may hold back a change to a unit."""
REGISTER_FLOWS = tuple(STANDING_FLOWS[row] for row in REGISTER_ROWS)


def reference_to(rows: Iterable[StandingRow]) -> list[str]:
    """How a lineage names the rows, all of one kind, that it used. Empty when it used none."""
    rows = list(rows)
    content = b"".join(sorted(pack_for_digest(content_of(row)) for row in rows))
    return [reference_by_digest(STANDING_FLOWS[type(rows[0])].name, digest(content))] if rows else []


class Standing:
    """Built from flows that intake has accepted, so it holds no conflicts."""

    def __init__(self, flows: Iterable[StandingFlow] = ()) -> None:
        self._tables: dict[type[StandingRow], StandingTable[Any]] = defaultdict(StandingTable)
        for load, flow in enumerate(flows):
            for row in flow.rows:
                self._tables[type(row)].add(row, flow.source, load)
        self._readable: frozenset[type[StandingRow]] | None = None
        # These two are shared with every `limited_to` copy.
        self._built: dict[object, Any] = {}
        self._register = lru_cache(maxsize=4)(self._build_register)

    def limited_to(self, kinds: frozenset[type[StandingRow]]) -> "Standing":
        """It refuses any other kind of row, which its stage may never have been sent."""
        limited = copy(self)
        limited._readable = kinds
        return limited

    def _require(self, *kinds: type[StandingRow]) -> None:
        if self._readable is not None and not self._readable.issuperset(kinds):
            names = [STANDING_FLOWS[kind].name for kind in kinds if kind not in self._readable]
            raise UndeclaredError(f"a job reads {some_of(names)}, which its calculation does not declare")

    def _once(self, name: object, made_from: Iterable[type[StandingRow]], build: Callable[[], T]) -> T:
        self._require(*made_from)
        if name not in self._built:
            self._built[name] = build()
        built: T = self._built[name]
        return built

    def table(self, kind: type[Row]) -> StandingTable[Row]:
        self._require(kind)
        return self._tables[kind]

    def rows(self, kind: type[Row]) -> list[Row]:
        """The latest version of each row."""
        return self._once(kind, [kind], self._tables[kind].latest)

    def rows_on(self, kind: type[Dated], day: date) -> list[Dated]:
        """The row in force for each thing that has one."""
        return each_in_force(self.rows(kind), day)

    def parameters_on(self, day: date) -> Parameters:
        return Parameters(self.rows(Parameter), day)

    @property
    def is_synthetic(self) -> bool:
        return any((row.name, row.value) == ("synthetic", "true") for row in self.rows(Parameter))

    @property
    def calendar(self) -> Calendar:
        return self.calendar_from(*CALENDAR_ROWS)

    def calendar_from(self, *kinds: type[StandingRow]) -> Calendar:
        """For a job that asks the calendar only about holidays, say, and so need not read the rest."""
        return self._once(kinds, kinds, lambda: Calendar(row for kind in kinds for row in self.rows(kind)))

    @property
    def calendar_reference(self) -> list[str]:
        def build() -> list[str]:
            return [name for kind in CALENDAR_ROWS for name in reference_to(self.rows(kind))]

        return self._once("calendar reference", CALENDAR_ROWS, build)

    @property
    def unit_rulings(self) -> list[Ruling[BmUnit]]:
        def build() -> list[Ruling[BmUnit]]:
            return list(rule_on_units(self.table(BmUnit).versions(), self.parameters_on))

        return self._once("unit rulings", REGISTER_ROWS, build)

    @property
    def unit_rows(self) -> list[BmUnit]:
        """Registration that has taken effect, by unit and then date."""

        def build() -> list[BmUnit]:
            accepted = (ruling.version.row for ruling in self.unit_rulings if not ruling.held)
            return list({row.key: row for row in accepted}.values())

        return self._once("unit rows", REGISTER_ROWS, build)

    @property
    def party_names(self) -> dict[str, str | None]:
        """Every Lead Party, with the name that any of its units gives it."""
        return {row.lead_party: row.party_name for row in sorted(self.unit_rows, key=lambda row: bool(row.party_name))}

    def party_label(self, party: str) -> str:
        return f"{name} ({party})" if (name := self.party_names.get(party)) else party

    @property
    def qmha_rulings(self) -> list[Ruling[Qmha]]:
        def build() -> list[Ruling[Qmha]]:
            first_rows = {row.bm_unit: row for row in reversed(self.unit_rows)}
            return list(rule_on_qmha(self.table(Qmha).versions(), first_rows.get))

        return self._once("qmha rulings", (*REGISTER_ROWS, Qmha), build)

    @property
    def qmha(self) -> dict[str, dict[str, Qmha]]:
        """By season, then subject."""

        def build() -> dict[str, dict[str, Qmha]]:
            by_season: dict[str, dict[str, Qmha]] = {}
            for row in (ruling.version.row for ruling in self.qmha_rulings if not ruling.held):
                by_season.setdefault(row.season, {})[row.subject] = row
            return by_season

        return self._once("qmha", (*REGISTER_ROWS, Qmha), build)

    def register_on(self, day: date) -> Register:
        """For a job that does not read the zonal TLFs, a unit with no TLF of its own has none."""
        changes = self._once("register changes", REGISTER_ROWS, self._register_changes)
        last_change = changes[bisect_right(changes, day) - 1]
        has_zones = self._readable is None or ZonalTlf in self._readable
        return self._register(last_change, tuple(sorted(self.zonal_tlfs_on(day).items())) if has_zones else ())

    def zonal_tlfs_on(self, day: date) -> dict[str, float]:
        return {row.zone: row.tlf for row in self.rows_on(ZonalTlf, day) if row.season == season_of(day)}

    def nearest_registration(self, day: date) -> dict[str, BmUnit]:
        """Each unit's last row to begin by that day, or else its first: even out of its dates, that says what it is."""
        first = {row.bm_unit: row for row in reversed(self.unit_rows)}
        return first | {row.bm_unit: row for row in self.unit_rows if row.effective_from <= day}

    def _register_changes(self) -> list[date]:
        starts = {row.effective_from for row in self.unit_rows}
        ends = {row.effective_to for row in self.unit_rows if row.effective_to and row.effective_to < date.max}
        return sorted({date.min} | starts | {end + timedelta(days=1) for end in ends})

    def _build_register(self, day: date, zonal_tlfs: tuple[tuple[str, float], ...]) -> Register:
        return Register(each_in_force(self.unit_rows, day), dict(zonal_tlfs))


def each_in_force(rows: Iterable[Dated], day: date) -> list[Dated]:
    histories: dict[tuple[object, ...], list[Dated]] = defaultdict(list)
    for row in rows:
        histories[row.key[:-1]].append(row)  # A dated row's key ends with its effective_from.
    return [current for history in histories.values() if (current := in_force(history, day))]
