"""Parsing JSON within limits: a long list a record at a time, and anything else whole."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import count
from typing import IO, Any, NamedTuple

from processors.files.reading import limits
from processors.files.reading.faults import UnreadableError

_SPACE = re.compile(r"[ \t\n\r]*")
_TOO_DEEP = f"it nests too deeply, past the limit of {limits.JSON_DEPTH} levels."
_LONGEST_TOKEN = len("\\ud83d\\ude00")


class _Clash(NamedTuple):
    """An object that gives one name two different values."""

    fields: dict[str, Any]
    name: str

    def refusal(self, record_number: int) -> UnreadableError:
        return UnreadableError(f"an object has two different values of {self.name[:80]!r}.", record_number)


class _Decoder(json.JSONDecoder):
    """It notes the first clash, of which Python would silently keep the last value."""

    def __init__(self) -> None:
        # Numbers stay as they were written, so that none passes through a float.
        super().__init__(parse_float=str, parse_int=str, object_pairs_hook=self._object_of)
        self.clash: _Clash | None = None

    def _object_of(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs) and self.clash is None:
            self.clash = next((_Clash(fields, name) for name, value in pairs if value != fields[name]), None)
        return fields


def whole_document(content: str) -> Any:
    # A value takes 3 bytes to write and 60 to hold. There is no more than one for each of these marks.
    if sum(map(content.count, ",[{")) > limits.JSON_VALUES:
        raise UnreadableError(
            f"it is past the limit of {limits.JSON_VALUES:,} values for JSON other than a UTF-8 list."
        )
    decoder = _Decoder()
    try:
        document = decoder.decode(content)
    except json.JSONDecodeError as error:
        raise UnreadableError(f"it is not sound JSON: {error.msg} (column {error.colno}).", error.lineno) from None
    except RecursionError:
        raise UnreadableError(_TOO_DEEP) from None
    _check_depth(document, limits.JSON_DEPTH)
    if decoder.clash:
        raise decoder.clash.refusal(_record_number(decoder.clash.fields, document))
    return document


def _record_number(record: object, document: object) -> int:
    """Its place, from 1, in a list that is the document or one of its fields. 0 if it is in none."""
    outermost = document.values() if isinstance(document, dict) else [document]
    lists = (each for each in outermost if isinstance(each, list))
    return next((number for records in lists for number, each in enumerate(records, 1) if each is record), 0)


def _check_depth(value: object, most_levels: int) -> None:
    level = [value]
    for _ in range(most_levels + 1):
        if not (nests := [each for each in level if isinstance(each, list | dict)]):
            return
        level = [inner for each in nests for inner in _inside(each)]
    raise UnreadableError(_TOO_DEEP)


def _inside(nest: list[Any] | dict[str, Any]) -> Iterable[Any]:
    return nest.values() if isinstance(nest, dict) else nest


class LongList:
    """A list in UTF-8 that opens near the stream's start. Only a few megabytes of it are held at once."""

    def __init__(self, stream: IO[bytes], lists_before: int = 0) -> None:
        self._lists_before = lists_before
        self._reader = io.TextIOWrapper(stream, "utf-8-sig", newline="")
        self._text = ""
        self._at = 0
        self._is_all_read = False
        self._decoder = _Decoder()

    def records(self) -> Iterator[tuple[Any, int]]:
        """Each with its length."""
        number = 1
        try:
            opening = self._opening()
            levels_left = limits.JSON_DEPTH - opening.count("{") - opening.count("[")
            for number in count(1):
                self._skip_space()
                yield self._record(number, levels_left)
                mark = self._mark()
                if mark == "]":
                    break
                if mark != ",":
                    raise _unsound(number, "a comma or a ] should follow it")
            self._check_ending(opening, number)
        except UnicodeError:
            raise UnreadableError(f"it is not sound JSON in UTF-8, somewhere after record {number - 1:,}.") from None

    def _opening(self) -> str:
        """All up to the list's `[`."""
        opening = ""
        while opening.count("[") <= self._lists_before and (mark := self._mark()):
            opening += mark
        return opening

    def _record(self, number: int, most_levels: int) -> tuple[Any, int]:
        start = self._at
        try:
            record, self._at = self._decoder.raw_decode(self._text, start)
        except json.JSONDecodeError as error:
            is_cut_off = error.msg.startswith("Unterminated") or error.pos > len(self._text) - _LONGEST_TOKEN
            if is_cut_off and not self._is_all_read:
                raise _too_long(number) from None
            raise _unsound(number, error.msg) from None
        except RecursionError:
            raise UnreadableError(_TOO_DEEP, number) from None
        length = self._at - start
        if length > limits.JSON_RECORD_CHARACTERS:
            raise _too_long(number)
        if self._text.count("[", start, self._at) + self._text.count("{", start, self._at) > most_levels:
            _check_depth(record, most_levels)
        if self._decoder.clash:
            raise self._decoder.clash.refusal(number)
        return record, length

    def _check_ending(self, opening: str, number: int) -> None:
        """What follows the list must close whatever opened before it."""
        self._skip_space()
        if not self._is_all_read:
            raise UnreadableError(
                f"what follows its list is past the limit of {limits.JSON_RECORD_CHARACTERS:,} characters."
            )
        try:
            whole_document(f"{opening}]{self._text[self._at :]}")
        except UnreadableError:
            raise _unsound(number, "what follows the list does not end the file") from None

    def _mark(self) -> str:
        """The next character that is not a space. Empty at the end."""
        self._skip_space()
        self._at += 1
        return self._text[self._at - 1 : self._at]

    def _skip_space(self) -> None:
        """Then the longest record that is allowed lies in the text held, unless the file ends sooner."""
        while True:
            space = _SPACE.match(self._text, self._at)
            self._at = space.end() if space else self._at
            if self._is_all_read or len(self._text) - self._at > limits.JSON_RECORD_CHARACTERS:
                return
            wanted = 2 * limits.JSON_RECORD_CHARACTERS
            more = self._reader.read(wanted)
            self._text = self._text[self._at :] + more
            self._at = 0
            self._is_all_read = len(more) < wanted


def _too_long(number: int) -> UnreadableError:
    return UnreadableError(f"a record is past the limit of {limits.JSON_RECORD_CHARACTERS:,} characters.", number)


def _unsound(number: int, cause: str) -> UnreadableError:
    return UnreadableError(f"it is not sound JSON, at record {number:,}: {cause}.", number)
