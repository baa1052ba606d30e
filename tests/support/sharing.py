"""Making helper processes do work that is far too small to be worth it."""

import threading
from collections import Counter

from processors.files.reading import shared_files
from processors.work import cores
from processors.work.errands import Errand


def share_everything(monkeypatch):
    """Helpers take every errand that is offered. It gives a count of them, by the module whose work they are."""
    claimed, claim = Counter(), Errand.claim

    def only_for_helpers(errand):
        if threading.current_thread() is threading.main_thread():
            return False
        claimed.update(
            name for name in ("shared_files", "shared_jobs", "all_reports") if name.encode() in errand.request
        )
        return claim(errand)

    monkeypatch.setattr(Errand, "claim", only_for_helpers)
    monkeypatch.setattr(cores, "WORTH_A_HELPER_SECONDS", 1e-9)
    monkeypatch.setattr(cores, "WORTH_SHARING_SECONDS", 1e-9)
    monkeypatch.setattr(shared_files, "LEAST_SHARED_BYTES", 0)
    return claimed


def files_in(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
