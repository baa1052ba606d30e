import pytest

from processors.engine import declared
from tests.simulation import histories


@pytest.mark.parametrize("first", range(0, 150, 50))
def test_shuffles_repeats_delays_and_crashes_change_no_result(first):
    assert sum(histories.check(seed) for seed in range(first, first + 50)) > 0


def test_the_simulation_notices_a_processor_that_misses_a_change(monkeypatch):
    jobs_touched = declared.jobs_touched

    def deaf_to_standing(stage, context, key):
        return () if stage.name == "losses" and key.startswith("standing") else jobs_touched(stage, context, key)

    monkeypatch.setattr(declared, "jobs_touched", deaf_to_standing)
    with pytest.raises(AssertionError, match="differs in"):
        for seed in range(100):
            histories.check(seed)
