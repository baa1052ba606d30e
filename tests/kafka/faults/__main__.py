"""The long fault run: `python -m tests.kafka.faults`."""

import random
import shutil
import tempfile
import time
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import click

from processors.runtime.broker import LocalBroker, LocalCluster
from processors.runtime.kafka.admin import remove_throwaway_topics
from processors.sample.market import MarketSpec
from tests.kafka.faults.catalogue import FAULTS, strike
from tests.kafka.faults.node_faults import NODE_FAULTS
from tests.kafka.faults.scene import BROKER_PROPERTIES, Scene
from tests.support.apicurio import apicurio

_FAULTS_PER_ROUND = 25
_SLOW = ("broker restarted", "broker killed", "changelog compacted")


def plan(count, seed, only, known):
    """Every fault in turn, shuffled. The slow ones come a third as often."""
    names = [name for name in known if not only or any(word in name for word in only)]
    if not names:
        raise click.UsageError(f"No fault matches. They are: {', '.join(known)}.")
    cycle = names + 2 * [name for name in names if name not in _SLOW]
    chosen = (cycle * count)[:count]
    random.Random(seed).shuffle(chosen)
    return [chosen[start : start + _FAULTS_PER_ROUND] for start in range(0, count, _FAULTS_PER_ROUND)]


@click.command()
@click.option("--faults", type=click.IntRange(1), default=200, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True)
@click.option("--only", multiple=True, metavar="WORD", help="Only the faults whose name has this word.")
@click.option("--nodes", type=click.Choice(["1", "3"]), default="3", show_default=True)
@click.option("--registry/--no-registry", default=True, show_default=True, help="Use Apicurio as a schema registry.")
def main(faults, seed, only, nodes, registry):
    """Do faults to workers and a broker of its own, and verify the results. The exit status is 1 on any difference."""
    on_one = {name: fault for name, fault in FAULTS.items() if name.startswith("broker")}
    known = FAULTS if nodes == "1" else {name: FAULTS[name] for name in FAULTS if name not in on_one} | NODE_FAULTS
    rounds, folder = plan(faults, seed, only, known), Path(tempfile.mkdtemp(prefix="halfhour-faults-"))
    click.echo(f"Logs are in {folder}, which is kept if anything goes wrong.")
    started, done, totals = time.monotonic(), Counter(), Counter()
    with (
        (LocalBroker if nodes == "1" else LocalCluster)(folder / "broker", properties=BROKER_PROPERTIES) as broker,
        apicurio(folder / "registry") if registry else nullcontext() as registry_url,
    ):
        for number, names in enumerate(rounds):
            with Scene(broker, folder, MarketSpec(seed=seed * 1_000 + number), len(names), registry_url) as scene:
                for name in names:
                    strike(scene, known[name])
                    done[name] += 1
                    click.echo(f"{time.monotonic() - started:6.0f} s  {done.total():4}  {name}")
                verdict = scene.finish()
            totals.update(scene.notes)
            totals.update(
                {
                    "messages published": len(scene.messages),
                    "committed records checked": verdict.records,
                    "final results compared": verdict.results,
                    "commits refused to a fenced worker": scene.count("task dropped", code="_FENCED"),
                    "stores rebuilt as untrustworthy": scene.count("rebuilding state"),
                    "differences": len(verdict.differences),
                }
            )
            click.echo(f"Round {number + 1}: {len(verdict.differences)} differences {verdict.differences[:10] or ''}")
            if not verdict.differences:
                remove_throwaway_topics(scene.settings)
    for name, count in [*sorted(done.items()), ("faults in all", done.total()), *totals.items()]:
        click.echo(f"{count:10,}  {name}")
    click.echo(f"{time.monotonic() - started:10,.0f}  seconds")
    if totals["differences"]:
        raise SystemExit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
