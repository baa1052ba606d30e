"""Files as users have them, built for tests."""

from functools import reduce
from operator import xor

from msgspec.structs import replace

from processors.files.reading import ReadOptions, read_inputs
from processors.market.records import pack
from processors.market.results import Rejection


def put(folder, content, name="file.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(*paths, **options):
    """The flows, and the rejections."""
    items = list(read_inputs(paths, ReadOptions(**options)))
    rejected = [item for item in items if isinstance(item, Rejection)]
    return [item for item in items if not isinstance(item, Rejection)], rejected


def flows_of(*paths, **options):
    flows, rejected = read(*paths, **options)
    assert [each.reason for each in rejected] == []
    return flows


def refusal(*paths, **options):
    """The one rejection of a file that gives no flow."""
    flows, rejected = read(*paths, **options)
    assert flows == []
    assert len(rejected) == 1, rejected
    return rejected[0]


def content(flows):
    """Comparable, without the place that each flow and row came from."""

    def placeless(flow):
        if getattr(flow, "rows", ()) and hasattr(flow.rows[0], "line"):
            flow = replace(flow, rows=tuple(replace(row, line=0) for row in flow.rows))
        return flow.name, pack(replace(flow, source="", line=0))

    return [placeless(flow) for flow in flows]


def volumes(day="2024-01-15", units=("T_A-1",), periods=48, run="SF", value="volume_mwh"):
    """The nth unit has n + period / 1000 MWh."""
    return f"settlement_date,run_type,bm_unit,period,{value}\n" + "".join(
        f"{day},{run},{unit},{period},{number}.{period:03}\n"
        for number, unit in enumerate(units, 1)
        for period in range(1, periods + 1)
    )


def rows_of(table):
    return table.split("\n", 1)[1]


def plain_checksum(records):
    """Word by word, as Elexon's interface definition describes it."""
    words = (record.encode()[at : at + 4] for record in records for at in range(0, len(record.encode()), 4))
    return reduce(xor, (int.from_bytes(word.ljust(4, b"\0"), "big") for word in words), 0)


def neta(file_type, records, flag="OPER", sequence=7):
    records = [f"AAA|{file_type}|D|20240120083000|CD|UKDC|PB|PORTAL|{sequence}|{flag}|", *records]
    return "\n".join([*records, f"ZZZ|{len(records) + 1}|{plain_checksum(records)}|\n"])


def pool(file_type, records):
    records = [f"ZHD|{file_type}|X|SUPP|Z|POOL|20110803162013", *records]
    return "\n".join([*records, f"ZPT|{len(records) + 1}|{plain_checksum(records)}\n"])
