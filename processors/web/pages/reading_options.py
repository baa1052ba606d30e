"""The Files page's controls for how files are read. Each stands for a flag of the command line's.

The reader's messages advise flags, since they are kept with the results. Here each such advice names its control.
"""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from processors.files.reading import ReadOptions
from processors.files.reading.formats.mapping_files import check_mapping
from processors.files.reading.mappings import FileMapping
from processors.files.reading.options import DECIMAL_MARKS
from processors.market.codes import RUN_TYPES
from processors.market.errors import UsageError
from processors.web.ui.blocks import Field, choice


class Control(NamedTuple):
    flag: str
    label: str
    choices: tuple[str, ...] = ()
    """With none, it takes text."""
    example: str = ""

    @property
    def name(self) -> str:
        return self.flag.removeprefix("--").replace("-", "_")


_YES = ("yes",)
CONTROLS = (
    Control("--decimal-mark", "Decimal mark", tuple(DECIMAL_MARKS)),
    Control("--time-zone", "Times of day", ("gmt", "local")),
    Control("--run-type", "Run type", tuple(RUN_TYPES)),
    Control("--encoding", "Encoding", example="cp1250"),
    Control("--period-columns", "Period columns hold", example="demand_mwh"),
    Control("--table", "Table", example="meter_readings"),
    Control("--column", "Columns", example="meter=MPAN; period=Slot"),
    Control("--value", "Values", example="collector=ACME"),
    Control("--ignore-column", "Ignore columns", example="Site; Check"),
    Control("--sp04-standard", "SP04 standard", ("1", "2", "3")),
    Control("--ignore-checksums", "Ignore checksums", _YES),
    Control("--accept-test-files", "Accept test files", _YES),
)
USUAL = CONTROLS[:2]
"""These are offered from the start. The others appear when a message advises them."""

_BY_FLAG = {control.flag: control for control in CONTROLS}
_FLAG = re.compile(rf"(?<![\w-])({'|'.join(_BY_FLAG)})(?![\w-])")
_MAPPING_FLAGS = {"--table", "--column", "--value", "--ignore-column"}
_NEXT_COLUMN = re.compile(r"(=(?:'[^']*'|\S+)) --column ")
_A_VALUE = re.compile(r" ([A-Z]{2,}|\d|\w+[=_])")
"""A word in capitals, a number, a pair or one of our names, unlike the words of a sentence."""


def for_the_page(text: str) -> str:
    def control_for(found: re.Match[str]) -> str:
        control, rest = _BY_FLAG[found[0]], found.string[found.end() : found.end() + 80]
        has_value = _A_VALUE.match(rest) or rest.lstrip().startswith(control.choices)
        return f"“{control.label}”{' set to' if has_value else ''}"

    return _FLAG.sub(control_for, _NEXT_COLUMN.sub(r"\1; ", text))


def advised_in(texts: Iterable[str]) -> set[Control]:
    """What a table is, and which its columns are, go together."""
    flags = {flag for text in texts for flag in _FLAG.findall(text)}
    return {_BY_FLAG[flag] for flag in (flags | _MAPPING_FLAGS if flags & _MAPPING_FLAGS else flags)}


def said_in(arguments: Mapping[str, str]) -> dict[str, str]:
    """By name, the controls that have been set."""
    said = {control.name: text for control in CONTROLS if (text := arguments.get(control.name, "").strip())}
    # The form once sent the mark itself.
    as_word = {mark: word for word, mark in DECIMAL_MARKS.items()}
    return {name: as_word.get(text, text) if name == "decimal_mark" else text for name, text in said.items()}


def fields_for(controls: Iterable[Control], said: Mapping[str, str]) -> list[Field]:
    """Those controls, and any that are set."""
    wanted = set(controls)
    return [_field(each, said.get(each.name)) for each in CONTROLS if each in wanted or each.name in said]


def _field(control: Control, value: str | None) -> Field:
    if not control.choices:
        return Field(control.name, control.label, value, example=control.example)
    unset = "no" if control.choices == _YES else "As the file says"
    return choice(control.name, control.label, value, control.choices, unset)


def options_from(said: Mapping[str, str]) -> ReadOptions:
    for control in CONTROLS:
        if control.choices and said.get(control.name, control.choices[0]) not in control.choices:
            raise UsageError(f"“{control.label}” must be {' or '.join(control.choices)}")
    check_mapping(FileMapping(encoding=said.get("encoding", "")))
    mapping = FileMapping(
        table=said.get("table", ""),
        columns=_pairs(said.get("column", "")),
        values=_pairs(said.get("value", "")),
        ignore=tuple(map(_unquoted, _several(said.get("ignore_column", "")))),
    )
    return ReadOptions(
        decimal_mark=DECIMAL_MARKS.get(said.get("decimal_mark", "")),
        time_zone=said.get("time_zone"),
        run_type=said.get("run_type"),
        encoding=said.get("encoding"),
        period_columns=said.get("period_columns"),
        mapping=None if mapping == FileMapping() else mapping,
        sp04_standard=int(said["sp04_standard"]) if "sp04_standard" in said else None,
        ignore_checksums="ignore_checksums" in said,
        accept_test_files="accept_test_files" in said,
    )


def _several(text: str) -> list[str]:
    return [each.strip() for each in text.split(";") if each.strip()]


def _unquoted(text: str) -> str:
    """An advice quotes a heading as a shell would need it."""
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] and text[0] in "'\"" else text


def _pairs(text: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in _several(text):
        name, _, value = (part.strip() for part in each.partition("="))
        if not (name and value) or name in pairs:
            raise UsageError(f"{each[:80]!r} needs a name of its own, an equals sign, and what goes with the name")
        pairs[name] = _unquoted(value)
    return pairs
