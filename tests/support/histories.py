"""Small histories whose figures can be worked by hand."""

from processors.analysis.history.history import history_of
from processors.files.journal import JOURNAL, write_journal
from processors.flows.publishing import Numbering
from tests.support.market import metered, standing, supplier, unit

DAY = "2010-05-04"


def history(*batches):
    """Each batch is published after the one before, with its events last."""
    numbering = Numbering()
    return history_of([message for flows in batches for message in numbering.publish(flows)])


def register(**fields):
    return standing(unit("T_GEN", **fields), unit("2__ASUP", "G"))


def run_of(day=DAY, run_type="SF", generated=100, demand=98, **version):
    """Losses are 2 MWh a period. With alpha 0.45, GEN is left with 99.1 MWh and SUP takes 99.1."""
    return [
        metered(day, run_type, {"T_GEN": generated}, **version),
        supplier(day, run_type, {"2__ASUP": demand}, **version),
    ]


def folder_of(folder, *batches):
    folder.mkdir()
    write_journal(folder / JOURNAL, history(*batches))
    return folder
