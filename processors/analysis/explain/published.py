"""Finding a figure's row where it was published: in files, in a store, on the topics, or among results at hand."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import polars as pl

from processors.analysis.explain.figures import Figure
from processors.analysis.history.folders import archive_volumes, current_volumes
from processors.analysis.history.history import History, Kept, Service
from processors.analysis.replay.stored import stored_for
from processors.charges.results import MonthCharges, Statement, SupplierCharges
from processors.credit.results import CreditPosition
from processors.files.kept_layout import RESULTS
from processors.files.results.frames import stream_frames
from processors.files.results.writing import FILE_FORMATS
from processors.flows.catalogue import RESULT_TABLES
from processors.losses.results import LossPeriods, TlmPart
from processors.market.errors import UsageError
from processors.market.results import Lineage, Result
from processors.prices.results import ImbalancePrice
from processors.store.snapshot import Snapshot
from processors.store.tables import MESSAGE
from processors.trading.results import ImbalancePart, PartyBill, UnitChargesPart
from processors.volumes.results import IiVolumesPart


class Home(NamedTuple):
    """Where a kind of figure is published."""

    result: type[Result]
    table: str
    columns: Mapping[str, str]
    """By an explanation's symbol, the column that has the same number."""
    party_column: str = "party"


_UNIT = Home(
    TlmPart,
    "tlm",
    {
        "TLM": "tlm",
        "F": "f_mwh",
        "QM": "metered_mwh",
        "TLF": "tlf",
        "H": "hedge_mwh",
        "adjusted QM": "loss_adjusted_mwh",
    },
)
_SUPPLIER = Home(
    SupplierCharges,
    "supplier_charges",
    {"SCH": "charge_gbp", "receipt": "receipt_gbp", "Cap": "cap_gbp", "capped SP08": "capped_sp08_gbp"},
    party_column="supplier",
)
_TRADING_PARTY = Home(MonthCharges, "party_receipts", {"receipt": "receipt_gbp"})
_HOMES = {
    "f": _UNIT,
    "tlm": _UNIT,
    "losses": Home(
        LossPeriods,
        "loss_periods",
        {"L": "losses_mwh", "TLMO+": "tlmo_delivering", "TLMO-": "tlmo_offtaking"}
        | {"ALF+": "alf_delivering", "ALF-": "alf_offtaking"},
    ),
    "ii-volume": Home(IiVolumesPart, "ii_volumes", {"QM": "metered_mwh"}),
    "price": Home(ImbalancePrice, "imbalance_prices", {"price": "price_gbp_per_mwh", "NIV": "niv_mwh"}),
    "credit": Home(
        CreditPosition,
        "credit",
        {"CCP": "cover_percent", "EI": "indebtedness_mwh", "level": "level", "cover": "cover_gbp"}
        | {"AEI": "aei_mwh", "CEI": "cei_mwh", "MEI": "mei_mwh"},
    ),
    "trading": Home(
        PartyBill,
        "party_charges",
        {"net": "net_gbp", "CAEI": "imbalance_gbp", "CBM": "bm_gbp", "CND": "non_delivery_gbp"}
        | {"RCRC": "residual_gbp", "change": "change_gbp"},
    ),
    "imbalance": Home(
        ImbalancePart,
        "imbalances",
        {"CAEI": "imbalance_gbp", "QAEI": "imbalance_mwh", "QACE": "credited_mwh", "RCRC": "residual_gbp"},
    ),
    "unit-charge": Home(
        UnitChargesPart, "unit_charges", {"CBM": "bm_gbp", "CND": "non_delivery_gbp", "QBS": "balancing_mwh"}
    ),
    "charge": _SUPPLIER,
    "receipt": _SUPPLIER,
    "statement": Home(
        Statement,
        "statements",
        {"charge billed": "charge_gbp", "receipt billed": "receipt_gbp", "interest": "interest_gbp"},
    ),
}
_CREDIT_PERIOD = Home(CreditPosition, "credit_periods", {"CCP": "cover_percent", "EI": "indebtedness_mwh"})
EXPLAINED_RESULTS = tuple({home.result for home in (*_HOMES.values(), _TRADING_PARTY)})


def home_of(figure: Figure) -> Home:
    if figure.kind == "credit" and figure["period"]:
        return _CREDIT_PERIOD
    return _TRADING_PARTY if figure.kind == "receipt" and not figure["gsp_group"] else _HOMES[figure.kind]


