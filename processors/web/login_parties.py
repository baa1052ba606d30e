"""Whether the party of a login is one that the results know."""

import logging
import threading
from collections.abc import Collection, Iterable
from contextlib import suppress

from processors.market.errors import HalfhourError, did_you_mean
from processors.web.pages.party.billing import known_parties
from processors.web.read_model.directory import Directory
from processors.web.sources.source import ResultsSource
from processors.web.ui.blocks import Empty, Page
from processors.web.ui.logins import Login
from processors.web.ui.page_request import PageRequest

log = logging.getLogger(__name__)

_POLL_S = 0.2


def parties_in(source: ResultsSource) -> Collection[str]:
    with source.viewing() as view:
        return Directory(view).parties


def no_such_party(party: str, known: Collection[str], source: ResultsSource) -> str:
    return f"there is no party called {party} in {source.name}.{did_you_mean(party, known)}"


def doubt_about(party: str, source: ResultsSource) -> str:
    """Empty if it is known. It waits for the results only if it must: the register names most parties, and sooner."""
    while not source.loaded.wait(_POLL_S):
        if party in source.standing.party_names:
            return ""
        if source.problem:
            raise HalfhourError(source.problem)
    known = parties_in(source)
    return "" if party in known else no_such_party(party, known, source)


def warn_of_unknown_parties(logins: Iterable[Login], source: ResultsSource, stopping: threading.Event) -> None:
    """Once, when there are results and they are current. Until then a party may simply not have been reached."""
    parties = {login.name: login.party for login in logins if login.party}
    while parties and not stopping.wait(_POLL_S):
        if known := _parties_if_current(source):
            for name, party in parties.items():
                if party not in known:
                    log.warning("The login %s will see no figures: %s", name, no_such_party(party, known, source))
            return


def _parties_if_current(source: ResultsSource) -> Collection[str]:
    with suppress(HalfhourError):  # The source reports its own problems.
        if source.loaded.is_set() and source.is_current():
            return parties_in(source)
    return ()


def page_of_unknown_party(request: PageRequest) -> Page | None:
    """For a login whose own party is not known. It offers no near matches, which would be other parties."""
    party = request.view.viewer
    if party is None or party in known_parties(request) or not request.source.loaded.is_set():
        return None
    advice = (
        f"Your login is for the party {party}, and these results have no party with that id. If the id is wrong, ask "
        "whoever runs this dashboard to add your login again. If it is right, this page fills in when its data come."
    )
    return Page(party, [Empty("No figures for your party", advice)], status=404)
