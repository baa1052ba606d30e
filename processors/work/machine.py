"""How many cores this process may use."""

import math
import os
from pathlib import Path

_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    """A container sees all of its host's cores, however few it is allowed."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        allowed, period = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # With no limit, it says "max".
        return seen
    return min(seen, math.ceil(allowed / period))
