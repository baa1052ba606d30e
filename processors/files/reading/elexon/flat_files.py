"""Which reader each type of flat file goes to."""

from collections.abc import Callable

from processors.files.reading.elexon import volumes
from processors.files.reading.elexon.envelope import Envelope, read_envelope
from processors.files.reading.elexon.party_report import open_party_report
from processors.files.reading.elexon.settlement_report import open_settlement_report
from processors.files.reading.elexon.sp04 import open_sp04
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.table import Composite, InputTable

_READERS: dict[str, Callable[[InputFile, Envelope, ReadOptions], InputTable | Composite]] = {
    "C0291002": volumes.open_group_takes,
    "C0421002": volumes.open_unit_volumes,
    "S0061001": volumes.open_interconnector_volumes,
    "S0141008": open_party_report,
    "S0142008": open_settlement_report,
    "P0142001": open_sp04,
}
"""By the earliest version whose layout we hold. Later versions add records and trailing fields."""


def open_flat_file(source: InputFile, head: bytes, options: ReadOptions) -> InputTable | Composite:
    envelope = read_envelope(head)
    known = [name for name in _READERS if name[:5] == envelope.file_type[:5] and name <= envelope.file_type]
    if not known or len(envelope.file_type) != 8:
        raise UnreadableError(
            f"it is an Elexon flat file of type {envelope.file_type[:20]!r}, which halfhour does not read. "
            f"It reads {', '.join(_READERS)} and their later versions.",
            1,
        )
    if envelope.test_flag:
        flagged = f"its header flags it as test data ({envelope.test_flag[:20]}), not OPER."
        if not options.accept_test_files:
            raise UnreadableError(f"{flagged} To use it all the same, add --accept-test-files.", 1)
        options.note(source.name, f"{flagged} It is accepted as asked.")
    return _READERS[known[0]](source, envelope, options)
