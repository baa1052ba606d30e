"""`python -m processors` is the `halfhour` command."""

from processors.cli.main import main

main(prog_name="halfhour")
