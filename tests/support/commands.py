"""Running commands in this process, on flows kept as a results folder."""

import csv

from click.testing import CliRunner

from processors.cli.main import main
from processors.files.journal import JOURNAL, write_journal
from tests.support.charges import published


def halfhour(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def results_folder(folder, *batches):
    folder.mkdir(parents=True, exist_ok=True)
    write_journal(folder / JOURNAL, published(*batches))
    return folder


def csv_rows(content):
    return list(csv.DictReader(content.decode().splitlines()))
