"""The small inputs in `tests/faults`, each of which stands for one kind of late, partial or mistyped data."""

from pathlib import Path

from processors.files.reading import ReadOptions, read_inputs
from processors.flows.publishing import Numbering
from processors.market.results import Status
from processors.runtime.local import calculate
from tests.support.charges import Outcome

FAULTS = Path(__file__).parents[1] / "faults"


def results_of(*names, **options):
    return Outcome(
        calculate(Numbering().publish(read_inputs([FAULTS / name for name in names], ReadOptions(**options))))
    )


def notes_in(results, calculation=None, **fields):
    fields |= {"calculation": calculation} if calculation else {}
    return " ".join(note for status in results.of(Status, **fields) for note in status.notes)
