"""One look by `halfhour fetch`: downloading, saying what came, and publishing it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.printing import escaped
from processors.market.errors import counted

if TYPE_CHECKING:
    from processors.market.flows import Flow
    from processors.market.results import Rejection
    from processors.operations.fetch.folder import Outcome
    from processors.runtime.settings import KafkaSettings

Fetcher = Callable[[list[date], date], Iterator["Outcome"]]
"""From the Settlement Days wanted, and today's date."""


def now() -> datetime:
    return datetime.now(UTC)


def today() -> date:
    from processors.market.days import local_date

    return local_date(now())


class Feed:
    """Remembers what it has said and sent, so that following repeats neither."""

    def __init__(
        self, fetcher: Fetcher, settings: "KafkaSettings | None", register: Path | None, *, has_today: bool = False
    ) -> None:
        """`has_today` is for a fetcher that can give part of a day."""
        self._has_today = has_today
        self._fetcher = fetcher
        self._settings = settings
        self._register = register
        self._said: set[str] = set()
        self._sent: set[Path] = set()
        self._flows_sent: set[str] = set()
        self._revisions: set[Path] = set()

    def look(self, first: date, last: date) -> bool:
        """Whether all that should be there is held, and was sent if that was asked for."""
        from processors.market.days import days_between
        from processors.operations.fetch.folder import FetchState

        this_day = today()
        latest = this_day if self._has_today else this_day - timedelta(days=1)
        counts: Counter[FetchState] = Counter()
        held: list[Path] = []
        for outcome in self._fetcher(days_between(first, min(last, latest)), this_day):
            counts[outcome.state] += 1
            if outcome.path:
                held.append(outcome.path)
                if outcome.state is FetchState.FETCHED:
                    self._sent.discard(outcome.path)
                if outcome.is_revision:
                    self._revisions.add(outcome.path)
            if outcome.state is not FetchState.HELD:
                self._say_once(f"{outcome.state.value.capitalize()}: {outcome.text}", is_fault=not outcome.path)
        if latest < last < date.max:
            first_left = latest + timedelta(days=1)
            self._say_once(f"Note: days from {first_left} on have not ended, and were not asked for.", is_fault=True)
        totals = ", ".join(f"{counts[state]:,} {state.value}" for state in FetchState if counts[state])
        click.echo(f"Files: {totals or 'none'}.")
        return self._publish(held) and bool(held) and not counts[FetchState.MISSING]

    def _say_once(self, line: str, is_fault: bool) -> None:
        if line not in self._said:
            self._said.add(line)
            click.echo(escaped(line), err=is_fault)

    def _publish(self, held: list[Path]) -> bool:
        """Files held from before go too: they may have come while Kafka was down, and a repeat is harmless."""
        unsent = [path for path in held if path not in self._sent]
        if self._settings is None or not unsent:
            return True
        if self._register and self._register not in held:
            self._say_once("Nothing was published, because volumes cannot be placed without the register.", True)
            return False

        from processors.files.reading import ReadOptions, read_inputs
        from processors.runtime.kafka.publisher import publish_flows

        paths = list(dict.fromkeys([self._register, *unsent])) if self._register else unsent
        options = ReadOptions(on_note=lambda note: self._say_once(f"Note: {note}", is_fault=True))
        sending: set[str] = set()
        items = self._unless_revised(read_inputs(paths, options), [each for each in held if each in self._revisions])
        sent = publish_flows(self._settings, self._not_yet_sent(items, sending))
        self._sent.update(unsent)
        self._flows_sent |= sending
        for refused in sent.rejections:
            self._say_once(f"Rejected: {refused.complaint}", is_fault=True)
        published = counted(sent.messages.total(), "message")
        click.echo(f"Published {published}. Rejected while reading: {len(sent.rejections):,}.")
        return not sent.rejections

    def _unless_revised(
        self, items: Iterable["Flow | Rejection"], revisions: list[Path]
    ) -> Iterator["Flow | Rejection"]:
        """A whole day's file has each period as run 1, which would conflict with the run 1 sent during that day."""
        from processors.files.reading import read_inputs
        from processors.prices.flows import PRICE_INPUTS

        revised = read_inputs(revisions) if revisions else ()
        latest = {(each.name, each.key): each.run_number for each in revised if isinstance(each, PRICE_INPUTS)}
        for item in items:
            if not (isinstance(item, PRICE_INPUTS) and item.run_number < latest.get((item.name, item.key), 0)):
                yield item

    def _not_yet_sent(self, items: Iterable["Flow | Rejection"], sending: set[str]) -> Iterator["Flow | Rejection"]:
        """A file of today's is read whole at each look, though most of its periods have been sent."""
        from processors.flows.messages import content_digest
        from processors.prices.flows import PRICE_INPUTS

        for item in items:
            if isinstance(item, PRICE_INPUTS):
                if (content := f"{item.name}/{content_digest(item)}") in self._flows_sent:
                    continue
                sending.add(content)
            yield item
