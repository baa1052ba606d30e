"""`halfhour replay`."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import click

from processors.cli.jobs import jobs_option
from processors.cli.printing import say
from processors.cli.progress import Progress
from processors.cli.sources import HistoryOptions, scenario_options, source_options
from processors.cli.summary import print_summary
from processors.market.errors import HalfhourError, UsageError

if TYPE_CHECKING:
    from processors.analysis.history.history import History
    from processors.analysis.replay.verification import Fingerprints, Verification
    from processors.files.results.writing import Summary
    from processors.market.results import Result
    from processors.work.cores import Cores


class _Destination(NamedTuple):
    """A folder, a prefix of topics, or neither."""

    folder: Path | None
    file_format: str
    prefix: str | None


@click.command()
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for results. Its earlier results are replaced.",
)
@click.option("--format", "file_format", type=click.Choice(["csv", "parquet"]), default="csv", show_default=True)
@click.option("--out-prefix", metavar="NAME", help="Write to result topics under this prefix, in place of files.")
@click.option("--verify", is_flag=True, help="Check that the replay gives exactly the live, or the archived, results.")
@jobs_option
@scenario_options
@source_options()
def replay(
    out: Path | None,
    file_format: str,
    out_prefix: str | None,
    verify: bool,
    cores: "Cores",
    scenarios: Sequence[str],
    sets: Sequence[str],
    source: HistoryOptions,
) -> None:
    """Recalculate from the flow topics, leaving live results and offsets alone.

    With INPUT, it recalculates from a folder of results, an archive or input files.

    \b
    halfhour replay --kafka 127.0.0.1:9092 --verify
    halfhour replay results --scenario p253-gross --from 2024-04-01 --out gross
    halfhour replay archive --as-of 2024-05-01T09:00 --format parquet --out then

    Exit status: 1 if --verify finds a difference. Without --verify, as for `halfhour run`.
    """
    _check_usage(source, out, out_prefix, verify, bool(scenarios or sets))
    destination = _Destination(out, file_format, out_prefix)
    if verify:
        _verify(source.reading_on(cores), destination, cores)
    else:
        _recalculate(source.reading_on(cores), scenarios, sets, destination, cores)


def _recalculate(
    source: HistoryOptions, scenarios: Sequence[str], sets: Sequence[str], destination: _Destination, cores: "Cores"
) -> NoReturn:
    from processors.analysis.replay.without_effect import Usage, scenario_rows, without_effect

    history = _with_unread(source.open(scenarios, sets), source)
    usage = Usage()
    summary = _replay(history, source, destination, usage.watch, cores)
    if scenarios or sets:
        as_published = history.where(lambda message: message.offset >= 0)
        for note in without_effect(scenario_rows(history).values(), history, usage, as_published):
            say(note)
    raise SystemExit(summary.exit_status)


def _verify(source: HistoryOptions, destination: _Destination, cores: "Cores") -> None:
    from processors.analysis.replay.verification import noting, verdict_on, within

    history, held, holder = _to_verify(source)
    history = _with_unread(history, source)
    found: Fingerprints = {}
    _replay(history, source, destination, lambda results: noting(results, found), cores)
    # An archive's results are those of its days and months; hedging terms and the audit trail stay live.
    found, held = (within(each, history.dates, undated=not source.paths) for each in (found, held))
    verdict = _verdict_under_old_rules(source, history) or verdict_on(found, held, holder)
    if verdict.differences or not verdict.same:
        raise HalfhourError(str(verdict) if verdict.differences else "there are no results to verify")
    click.echo(verdict)


def _with_unread(history: "History", source: HistoryOptions) -> "History":
    if source.paths or source.as_of:
        return history
    from processors.analysis.history.topics import with_unread

    return with_unread(history, source.settings())


def _replay(
    history: "History",
    source: HistoryOptions,
    destination: _Destination,
    watch: Callable[[Iterator["Result"]], Iterator["Result"]],
    cores: "Cores",
) -> "Summary":
    """Every result passes through `watch`, whether or not it is then written anywhere."""
    from processors.analysis.replay.replaying import replay_to_folder, results_of
    from processors.files.results.writing import Summary

    folder, file_format, prefix = destination
    with Progress() as progress:
        results = watch(results_of(history, progress, cores=cores))
        summary = replay_to_folder(history, folder, file_format, results, progress) if folder else Summary()
        if prefix:
            _publish(source, prefix, summary.watch(results))
        deque(results, maxlen=0)
    if source.as_of:
        click.echo(f"Replayed {history.description}.")
    if folder:
        print_summary(summary, folder)
    return summary


def _check_usage(
    source: HistoryOptions, out: Path | None, out_prefix: str | None, verify: bool, is_changed: bool
) -> None:
    if not (out or out_prefix or verify):
        raise UsageError("say what to do with the results: --out DIR, --out-prefix NAME or --verify")
    if out and out_prefix:
        raise UsageError("give --out or --out-prefix, not both")
    if verify and (is_changed or source.as_of):
        raise UsageError("--verify checks a replay with nothing changed. To see a change, use `halfhour compare`.")
    if out and any(path.exists() and out.resolve() in (path.resolve(), path.resolve().parent) for path in source.paths):
        raise UsageError(f"{out} is being replayed, and its results are left alone. Write to another folder.")
    if out_prefix and out_prefix == source.settings().prefix:
        raise UsageError(f"{out_prefix} is the live prefix, whose results are left alone. Choose another.")


def _verdict_under_old_rules(source: HistoryOptions, history: "History") -> "Verification | None":
    from tempfile import TemporaryDirectory

    from processors.analysis.history.folders import MANIFEST, archive_volumes
    from processors.analysis.replay.replaying import replay_to_folder
    from processors.analysis.replay.verification import verdict_on_files
    from processors.market.results import RULE_VERSION

    volumes = archive_volumes(source.paths[0]) if source.paths else []
    volumes = volumes[-1:] if volumes and (source.paths[0] / MANIFEST).exists() else volumes
    if all(manifest.rule_version == RULE_VERSION for _, manifest in volumes):
        return None
    with TemporaryDirectory(prefix="halfhour-") as folder:
        replay_to_folder(history, Path(folder), "parquet")
        return verdict_on_files(volumes, Path(folder), is_whole=not (source.first or source.last))


def _to_verify(source: HistoryOptions) -> tuple["History", "Fingerprints", str]:
    """The history, the results that it must give, and whose those are."""
    from processors.analysis.history.folders import MANIFEST, archive_volumes
    from processors.analysis.replay.verification import archived_fingerprints

    if source.paths:
        history = source.open()
        path = source.paths[0]
        if not (volumes := archive_volumes(path)):
            raise UsageError(
                f"--verify checks the topics or an archive, and {path} is neither. "
                f"For a folder of results, replay it and run `halfhour compare {path} REPLAY --as-written`."
            )
        return history, archived_fingerprints(volumes[-1:] if (path / MANIFEST).exists() else volumes), "the archive"
    from processors.analysis.history.topics import topics_history
    from processors.analysis.replay.live import live_results

    live = live_results(source.settings())
    if not live.is_steady:
        click.echo("Flows are still coming in, so the newest results may differ. --to leaves them out.", err=True)
    history = topics_history(source.settings(), live.ends).between(source.first, source.last)
    return history, live.fingerprints, "the live results"


def _publish(source: HistoryOptions, prefix: str, results: Iterator["Result"]) -> None:
    from processors.analysis.replay.live import prepare_prefix, publish_results

    target = replace(source.settings(), prefix=prefix)
    prepare_prefix(target)
    click.echo(f"Wrote {publish_results(target, results):,} results to {prefix}.results.*")


COMMANDS = [replay]
