"""Writes `schemas/*.avsc` from the records: `python -m processors.flows.write_schemas`."""

import json
from pathlib import Path
from typing import Any

from processors.flows.catalogue import SCHEMAS, record_type, topics
from processors.flows.schemas import schema_for
from processors.market.flows import Flow
from processors.market.results import Result

_WIDTH = 120


def schema_files() -> dict[str, str]:
    """The text of each, by the file name that `topics.yaml` gives it."""
    files = {}
    for topic in topics().values():
        if topic.schema:
            kind = record_type(topic.name)
            assert issubclass(kind, Flow | Result)
            files[topic.schema] = _as_json(schema_for(kind)) + "\n"
    return files


def stale_files(folder: Path) -> dict[str, str]:
    """The right text of each file that is absent, or says something else."""
    found = {path.name: path.read_text(encoding="utf-8") for path in folder.glob("*.avsc")}
    return {name: text for name, text in schema_files().items() if found.get(name) != text}


def write_schemas(folder: Path) -> list[str]:
    """The names of the files that changed."""
    stale = stale_files(folder)
    for name, text in stale.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    return list(stale)


def _as_json(value: Any, indent: str = "", label: str = "") -> str:
    """What fits on a line stays on one, so that most fields take a line each."""
    line = indent + label + json.dumps(value, ensure_ascii=False)
    if len(line) < _WIDTH or not isinstance(value, dict | list):
        return line
    if isinstance(value, dict):
        opening, closing = "{", "}"
        items = [_as_json(each, indent + "  ", f'"{key}": ') for key, each in value.items()]
    else:
        opening, closing = "[", "]"
        items = [_as_json(each, indent + "  ") for each in value]
    return "\n".join([indent + label + opening, ",\n".join(items), indent + closing])


if __name__ == "__main__":
    for changed in write_schemas(SCHEMAS):
        print(f"wrote {SCHEMAS / changed}")
