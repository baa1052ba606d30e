import threading

import pytest

from processors.web.ui.jobs import MOST_WAITING, BusyError, Jobs


def test_an_answer_is_kept_until_it_is_turned_down():
    jobs, answers = Jobs(patience_s=10), iter("ab")
    asked = [
        jobs.get("key", 0, lambda _: next(answers), lambda _, redo=redo: redo).value for redo in (False, False, True)
    ]
    assert asked == ["a", "a", "b"]


def test_only_so_many_calculations_wait():
    jobs, release = Jobs(patience_s=0), threading.Event()
    started = [jobs.get(key, 0, lambda _: release.wait(), bool) for key in range(MOST_WAITING)]
    with pytest.raises(BusyError):
        jobs.get("one more", 0, str, bool)
    release.set()
    assert all(job.done.wait(10) and job.value for job in started)
