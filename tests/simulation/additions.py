"""Seeded additions to a kept folder, with crashes. `python -m tests.simulation.additions 500` runs many."""

import shutil
import sys
import tempfile
from contextlib import suppress
from itertools import count, pairwise
from pathlib import Path
from random import Random

from msgspec.structs import replace

from processors.files.results.frames import frames_of
from processors.flows.publishing import Numbering
from processors.market.errors import HalfhourError
from processors.market.events import MonthClose
from processors.market.flows import MeteredVolumes
from processors.runtime.local import calculate
from processors.runtime.run import run
from tests.simulation import pool
from tests.support.kept import add_flows, as_it_lies, as_rows, before_each_step, copy_as_killed, no_room, tables_of

IN_ORDER_OF_ARRIVAL = 4
"""One seed in this many has a conflict, and closes among the other flows."""


def grouped(flows, random):
    cuts = sorted(random.sample(range(1, len(flows)), min(random.randint(1, 4), len(flows) - 1)))
    return [flows[start:end] for start, end in pairwise([0, *cuts, len(flows)])]


def arrivals(flows, random, is_ordered):
    """With repeats. Unless order is to matter, closes come last, as they do in one whole run."""
    closes = [flow for flow in flows if isinstance(flow, MonthClose)]
    others = [flow for flow in flows if not isinstance(flow, MonthClose)]
    others += random.sample(others, 3)
    if is_ordered:
        volumes = [flow for flow in flows if isinstance(flow, MeteredVolumes)]
        others += [*closes, *(replace(flow, volume_wh=flow.volume_wh * 2, source="other") for flow in volumes[:1])]
    random.shuffle(others)
    return others if is_ordered else [*others, *closes, *closes[:1]]


class Folder:
    """A kept folder that things go wrong with."""

    def __init__(self, root, random):
        self._root, self._random, self._copies = root, random, count()
        self.path = root / "kept"
        self.crashes = 0

    def add(self, flows):
        mishap = self._random.choice([self._be_killed, self._be_killed, self._run_out_of_room, self._lose_cache])
        mishap(flows)

    def _step_to_fail_at(self, flows):
        """A rehearsal on a copy counts the steps, and shows what the folder is to become."""
        rehearsal, steps = self._root / f"copy-{next(self._copies)}", []
        copy_as_killed(self.path, rehearsal)
        with before_each_step(lambda: steps.append(rehearsal.exists() and is_committing(rehearsal))):
            add_flows(rehearsal, *flows)
        # Most steps only prepare a draft, so those of the commit get half of the crashes.
        of_commit = [at for at, is_late in enumerate(steps) if is_late]
        at = self._random.choice(of_commit if of_commit and self._random.random() < 0.5 else range(len(steps)))
        return at, rehearsal

    def _be_killed(self, flows):
        (at, after), steps = self._step_to_fail_at(flows), count()
        before, killed = self._contents(self.path), self._root / f"copy-{next(self._copies)}"
        with before_each_step(lambda: next(steps) == at and copy_as_killed(self.path, killed)):
            add_flows(self.path, *flows)
        if next(steps) > at:  # It may take fewer steps than its rehearsal.
            self.path = killed
        self._recover(flows, before, self._contents(after))

    def _run_out_of_room(self, flows):
        (at, after), steps = self._step_to_fail_at(flows), count()
        before = self._contents(self.path)
        with suppress(HalfhourError), before_each_step(lambda: next(steps) >= at and no_room()):
            add_flows(self.path, *flows)
        self._recover(flows, before, self._contents(after))

    def _lose_cache(self, flows):
        add_flows(self.path, *flows)
        held = self._contents(self.path), as_it_lies(self.path, "cache/summaries")
        shutil.rmtree(self.path / "cache")
        assert (self._contents(self.path), as_it_lies(self.path, "cache/summaries")) == held

    def _recover(self, flows, before, after):
        self.crashes += 1
        assert as_it_lies(self.path) in (before[1], after[1]), "another program finds files of both"
        assert self._contents(self.path) in (before, after), "halfhour finds it between the two"
        add_flows(self.path, *flows)
        assert self._contents(self.path) == after

    @staticmethod
    def _contents(folder):
        return tables_of(folder), as_it_lies(folder)


def is_committing(folder):
    return (folder / "cache" / "index.sqlite-journal").exists()


def check(seed):
    """Returns how many crashes there were."""
    random = Random(seed)
    flows, is_ordered = pool.pick(random), seed % IN_ORDER_OF_ARRIVAL == 0
    groups = grouped(arrivals(flows, random, is_ordered), random)
    # Where a close or a conflict falls does matter, so the whole run is then of the same flows in the same order.
    numbering = Numbering()
    messages = [message for group in (groups if is_ordered else [flows]) for message in numbering.publish(group)]
    expected = as_rows(frames_of(calculate(messages)))
    with tempfile.TemporaryDirectory() as root:
        folder, issued = Folder(Path(root), random), set()
        if random.random() < 0.2:
            run(groups.pop(0), folder.path)
            add_flows(folder.path)
        for group in groups:
            folder.add(group)
            statements = set(tables_of(folder.path).get("statements", ()))
            assert issued <= statements, f"seed {seed} changed an issued statement"
            issued = statements
        actual = tables_of(folder.path)
    differing = sorted(name for name in expected.keys() | actual.keys() if expected.get(name) != actual.get(name))
    assert not differing, f"seed {seed} differs in {differing}"
    return folder.crashes


if __name__ == "__main__":
    total, first = (*map(int, sys.argv[1:]), 0)[:2] if sys.argv[1:] else (200, 0)
    crashes = sum(check(seed) for seed in range(first, first + total))
    print(f"{total:,} folders, {crashes:,} crashes, no differences")
