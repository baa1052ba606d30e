"""The parties, units and GSP Groups that the dashboard knows, with their names."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import NamedTuple

from processors.market.codes import GSP_GROUP_NAMES
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnit
from processors.store.snapshot import EARLIEST, LATEST
from processors.store.summaries import UNIT_DAYS
from processors.web.read_model.view import ResultsView

PARTY, GROUP, UNIT = "Party", "GSP Group", "BM Unit"


_WORD = re.compile(r"[\w-]+")


class Found(NamedTuple):
    kind: str
    id: str
    name: str | None
    lead_party: str | None = None


class Registered(NamedTuple):
    rows: dict[str, BmUnit]
    """Each unit's latest."""
    party_names: dict[str, str | None]
    """Each Lead Party's, if it has one."""


@lru_cache(maxsize=1)
def registered(standing: Standing) -> Registered:
    return Registered({row.bm_unit: row for row in standing.unit_rows}, standing.party_names)


def _label(known_as: str, name: str | None) -> str:
    return f"{name} ({known_as})" if name else known_as


class Directory:
    def __init__(self, view: ResultsView) -> None:
        self._view = view
        self.rows, self._party_names = registered(view.standing)

    @cached_property
    def parties(self) -> dict[str, str | None]:
        return dict.fromkeys(self._view.parties()) | self._party_names

    @cached_property
    def lead_parties(self) -> dict[str, str]:
        """By unit: the register's, or else the latest run's."""
        latest = self._view.run_files(UNIT_DAYS, EARLIEST, LATEST)[-1:]
        settled: dict[str, str] = dict(self._view.rows_of(latest, ["bm_unit", "lead_party"]).rows())
        return settled | {unit: row.lead_party for unit, row in self.rows.items()}

    def unit_name(self, unit: str) -> str | None:
        """Elexon's register gives many units their id for a name, which is then no name."""
        name = self.rows[unit].name if unit in self.rows else None
        return None if name == unit else name

    def party_name(self, party: str) -> str | None:
        return self._party_names.get(party)

    def unit_label(self, unit: str) -> str:
        return _label(unit, self.unit_name(unit))

    def party_label(self, party: str) -> str:
        return _label(party, self.party_name(party))

    def search(self, text: str) -> list[Found]:
        """Every word must be in the id or the name. An exact id comes first, and then parties."""
        words = text.casefold().split()
        found = [
            each for each in self._visible() if all(word in f"{each.id} {each.name or ''}".casefold() for word in words)
        ]
        return sorted(found, key=lambda each: each.id.casefold() != text.casefold())

    def near(self, text: str) -> list[Found]:
        by_label = {label.casefold(): each for each in self._visible() for label in (each.id, each.name) if label}
        close = [by_label[label] for label in get_close_matches(text.casefold(), by_label, 8)]
        return list(dict.fromkeys([*close, *self.search(text)[:8]]))

    def names_a_rival(self, text: str) -> bool:
        """Whether text holds the id of a party other than the viewer, or of such a party's unit."""
        viewer = self._view.viewer
        if not viewer:
            return False
        named = [*_WORD.findall(text), *(each for each in self._ids_of_several_words if each in text)]
        return any(self._owner_of(each) not in (None, viewer) for each in named)

    @cached_property
    def _ids_of_several_words(self) -> list[str]:
        return [each for each in (*self.lead_parties, *self.parties) if not _WORD.fullmatch(each)]

    def _owner_of(self, word: str) -> str | None:
        """A unit's Lead Party, or a party itself."""
        return self.lead_parties.get(word, word if word in self.parties else None)

    def _visible(self) -> Iterator[Found]:
        viewer = self._view.viewer
        yield from (
            Found(PARTY, party, name) for party, name in sorted(self.parties.items()) if viewer in (None, party)
        )
        yield from (Found(GROUP, *each) for each in GSP_GROUP_NAMES.items())
        for unit, party in sorted(self.lead_parties.items()):
            if viewer in (None, party):
                yield Found(UNIT, unit, self.unit_name(unit), party)
