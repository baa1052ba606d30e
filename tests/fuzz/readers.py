"""Each reader that we wrote, with sound inputs to damage. It may refuse what it is given, and may do nothing else."""

import io
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple
from unittest import mock

import polars as pl
import xlsxwriter

from processors.analysis.history.scenarios import READY, load_scenario
from processors.files.reading import ReadOptions, read_inputs
from processors.files.reading.formats import json_files
from processors.flows.codec import Codec
from processors.flows.messages import Message, messages_for
from processors.flows.publishing import Numbering
from processors.market.errors import HalfhourError
from processors.runtime.kafka.rejected import as_json, from_json
from processors.runtime.local import calculate
from processors.sample.files import write_sample
from processors.sample.market import MarketSpec, sample_flows
from processors.volumes.meters.batches import batch_of
from tests.files import test_flat_files as flat
from tests.simulation import pool
from tests.support.faults import FAULTS
from tests.support.user_files import neta, put
from tests.support.user_files import pool as pool_file
from tests.volumes.meter_histories import meter

_LARGEST_SEED_BYTES = 30_000
_OPTIONS = ReadOptions(ignore_checksums=True, sp04_standard=1, time_zone="gmt", run_type="SF")
_MAPPING = b"""format: 1
files:
  - match: acme*.csv
    table: meter_readings
    columns: {meter: Supply No, settlement_date: Day, period: Slot, reading_kwh: Usage, quality: Check}
    codes: {V: actual, X: missing}
    values: {collector: ACME}
    ignore: [Site]
    encoding: cp1252
"""
_MAPPED = "Supply No,Day,Slot,Usage,Check,Site\nM1,2024-01-15,1,2.5,V,Here\n"


class Reader(NamedTuple):
    seeds: list[tuple[str, bytes]]
    """Each with what the reader needs to know besides its bytes, such as a flow's name."""
    read: Callable


class _Alarm(logging.Handler):
    """The engine catches its own faults and logs them."""

    def emit(self, record):
        raise AssertionError(f"{record.msg}: {record.exc_info[1]!r:.200}") from record.exc_info[1]


def _through_the_stages(messages):
    with mock.patch.object(logging.getLogger("processors"), "handlers", [_Alarm(logging.ERROR)]):
        list(calculate(messages))


def _read_file(folder, _name, data):
    _through_the_stages(Numbering().publish(read_inputs([put(folder, data)], _OPTIONS)))


def _read_long_list(folder, name, data):
    with mock.patch.object(json_files, "STREAMED_PAST_BYTES", 10):
        _read_file(folder, name, data)


def _read_message(_folder, flow, data):
    _through_the_stages([Message(flow=flow, offset=0, value=data)])


def _read_repair(_folder, flow, data):
    with suppress(HalfhourError):
        messages_for(from_json(flow, data), Codec())


def _read_mapping(folder, _name, data):
    put(folder, data, "mapped/halfhour-mapping.yaml")
    with suppress(HalfhourError):
        list(read_inputs([put(folder, _MAPPED, "mapped/acme.csv")]))


def _read_scenario(folder, _name, data):
    with suppress(HalfhourError):
        load_scenario(put(folder, data, "scenario.yaml"))


def _one_of_each_layout(paths):
    by_start = {path.read_bytes()[:60]: path for path in paths if path.stat().st_size < _LARGEST_SEED_BYTES}
    return [(path.name, path.read_bytes()) for path in by_start.values()]


def _sample_tables(folder):
    """The start of each."""
    folder.mkdir()
    write_sample(sample_flows(MarketSpec(days=1, units=20, meters=2)), folder)
    return [(path.name, b"".join(path.read_bytes().splitlines(True)[:49])) for path in sorted(folder.glob("*.csv"))]


def _saved_as(save, tables):
    for name, data in tables:
        save(pl.read_csv(data, try_parse_dates=True), out := io.BytesIO())
        yield name, out.getvalue()


def _as_xlsx(frame, out):
    with xlsxwriter.Workbook(out, {"remove_timezone": True}) as book:
        book.set_properties({"created": datetime(2024, 1, 1, tzinfo=UTC)})
        frame.write_excel(book)


def _flat_files():
    records = {"C0291002": flat.TAKES, "C0421002": flat.UNITS, "S0061001": flat.LINKS, "S0142013": flat.REPORT}
    report = (FAULTS.parent / "cases/trading-charges/S0142_synthetic.txt").read_bytes()
    built = [*(neta(kind, each) for kind, each in records.items()), pool_file("P0142001", flat.SP04)]
    return [*(("flat", text.encode()) for text in built), ("report", report)]


def _flows():
    """One of each kind."""
    flows = [*sample_flows(MarketSpec(days=1, units=20, meters=2)), *pool.HORIZONS]
    flows += [flow for theme in pool.THEMES.values() for flow in theme]
    flows.append(batch_of([meter("M1"), meter("M2", eac_wh=5, profile="P")], "meters.csv"))
    return list({flow.name: flow for flow in flows}.values())


def readers(folder):
    """By name. `folder` is for their files."""
    tables, flows = _sample_tables(folder / "sample"), _flows()

    def found(*patterns):
        return _one_of_each_layout(sorted(path for pattern in patterns for path in FAULTS.rglob(pattern)))

    as_records = [
        (name, json.dumps(pl.read_csv(data, infer_schema=False).to_dicts()).encode()) for name, data in tables
    ]
    json_seeds = [*found("*.json", "*.json.gz"), *as_records]
    table = {
        "text": (tables + found("*.csv"), _read_file),
        "JSON": (json_seeds, _read_file),
        "long JSON": (json_seeds, _read_long_list),
        "flat files": (_flat_files(), _read_file),
        "workbooks": ([*found("*.xls", "*.xlsx") * 5, *_saved_as(_as_xlsx, tables)], _read_file),
        "Parquet": (list(_saved_as(pl.DataFrame.write_parquet, tables)), _read_file),
        "messages": ([(each.flow, each.value) for each in Numbering().publish(flows)], _read_message),
        "repairs": ([(flow.name, as_json(flow)) for flow in flows], _read_repair),
        "mappings": ([("mapping", _MAPPING)], _read_mapping),
        "scenarios": ([(path.name, path.read_bytes()) for path in sorted(READY.glob("*.yaml"))], _read_scenario),
    }
    return {name: Reader(seeds, partial(read, folder)) for name, (seeds, read) in table.items()}
