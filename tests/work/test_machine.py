"""How many cores a command uses if it is not told."""

import pytest

from processors.work import machine


@pytest.mark.parametrize(("quota", "cores"), [("max 100000\n", 16), ("250000 100000\n", 3), (None, 16)])
def test_a_container_uses_only_the_cores_that_it_is_allowed(quota, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(16))
    monkeypatch.setattr(machine, "_CPU_QUOTA", path := tmp_path / "cpu.max")
    if quota:
        path.write_text(quota)
    assert machine.usable_cores() == cores
