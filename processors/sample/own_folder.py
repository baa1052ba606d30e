"""Filling a folder again and again without ever touching a file that someone else wrote or edited."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from processors.files.checksums import sha256_of
from processors.market.errors import UsageError, some_of

MANIFEST = ".halfhour-sample.json"
FORMAT = 1


def _recorded(folder: Path) -> dict[str, str]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return dict(manifest["sha256"]) if manifest["format"] == FORMAT else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def own_files(folder: Path) -> list[Path]:
    """The files that we left here. Anything else that can be seen in the folder is a UsageError."""
    if not folder.exists():
        return []
    if not folder.is_dir():
        raise UsageError(f"{folder} is a file. Give --out a new or empty folder.")
    recorded = _recorded(folder)
    present = sorted(path for path in folder.iterdir() if path.name in recorded or not path.name.startswith("."))
    foreign = [
        path.name
        for path in present
        if path.name not in recorded or not path.is_file() or recorded[path.name] != sha256_of(path)
    ]
    if foreign:
        raise UsageError(
            f"{folder} holds files that are yours or that have been edited: {some_of(foreign)}. "
            "Nothing was changed. Move them, or give --out another folder."
        )
    return present


@contextmanager
def refilled(folder: Path) -> Iterator[Path]:
    """An empty folder to write in. Its files replace our earlier ones only once they are all written."""
    try:
        own_files(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as name:
            yield Path(name)
            written = {path.name: sha256_of(path) for path in sorted(Path(name).iterdir())}
            for path in own_files(folder):
                path.unlink()
            manifest = {"format": FORMAT, "note": "Synthetic data, not Elexon's.", "sha256": written}
            (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
            for file in written:
                (Path(name) / file).replace(folder / file)
    except OSError as error:
        raise UsageError(f"cannot write in {folder}: {error.strerror or error}") from None
