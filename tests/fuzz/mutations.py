"""Seeded damage to bytes: mostly to one field at a time, so that it gets past the first check."""

import gzip
import io
import re
import zipfile

_FIELD = re.compile(rb"""[^\s,;|:"<>=\[\]{}]+""")
_ODD_VALUES = [
    *(b"", b" ", b"0", b"-0", b"-1", b"49", b"51", b"1e309", b"1e-400", b"1E99", b"NaN", b"inf", b"0x10", b"1_0"),
    *(b"2147483648", b"9223372036854775808", b"-9223372036854775809", b"1" + b"0" * 40, b"0." + b"0" * 70 + b"1"),
    *(
        b"0000-00-00",
        b"0001-01-01",
        b"9999-12-31",
        b"99991231",
        b"2024-02-30",
        b"2024-03-31",
        b"2024-10-27",
        b"2024-13",
    ),
    *(b"24:00", b"25:61", b"0001-01-01T00:00:00+23:59", b"9999-12-31T23:59:59-23:59", b"2024-03-31T01:30", b"2958466"),
    *(b"null", b"true", b"[]", b"{}", b"[[1]]", b"\\ud800", b"\\u0000", b"*a", b"&a", b"!!python/none", b"&#0;"),
    *(b"\0", b"\xff\xfe", b"\r", b'"', b"%", b"/", b"=1+1", b"^.*$", b"(", b"Total", b"XFD1048576", b"A0"),
    *(
        text.encode()
        for text in ("\N{SUPERSCRIPT TWO}", "\N{ARABIC-INDIC DIGIT THREE}", "\N{LINE SEPARATOR}", "ß", "İ")
    ),
]
_RUNS = [
    b"9",
    b"0",
    b" ",
    b"a",
    b"1,",
    b"1 ",
    b".",
    b"(",
    b"[",
    b'{"a":',
    b'"',
    b"\\",
    b"-",
    b"<c ",
    b"a ",
    b"\n",
    b"#",
]
_RUN_LENGTHS = [70, 990, 4_301, 60_000, 400_000]


def _value(random, data):
    match random.randrange(6):
        case 0:
            return random.choice(_RUNS) * random.choice(_RUN_LENGTHS) + random.choice([b"", b"x", b"1"])
        case 1:
            return random.choice(_FIELD.findall(data[:20_000]) or [b""])
    return random.choice(_ODD_VALUES)


def _replace_field(random, data):
    """Headings and first records decide how the rest is read, so the start is chosen more often."""
    within = random.choice([300, len(data)])
    if not (field := _FIELD.search(data, random.randrange(min(within, len(data))))):
        return data
    field = _FIELD.search(data, field.end()) or field
    value = _value(random, data)
    if random.random() < 0.2 and len(value) < 100:
        return re.sub(rb"(?<![\w.-])%s(?![\w.-])" % re.escape(field[0][:100]), lambda _: value, data)
    return data[: random.choice([field.start(), field.start(), field.end()])] + value + data[field.end() :]


def _move_lines(random, data):
    lines = data.splitlines(keepends=True)
    start = random.randrange(len(lines))
    taken = slice(start, start + random.choice([1, 1, 2, len(lines)]))
    moved = lines[taken] * random.choice([0, 1, 2])
    del lines[taken]
    at = random.randrange(len(lines) + 1)
    return b"".join([*lines[:at], *moved, *lines[at:]])


def _change_bytes(random, data):
    at = random.randrange(len(data))
    new = random.choice([random.randbytes(1), random.randbytes(4), b"", b"\xff" * 9 + b"\x01", b"\xfe\xff\xff\x7f"])
    return data[:at] + new + data[at + random.choice([0, 1, len(new)]) :]


def _cut_short(random, data):
    return data[: random.randrange(len(data))]


def _inside_zip(random, data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = random.choice([name for name in members if re.search("sheet|styles|workbook|Strings|csv", name)])
    members[name] = mutated(random, members[name])
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


def mutated(random, data):
    """An archive is usually damaged inside, where its checksums cannot tell."""
    if data.startswith(b"PK") and random.random() < 0.9:
        return _inside_zip(random, data)
    if data.startswith(b"\x1f\x8b") and random.random() < 0.9:
        return gzip.compress(mutated(random, gzip.decompress(data)), 1, mtime=0)
    is_text = b"\0" not in data
    ways = [_replace_field] * 6 + [_move_lines, _change_bytes] if is_text else [_change_bytes] * 7
    for _ in range(random.choice([1, 1, 2, 4])):
        data = data and random.choice([*ways, *ways, _cut_short])(random, data)
    return data