@dataclass(frozen=True)
class Row:
    cells: Mapping[str, str | None]
    lineage: Lineage | None = None
    """Result files have none."""


@dataclass(frozen=True)
class Published:
    """What one source has for one figure. No row means that it has no such figure."""

    name: str
    row: Row | None
    is_behind: Callable[[], bool] = lambda: False
    """Whether it may have been calculated from other flows than the history's, so that a difference is no fault."""


def published_for(history: History, figure: Figure) -> Published | None:
    """None where nothing was published from just these flows, as for input files or a what-if."""
    match history.results_place:
        case Service() as service:
            return _on_topics(service, figure)
        case Kept():
            with stored_for(history) as stored:
                name = f"the published {RESULTS}/{home_of(figure).table}"
                return Published(name, row_in_store(stored, figure)) if stored else None
        case Path() as folder:
            volumes = current_volumes(archive_volumes(folder))
            held = [path for path, manifest in volumes if figure.keys[0] in manifest.era.dates]
            return _in_files(held[0] if held else folder, figure)
    return None


def row_among(results: Iterable[Result], figure: Figure) -> Row | None:
    home, keys = home_of(figure), _keys(figure)
    for result in results:
        if isinstance(result, home.result) and _could_hold(result, keys):
            frames = (frame for table, frame in stream_frames([result]) if table.name == home.table)
            if cells := next((row for frame in frames for row in _rows(frame.lazy(), figure)), None):
                return Row(cells, getattr(result, "lineage", None))
    return None


def row_in_store(stored: Snapshot, figure: Figure) -> Row | None:
    home, period = home_of(figure), figure.keys[0]
    run = figure["run_type"] if "run_type" in home.result.identity else ""
    if not (files := stored.files(home.table, period, period, run)):
        return None
    row = next(_rows(stored.scan(files), figure, MESSAGE.name), None)
    return Row(row, stored.lineage_of(home.result, str(row[MESSAGE.name]))) if row else None


def _could_hold(result: Result, keys: Mapping[str, str]) -> bool:
    return all(str(getattr(result, name)) == keys[name] for name in result.identity if name in keys)


def _keys(figure: Figure) -> dict[str, str]:
    home = home_of(figure)
    names = [each.name for each in RESULT_TABLES[home.table].keys]
    return {
        name: str(figure.period) if name == "period" else figure["party" if name == home.party_column else name]
        for name in names
    }


def _rows(table: pl.LazyFrame, figure: Figure, *more_columns: str) -> Iterator[dict[str, str | None]]:
    # In a CSV, an apostrophe guards text that a spreadsheet would run.
    same = [
        pl.col(name).cast(pl.String).fill_null("").is_in([key, f"'{key}"] if key else [""])
        for name, key in _keys(figure).items()
    ]
    columns = pl.col(*home_of(figure).columns.values(), *more_columns).cast(pl.String)
    return table.filter(*same).select(columns).collect(engine="streaming").iter_rows(named=True)


def _in_files(folder: Path, figure: Figure) -> Published | None:
    paths = (folder / f"{home_of(figure).table}.{file_format}" for file_format in FILE_FORMATS)
    if (path := next(filter(Path.is_file, paths), None)) is None:
        return None
    try:
        is_csv = path.suffix == ".csv"
        table = pl.scan_csv(path, infer_schema=False, glob=False) if is_csv else pl.scan_parquet(path, glob=False)
        rows = list(_rows(table, figure))
    except (pl.exceptions.PolarsError, OSError) as error:
        why = str(error).splitlines()[0][:300]
        raise UsageError(f"{path} is not as halfhour wrote it, so no figure can be checked against it: {why}") from None
    if len(rows) > 1:
        raise UsageError(f"{path} is not as halfhour wrote it: it has {len(rows)} rows for {figure}")
    return Published(f"the published {path.name}", Row(rows[0]) if rows else None)


def _on_topics(service: Service, figure: Figure) -> Published:
    # Imported here so that explaining from files does not pay for the Kafka clients.
    from processors.runtime.kafka.progress import lag
    from processors.runtime.kafka.publisher import flow_ends
    from processors.runtime.kafka.reading import read_results

    settings, topic = service.settings, home_of(figure).result.topic
    # Idle before the results are read, and no new flow by the time they have been: then they are of these flows.
    was_idle = not any(lag(settings).values())
    row = row_among(read_results(settings, [topic]), figure)
    return Published(
        f"the published {settings.prefix}.{topic}", row, lambda: not was_idle or flow_ends(settings) != service.ends
    )
