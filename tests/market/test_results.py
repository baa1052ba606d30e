"""What a status writes as text, it can read back."""

from datetime import date

import pytest

from processors.market.results import Missing, NoteKind, Status, joined, missing_in


@pytest.mark.parametrize("kind", NoteKind)
@pytest.mark.parametrize("detail", ["", "a.csv line 2: it is empty"])
def test_a_note_reads_back_as_its_kind(kind, detail):
    assert NoteKind.of(kind.note(detail)) is kind


@pytest.mark.parametrize("note", ["{}.csv: a column is not used", "a.csv: {}"])
@pytest.mark.parametrize("kind", NoteKind)
def test_a_note_that_only_quotes_a_label_is_of_no_kind(note, kind):
    assert NoteKind.of(note.format(kind.note())) is NoteKind.OTHER


@pytest.mark.parametrize(
    "missing",
    [
        (),
        (Missing(flow="system-prices", subject="", sender="SAA", due_date=date(2024, 6, 3)),),
        (
            Missing(flow="meter-readings", subject="M1; M2 from _A", sender="interconnector administrator"),
            Missing(flow="system-prices", subject="SF (all of it)", sender="SAA", due_date=date(2024, 6, 3)),
        ),
    ],
)
def test_what_is_missing_reads_back_from_its_column(missing):
    cell = joined(Status(calculation="tlm", state="waiting", missing=missing).awaited) or ""
    assert missing_in(cell, ["meter-readings", "system-prices"]) == missing
