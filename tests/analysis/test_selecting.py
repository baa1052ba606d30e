"""Selecting by heading gives the same messages each time, and after the first reads only those."""

import pyarrow.parquet as pq
import pytest

from processors.analysis.history import topics
from processors.analysis.history.opening import open_history
from processors.files import journal
from processors.flows.publishing import Numbering
from processors.market.days import days_between
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.publisher import publish_flows
from tests.support.market import day, take

TAKES = [take(on, "SF", 1) for on in days_between(day("2024-01-01"), day("2024-03-01"))]
WANTED = {day("2024-01-03"), day("2024-01-05"), day("2024-02-20")}


def offsets_in(history):
    return [each.offset for each in history.headed(lambda _, heading: heading["settlement_date"] in WANTED)]


@pytest.fixture
def groups_read(monkeypatch):
    read, groups = pq.ParquetFile.read_row_group, []
    monkeypatch.setattr(journal, "_ROW_GROUP_BYTES", 1)
    monkeypatch.setattr(pq.ParquetFile, "read_row_group", lambda file, at: groups.append(at) or read(file, at))
    return groups


def test_a_journal_is_read_whole_once_and_again_when_it_is_replaced(tmp_path, groups_read):
    journal.write_journal(tmp_path / journal.JOURNAL, Numbering().publish(TAKES))
    assert (offsets_in(open_history([tmp_path])), len(groups_read)) == ([2, 4, 50], 61)
    assert (offsets_in(open_history([tmp_path])), groups_read[61:]) == ([2, 4, 50], [2, 4, 50])
    journal.write_journal(tmp_path / journal.JOURNAL, Numbering().publish(TAKES[1:]))
    assert offsets_in(open_history([tmp_path])) == [1, 3, 49]


def test_of_a_topic_only_the_wanted_stretches_and_what_is_new_are_read_again(settings, monkeypatch):
    read, asked = topics.read_stretches, []
    monkeypatch.setattr(topics, "read_stretches", lambda _, some: asked.append([s[2:] for s in some]) or read(_, some))
    apply_topics(settings)
    publish_flows(settings, TAKES)
    earlier = open_history(settings=settings)
    assert offsets_in(earlier) == offsets_in(open_history(settings=settings)) == [2, 4, 50]
    publish_flows(settings, [take("2024-01-03", "R1", 1)])
    assert (offsets_in(open_history(settings=settings)), offsets_in(earlier)) == ([2, 4, 50, 61], [2, 4, 50])
    assert asked == [[(0, 61)], [(2, 5), (50, 51)], [(2, 5), (50, 62)], [(2, 5), (50, 51)]]
