import pytest

from processors.market.references import Reference


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("contracts/2024-03-01#12", Reference("contracts/2024-03-01", run_number=12)),
        ("bm-units@0a1b", Reference("bm-units", digest="0a1b")),
        ("statements/2010-05", Reference("statements/2010-05")),
        ("metered-volumes/2024-03-01/SF/A#1@B#2", Reference("metered-volumes/2024-03-01/SF/A#1@B", run_number=2)),
        ("meter-readings/2024-03-01/_A/A#2@0a1b", Reference("meter-readings/2024-03-01/_A/A#2", digest="0a1b")),
    ],
)
def test_a_reference_is_read_by_how_it_ends_and_written_back_the_same(text, reference):
    assert (Reference.parse(text), str(reference)) == (reference, text)
