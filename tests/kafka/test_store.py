import random

import pytest

from processors.engine.task import PIECE_BYTES, StateFormatError
from processors.runtime.kafka.errors import StoreError
from processors.runtime.kafka.store import RocksStore

LARGE = random.Random(1).randbytes(2 * PIECE_BYTES + 5)


def commit(store, changes):
    records = store.records_for(changes, {"topic": 7})
    store.apply(records, store.position + len(records))
    return records


def test_large_value_travels_in_pieces_and_survives_reopening(tmp_path):
    store = RocksStore(tmp_path, "log")
    records = commit(store, {"a/é": LARGE, "empty": b""})
    store.close()

    assert len(records) == 3 + 1 + 1  # The pieces, the empty value and the checkpoint.
    assert max(len(value) for _, value in records) < 1_000_000
    store = RocksStore(tmp_path, "log")
    assert {key: store.get(key) for key in store.keys()} == {"a/é": LARGE, "empty": b""}  # noqa: SIM118
    assert (store.position, store.checkpoint().offsets) == (5, {"topic": 7})


def test_leftover_pieces_get_tombstones(tmp_path):
    store = RocksStore(tmp_path, "log")
    commit(store, {"a": LARGE})

    assert [key for key, value in commit(store, {"a": b"small"}) if value is None] == [b"1:a", b"2:a"]
    assert store.get("a") == b"small"
    assert [key for key, value in commit(store, {"a": None}) if value is None] == [b"0:a"]
    assert store.get("a") is None


def test_store_that_missed_a_tombstone_knows_it(tmp_path):
    owner, sleeper = RocksStore(tmp_path / "owner", "log"), RocksStore(tmp_path / "sleeper", "log")
    sleeper.apply(commit(owner, {"kept": b"1", "dropped": b"2"}), 3)
    assert sleeper.is_whole()

    compacted = [(key, value) for key, value in commit(owner, {"dropped": None}) if value is not None]
    sleeper.apply(compacted, 5)

    assert owner.is_whole()
    assert not sleeper.is_whole()


def test_folder_from_another_changelog_is_refused(tmp_path):
    store = RocksStore(tmp_path, "log")
    commit(store, {"a": b"1"})
    store.close()

    with pytest.raises(StoreError, match="another changelog"):
        RocksStore(tmp_path, "the same name, made again")


def test_later_format_is_refused(tmp_path):
    with pytest.raises(StateFormatError, match="Upgrade"):
        RocksStore(tmp_path, "log").apply([(b"0:a", b"\x02whatever")], 1)
