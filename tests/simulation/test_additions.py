import pytest

from processors.store import table_folder
from tests.simulation import additions


@pytest.mark.parametrize("first", [0, 3])
def test_any_order_and_grouping_of_additions_with_crashes_ends_as_one_whole_run(first):
    assert sum(additions.check(seed) for seed in range(first, first + 3)) > 0


def test_the_simulation_notices_results_that_are_replaced_file_by_file(monkeypatch):
    monkeypatch.setattr(table_folder, "_swapped", lambda *_: False)
    with pytest.raises(AssertionError, match="finds files of both"):
        for seed in range(50):
            additions.check(seed)
