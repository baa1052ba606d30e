"""Elexon's Insights service: metered volumes, Physical Notifications, system prices and the register."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import partial

import msgspec

from processors.files.reading.to_flows.elexon_gaps import is_cut_short
from processors.market.days import HALF_HOUR, periods_in, start_of
from processors.market.errors import some_of
from processors.operations.fetch.client import BadReplyError, Client
from processors.operations.fetch.folder import Folder, Outcome
from processors.operations.fetch.price_data import PriceData, give_way_to_whole_day
from processors.operations.fetch.replies import (
    SYSTEM_PRICES,
    between,
    decoded,
    file_name,
    not_whole_yet,
    packed,
    unpacked,
)

ADDRESS = "https://data.elexon.co.uk/bmrs/api/v1"
REGISTER = "bmunits.json.gz"
DATASETS = ("B1610", "PN")
_RUN_TYPE = re.compile(rb'"settlementRunType"\s*:\s*"(\w+)"')


class _Placed(msgspec.Struct, rename="camel"):
    settlement_date: str
    settlement_period: int


class _Prices(msgspec.Struct):
    data: list[_Placed]


class _Unit(msgspec.Struct, rename="camel"):
    elexon_bm_unit: str | None


class Insights:
    def __init__(
        self, client: Client, folder: Folder, price_data: PriceData | None = None, *, has_volumes: bool = True
    ) -> None:
        """Without volumes, it fetches only what the price data need."""
        self._price_data, self._has_volumes = price_data, has_volumes
        self._client = client
        self._folder = folder
        self._of_one_run: set[str] = set()

    def fetch(self, days: Sequence[date], today: date) -> Iterator[Outcome]:
        if self._has_volumes:
            yield self._folder.obtain(REGISTER, self._register)
        for day in days:
            if day < today:
                yield from self._whole_day(day, today)
            if self._price_data:
                yield from self._price_data.fetch(day, today)

    def _whole_day(self, day: date, today: date) -> Iterator[Outcome]:
        for_price = ("PN",) if self._price_data and self._price_data.needs_pns else ()
        for dataset in DATASETS if self._has_volumes else for_price:
            name = file_name(dataset, day)
            again = dataset == "B1610" and self._is_held_half_refreshed(name)
            yield self._folder.obtain(name, partial(self._dataset, dataset, day, today), again=again)
        # Prices that were kept while their stacks could still be revised might not go with those stacks.
        prices = file_name(SYSTEM_PRICES, day)
        is_early = self._price_data and self._price_data.may_still_change(day, today)
        if not is_early or (self._folder.path / prices).is_file():
            yield self._folder.obtain(prices, partial(self._prices, day, today))
        yield from give_way_to_whole_day(self._folder, day)

    def _is_held_half_refreshed(self, name: str) -> bool:
        """An earlier release kept such files."""
        if name not in self._of_one_run and len(_run_types(unpacked(self._folder.path / name))) > 1:
            return True
        self._of_one_run.add(name)
        return False

    def _register(self) -> bytes:
        def read(body: bytes) -> bytes:
            if not decoded(body, list[_Unit]):
                raise BadReplyError("its reply lists no unit")
            return packed(body)

        return self._client.get("The register", "/reference/bmunits/all", {}, read)

    def _dataset(self, dataset: str, day: date, today: date) -> bytes:
        what = f"{dataset} for {day}"

        def read(body: bytes) -> bytes:
            records = zip(decoded(body, list[msgspec.Raw]), decoded(body, list[_Placed]), strict=True)
            kept = [(raw, placed) for raw, placed in records if placed.settlement_date[:10] == day.isoformat()]
            _check_whole(what, day, today, [placed for _, placed in kept], may_have_gaps=dataset == "PN")
            of_day = msgspec.json.encode([raw for raw, _ in kept])
            if len(runs := _run_types(of_day)) > 1:
                raise not_whole_yet(
                    f"{what} is partly {' and partly '.join(runs)}, since Elexon is replacing one run with the next. "
                    "Ask again later.",
                    day,
                    today,
                )
            return packed(of_day)

        # We do not know whether the ends are included, nor which time of a period they are compared with.
        start, end = start_of(day) - HALF_HOUR, start_of(day + timedelta(days=1)) + HALF_HOUR
        return self._client.get(what, f"/datasets/{dataset}/stream", between(start, end), read)

    def _prices(self, day: date, today: date) -> bytes:
        what = f"The table of system prices for {day}"

        def read(body: bytes) -> bytes:
            prices = decoded(body, _Prices).data
            if any(price.settlement_date[:10] != day.isoformat() for price in prices):
                raise BadReplyError("its reply is for another day")
            _check_whole(what, day, today, prices)
            return packed(body)

        return self._client.get(what, f"/balancing/settlement/system-prices/{day}", {}, read)


def _check_whole(what: str, day: date, today: date, records: Sequence[_Placed], may_have_gaps: bool = False) -> None:
    """Part of a day is never kept, because a file that is held is not asked for again."""
    lacking = sorted(set(range(1, periods_in(day) + 1)) - {record.settlement_period for record in records})
    is_partial = is_cut_short(lacking, periods_in(day)) if may_have_gaps else bool(lacking)
    if is_partial:
        raise not_whole_yet(
            f"{what} lacks period {some_of(lacking)}." if records else f"{what} has no records.", day, today
        )


def _run_types(records: bytes) -> list[str]:
    return sorted(run.decode() for run in set(_RUN_TYPE.findall(records)))
