"""One party's figures that differ between two sets of flows or rules. Above zero, a gain leaves it better off."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np

from processors.analysis.compare.movements import PartyCredit
from processors.analysis.compare.party_figures import (
    BILL,
    CHARGE,
    RECEIPT,
    FigureKey,
    Moved,
    Moves,
    Value,
    gain_pence,
)
from processors.analysis.replay.prices import Prices
from processors.files.spreadsheet import Column, ReportTable
from processors.market.days import named_days
from processors.market.quantities import Floats, pounds, pounds_if_known, rounded
from processors.web.pages.variants import Variant
from processors.web.read_model import datasets
from processors.web.read_model.dataset import all_of
from processors.web.ui.blocks import Linker, Listing, Named, Panel, table_of, totalled

_GAIN, _GAIN_MWH = Column("gain_gbp", "Gain (£)", "money"), Column("gain_mwh", "Gain (MWh)", "volume")
_FIGURE, _CAUSE = Column("figure", "Figure"), Column("cause", "Cause")
_PAGE_ROWS = 10
_SIGNS = "Above zero, a gain leaves the party better off."


@dataclass(frozen=True)
class MovedFigures:
    """Each method gives the tables of one of `compare`'s measures, and none if nothing of that kind moves.

    A gain comes straight after its row's name, so that it is on a phone's screen.
    """

    moves: Moves
    before: Variant
    after: Variant
    cause_of: Callable[[FigureKey], str] | None = None

    def trading(self) -> Iterator[Listing]:
        """Only a day's latest run is totalled with the other days', since each run replaces the one before."""
        final, interim, superseded = _by_standing_of_run(self.moves.money(BILL), self.moves)
        nets = all_of("money", before_gbp="Net before (£)", after_gbp="Net after (£)")
        columns = [datasets.DAY, _GAIN, *nets, datasets.RUN]
        of_final = f"{_SIGNS} A net above zero is one that it pays."
        if any(each.key.occasion.run_type == "II" for each in final):
            of_final += " A day that has had only its II run counts at that, as in the party's bill."
        for name, title, bills, note in (
            ("bills", "each day's latest run", final, of_final),
            (
                "ii-bills",
                "II runs",
                interim,
                "These are never invoiced, and are not in the gain above. They move credit.",
            ),
            (
                "earlier-bills",
                "earlier runs",
                superseded,
                "A later run settles each of these days, and its invoice makes up the difference.",
            ),
        ):
            rows = [self._money_row(each) for each in bills]
            yield from self._listing(name, f"Trading Charges, {title}", columns, rows, note)

    def charges(self) -> Iterator[Listing]:
        columns = [datasets.MONTH, _GAIN, *all_of("money", before_gbp="Before (£)", after_gbp="After (£)")]
        columns += [Column("what", "What"), datasets.GROUP]
        rows = [self._money_row(each) for each in self.moves.money(CHARGE, RECEIPT)]
        note = f"{_SIGNS} A receipt with no GSP Group is as a Trading Party."
        return self._listing("charges", "Supplier Charges and receipts", columns, rows, note)

    def credit(self) -> Iterator[Listing]:
        columns = [
            Column("as_of_date", "Day", "date"),
            Column("headroom_gain_gbp", "Headroom gained (£)", "money"),
            *all_of("integer", before_level="Level before", after_level="Level after"),
            *all_of("rate", before_percent="Cover used before (%)", after_percent="Cover used after (%)"),
            *all_of("volume", before_mwh="Indebtedness before (MWh)", after_mwh="Indebtedness after (MWh)"),
        ]
        rows = [self._credit_row(each) for each in reversed(self.moves.positions)]
        note = "Headroom is cover less indebtedness. Each row is a day's end, so rows are not added up."
        return self._listing("credit", "Credit", columns, rows, " ".join([*new_levels(self.moves), note]))

    def energy(self, prices: Prices) -> Iterator[Listing]:
        final, _, _ = _by_standing_of_run(self.moves.volumes_mwh, self.moves)
        return self._volumes("energy", "Settled energy, each day's latest run", final, prices)

    def interim(self, prices: Prices) -> Iterator[Listing]:
        _, interim, _ = _by_standing_of_run(self.moves.volumes_mwh, self.moves)
        return self._volumes("interim", "Interim energy, II runs", interim, prices)

    def download(self) -> Panel:
        """Every figure in one table, each with its published sign."""
        columns = [Column("meaning", "What"), _FIGURE]
        columns += all_of("volume", before="Before", after="After", change="Change")
        rows = [
            (*each, (each[-1] or 0) - (each[-2] or 0)) for each in _published_values(self.moves) if each[-1] != each[-2]
        ]
        return Panel("moved", "Every figure that moves", {}, ReportTable("", columns, rows))

    def _volumes(self, name: str, title: str, volumes: Sequence[Moved[Floats]], prices: Prices) -> Iterator[Listing]:
        rows = sorted((self._volume_row(each, prices) for each in volumes), key=lambda row: -abs(row["gain_mwh"]))
        note = f"Loss-adjusted volume, largest move first. {_SIGNS} Its value is already in the imbalance charge."
        columns = [datasets.DAY, _GAIN, _GAIN_MWH, datasets.RUN]
        if any(each.key.detail for each in volumes):
            columns += [datasets.UNIT, Column("period", "Period that moves most", "integer")]
            columns += all_of("volume", before_mwh="Before then (MWh)", after_mwh="After then (MWh)")
        return self._listing(name, title, columns, rows, note)

    def _row(self, key: FigureKey, settlement_period: int = 1) -> Named:
        kind, period, run_type = key.occasion
        return {
            **dict.fromkeys(("settlement_date", "reporting_month", "as_of_date"), period),
            **dict.fromkeys(("gsp_group", "bm_unit"), key.detail or None),
            "run_type": run_type,
            "what": kind,
            "figure": key.as_figure(settlement_period),
            "cause": self.cause_of(key) if self.cause_of else None,
        }

    def _money_row(self, moved: Moved[int]) -> Named:
        amounts = {"gain_gbp": gain_pence(moved), "before_gbp": moved.before, "after_gbp": moved.after}
        return {**self._row(moved.key), **{name: pounds(pence) for name, pence in amounts.items()}}

    def _credit_row(self, moved: Moved[PartyCredit]) -> Named:
        row = {**self._row(moved.key), "headroom_gain_gbp": pounds_if_known(headroom_gain_pence(moved))}
        for side, position in (("before", moved.before), ("after", moved.after)):
            row[f"{side}_level"], row[f"{side}_percent"] = position.level, position.cover_percent
            row[f"{side}_mwh"] = Decimal(position.indebtedness_kwh).scaleb(-3)
        return row

    def _volume_row(self, moved: Moved[Floats], prices: Prices) -> Named:
        gain_mwh, at = moved.after - moved.before, _place_that_moves_most(moved)
        price = prices.on(date.fromisoformat(moved.key.occasion.period))
        return {
            **self._row(moved.key, at + 1),
            # Finer than a penny, so that many small rows add up to the party's figure.
            "gain_gbp": rounded(float(gain_mwh @ price.gbp_per_mwh), 6) if price else None,
            "gain_mwh": float(gain_mwh.sum()),
            "period": at + 1,
            "before_mwh": float(moved.before[at]),
            "after_mwh": float(moved.after[at]),
        }

    def _listing(
        self, name: str, title: str, columns: Sequence[Column], rows: Sequence[Named], note: str
    ) -> Iterator[Listing]:
        if not rows:
            return
        table = table_of(title, [*columns, *([_CAUSE] if self.cause_of else []), _FIGURE], rows, note)
        gains = [column.name for column in (_GAIN, _GAIN_MWH) if column in columns]
        links: dict[str, Linker] = {
            column.name: _explained_under(variant)
            for side, variant in (("before_", self.before), ("after_", self.after))
            for column in columns
            if column.name.startswith(side)
        }
        yield Listing(f"moved-{name}", totalled(table, *gains) if gains else table, links, {"figure"}, _PAGE_ROWS)


def _explained_under(variant: Variant) -> Linker:
    return lambda row: variant.explanation(row["figure"]) if row["figure"] else None


def _by_standing_of_run(
    moved: Sequence[Moved[Value]], moves: Moves
) -> tuple[list[Moved[Value]], list[Moved[Value]], list[Moved[Value]]]:
    """Those of the runs that count, then the other II runs, and then the rest."""
    final = [each for each in moved if each.key.occasion in moves.final_runs]
    others = [each for each in moved if each.key.occasion not in moves.final_runs]
    interim = [each for each in others if each.key.occasion.run_type == "II"]
    return final, interim, [each for each in others if each.key.occasion.run_type != "II"]


def headroom_gain_pence(moved: Moved[PartyCredit]) -> int | None:
    before, after = moved.before.headroom_pence, moved.after.headroom_pence
    return None if before is None or after is None else after - before


def new_levels(moves: Moves) -> list[str]:
    """A sentence for each way in which a level moves, the worst first."""
    days: dict[tuple[int, int], list[date]] = {}
    for key, before, after in moves.positions:
        if before.level != after.level:
            days.setdefault((after.level, before.level), []).append(date.fromisoformat(key.occasion.period))
    return [
        f"It is at Level {after}, and not Level {before}, on {named_days(own)}."
        for (after, before), own in sorted(days.items(), reverse=True)
    ]


def _place_that_moves_most(moved: Moved[Floats]) -> int:
    return int(np.abs(moved.after - moved.before).argmax())


def _published_values(moves: Moves) -> Iterator[tuple[str, str | None, float | None, float | None]]:
    for kind, meaning in ((BILL, "Net Trading Charges (£)"), (CHARGE, "Supplier Charge (£)"), (RECEIPT, "Receipt (£)")):
        yield from ((meaning, key.as_figure(), before / 100, after / 100) for key, before, after in moves.money(kind))
    for key, before, after in moves.positions:
        was, now = _credit_values(before), _credit_values(after)
        yield from ((meaning, key.as_figure(), was[meaning], now[meaning]) for meaning in was)
    for moved in moves.volumes_mwh:
        at = _place_that_moves_most(moved)
        yield "Loss-adjusted volume (MWh)", moved.key.as_figure(at + 1), float(moved.before[at]), float(moved.after[at])


def _credit_values(position: PartyCredit) -> dict[str, float | None]:
    return {
        "Credit level": position.level,
        "Credit headroom (£)": (position.headroom_pence or 0) / 100,
        "Cover used (%)": None if position.cover_percent is None else float(position.cover_percent),
        "Energy Indebtedness (MWh)": position.indebtedness_kwh / 1000,
    }
