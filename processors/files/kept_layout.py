"""Where things are in a kept folder, which is one that `run --into` adds to. `docs/kept-folders.md` describes it."""

from pathlib import Path

ADDITIONS, RESULTS, CACHE = "journal", "results", "cache"
ADDITION = "addition.json"
CACHE_TAG = "halfhour-cache.txt"
"""Marks a cache as ours, even before its folder has a journal."""

ON_FIRST_USE = ".halfhour"
"""In a folder from `run --out`, this holds the results and the cache once something has needed them."""


def is_kept(folder: Path) -> bool:
    return any(folder.glob(f"{ADDITIONS}/[0-9]*/{ADDITION}"))


def is_own_subfolder(path: Path) -> bool:
    """Whether it is the journal, results or cache of a kept folder, or of one that is being made."""
    folder = path.parent
    return path.name in (ADDITIONS, RESULTS, CACHE) and ((folder / CACHE / CACHE_TAG).is_file() or is_kept(folder))


def is_within_own_subfolder(path: Path) -> bool:
    return any(map(is_own_subfolder, (path.resolve(), *path.resolve().parents)))
