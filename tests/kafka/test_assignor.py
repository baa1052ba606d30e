from collections import Counter

import pytest

from processors.flows.stages import STAGES
from processors.runtime.kafka.assignor import share_out
from processors.runtime.kafka.inbox import all_tasks


@pytest.mark.parametrize("workers", [1, 2, 3, 5, 25])
def test_every_task_has_one_owner_and_shares_are_even(workers):
    shares = list(share_out({f"worker {number}": [] for number in range(workers)}).values())

    assert Counter(task for share in shares for task in share) == Counter(all_tasks())
    assert max(map(len, shares)) - min(map(len, shares)) <= 1
    for stage in STAGES:
        counts = [sum(task.stage == stage for task in share) for share in shares]
        assert max(counts) - min(counts) <= 1


def test_workers_keep_their_tasks_when_only_their_names_change():
    before = share_out({"a": [], "b": [], "c": []})
    renamed = dict(zip("zyx", before.values(), strict=True))

    assert share_out({name: [str(task) for task in tasks] for name, tasks in renamed.items()}) == renamed
