"""The `halfhour` command."""

import atexit
import gc
import importlib
import os
import pkgutil
import signal
import sys

import click

from processors import cli
from processors.cli.accounting import IN_DOUBT
from processors.market.errors import HalfhourError
from processors.market.storage import cause_of, is_disk_full

_SECTIONS = {
    "Files": "demo fetch run check sample reconcile",
    "Results": "dashboard login status report outlook explain replay compare scenarios study dispute",
    "Settlement": "calendar close-month derive-hedges indicative",
    "The service": "up broker topics worker publish export scheduler rejected reprocess backup restore archive "
    "asyncapi",
}


class _Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name, self.commands[name].get_short_help_str(200)) for name in names.split()])

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(128 + signal.SIGINT)
        except HalfhourError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_status)
        except OSError as error:
            if not is_disk_full(error):
                raise
            click.echo(f"Error: cannot write {error.filename or 'the output'}: {cause_of(error)}", err=True)
            ctx.exit(1)
        if ctx.meta.get(IN_DOUBT):
            ctx.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="halfhour", prog_name="halfhour")
def main() -> None:
    """Calculate Great Britain's electricity settlement from flows. Start with `halfhour demo`."""
    tune_process()


def tune_process() -> None:
    # A register is many small objects and no cycles; at its default the collector spends a tenth of a run on them.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # Nor need it look through them all on the way out.
    # No rule needs threads for linear algebra, and idle ones spin on a core that reading could use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Threads that read and write make many short calls, and would wait 5 ms for Python's lock after each.
    sys.setswitchinterval(0.0005)


for _module in pkgutil.iter_modules(cli.__path__):
    if _module.name not in ("main", "tour"):  # The tour imports every stage, which `--help` must not wait for.
        for _command in getattr(importlib.import_module(f"{cli.__name__}.{_module.name}"), "COMMANDS", ()):
            main.add_command(_command)
