import pytest

from processors.losses.processor import Losses
from tests.simulation import histories


@pytest.mark.parametrize("first", range(0, 250, 50))
def test_shuffles_repeats_delays_and_crashes_change_no_result(first):
    assert sum(histories.check(seed) for seed in range(first, first + 50)) > 0


def test_the_simulation_notices_a_processor_that_misses_a_change(monkeypatch):
    touched_by = Losses.touched_by
    monkeypatch.setattr(
        Losses, "touched_by", lambda self, fact: () if fact[0] == "standing" else touched_by(self, fact)
    )
    with pytest.raises(AssertionError, match="differs in"):
        for seed in range(100):
            histories.check(seed)
