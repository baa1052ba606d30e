"""Checking that a replay gives exactly the results that were published or archived."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from msgspec.structs import replace

from processors.analysis.history.folders import Volume, check_files, current_volumes
from processors.charges.results import Statement
from processors.flows.catalogue import RESULT_TABLES
from processors.flows.codec import Codec
from processors.market.periods import Dates
from processors.market.records import digest
from processors.market.results import RULE_VERSION, Lineage, Rejection, Result, period_of_result

FINGERPRINTS = "fingerprints.parquet"
_REMARKS = {"status.parquet", "rejected.parquet", "notes.parquet"}

Fingerprints = dict[tuple[str, str, str], str]
"""By day or month, topic and key: a digest of the whole message, lineage included."""


@dataclass(frozen=True)
class Verification:
    same: int
    differences: tuple[str, ...]

    def __str__(self) -> str:
        if not self.differences:
            return f"Verified: all {self.same:,} results are the same."
        more = [f"and {len(self.differences) - 10:,} more"] if len(self.differences) > 10 else []
        heading = f"{len(self.differences):,} results differ, and {self.same:,} are the same:"
        return "\n  ".join([heading, *self.differences[:10], *more])


def noting(results: Iterable[Result], into: Fingerprints) -> Iterator[Result]:
    """Pass results on, and note each. Rejections are left out: they are not calculated, and can be cleared by hand."""
    codec = Codec()
    for result in results:
        if not isinstance(result, Rejection):
            encoded = codec.encode(result.topic, _as_billed(result) if isinstance(result, Statement) else result)
            into[period_of_result(result), result.topic, result.key] = digest(encoded)
        yield result


def _as_billed(statement: Statement) -> Statement:
    """A statement keeps the lineage and detail of the release that issued it, so only what it billed is compared."""
    return replace(statement, lineage=Lineage(flows=(), parameters={}, rule_version=""), adjustments=())


def fingerprints_of(results: Iterable[Result]) -> Fingerprints:
    found: Fingerprints = {}
    for _ in noting(results, found):
        pass
    return found


def within(fingerprints: Fingerprints, dates: Dates, undated: bool = True) -> Fingerprints:
    return {key: value for key, value in fingerprints.items() if (key[0] in dates if key[0] else undated)}


def verdict_on(replayed: Fingerprints, held: Fingerprints, holder: str) -> Verification:
    """`holder` names where `held` came from, such as "the archive"."""
    keys = sorted(replayed.keys() | held.keys())
    differences = [
        f"{key[1]} {key[2]}: {_how(key, replayed, held, holder)}" for key in keys if replayed.get(key) != held.get(key)
    ]
    return Verification(len(keys) - len(differences), tuple(differences))


def _how(key: tuple[str, str, str], replayed: Fingerprints, held: Fingerprints, holder: str) -> str:
    return f"only in {holder}" if key not in replayed else "only in the replay" if key not in held else "not the same"


def write_fingerprints(path: Path, fingerprints: Fingerprints) -> None:
    rows = [(*key, value) for key, value in sorted(fingerprints.items())]
    schema = dict.fromkeys(("period", "topic", "key", "xxh3"), pl.String)
    pl.DataFrame(rows, schema, orient="row").write_parquet(path)


def read_fingerprints(path: Path) -> Fingerprints:
    rows = pl.read_parquet(path.read_bytes()).iter_rows()
    return {(period, topic, key): value for period, topic, key, value in rows}


def verdict_on_files(volumes: list[Volume], replayed: Path, is_whole: bool) -> Verification:
    """For an archive from an earlier rule version. Every lineage has changed, so the rows of its files are compared."""
    same, differences = 0, []
    for folder, manifest in current_volumes(volumes):
        for name in sorted(manifest.sha256.keys() & {f"{table}.parquet" for table in RESULT_TABLES} - _REMARKS):
            held = pl.scan_parquet(folder / name, glob=False)
            columns = held.collect_schema().names()
            ours = pl.scan_parquet(replayed / name, glob=False) if (replayed / name).exists() else held.clear()
            held = held if is_whole else held.join(ours, on=columns[0], how="semi")
            changed = held.join(ours, on=columns, how="anti", nulls_equal=True).select(pl.len()).collect().item()
            same += held.select(pl.len()).collect().item() - changed
            if changed:
                differences.append(
                    f"{folder.name}/{name}: {changed:,} rows made under rule version {manifest.rule_version} are not "
                    f"what version {RULE_VERSION} gives"
                )
    return Verification(same, tuple(differences))


def archived_fingerprints(volumes: list[Volume]) -> Fingerprints:
    found: Fingerprints = {}
    for folder, manifest in volumes:
        check_files(folder, manifest, list(manifest.sha256))
    for folder, _ in current_volumes(volumes):
        found |= read_fingerprints(folder / FINGERPRINTS)
    return found
