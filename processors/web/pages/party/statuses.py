"""What the statuses of runs, which are the whole market's, may say on one party's page."""

import re
from collections.abc import Iterable

from msgspec.structs import replace

from processors.credit.calculations import CREDIT
from processors.market.results import COMPLETE, NoteKind, Status
from processors.web.read_model.directory import Directory
from processors.web.ui.page_request import PageRequest

_WITHHELD = "it lacks an input or has a warning, which an operator can see"
_CUT_SHORT = re.compile(r"and [\d,]+ more")


def told_to(request: PageRequest, party: str, statuses: Iterable[Status]) -> list[Status]:
    """Those with something to say, and without what is not about the party or not for its login."""
    told = [_about(party, each, request.directory) for each in statuses]
    if request.view.viewer:
        told = [_for_login(party, each, request.directory) for each in told]
    return [each for each in told if each.missing or each.warnings]


def _about(party: str, status: Status, directory: Directory) -> Status:
    """A run that is not complete bears on everyone. Credit is party by party, and an error of one's stops no other."""
    is_credit, is_complete = status.calculation == CREDIT.name, status.state == COMPLETE

    def bears_on_it(note: str) -> bool:
        if not (named := _parties_in(note, directory)):
            return not (is_credit and is_complete) or NoteKind.of(note) is NoteKind.REJECTED_INPUT
        return party in named or bool(_CUT_SHORT.search(note)) or not (is_credit or is_complete)

    return replace(status, notes=tuple(filter(bears_on_it, status.warnings)))


def _for_login(party: str, status: Status, directory: Directory) -> Status:
    """A note that names no known party may still name a rival's new unit, so only the party's own are quoted."""
    own = [note for note in status.notes if party in _parties_in(note, directory) and not directory.names_a_rival(note)]
    has_more = status.missing or len(own) < len(status.notes)
    return replace(status, missing=(), notes=(*own, _WITHHELD) if has_more else tuple(own))


def _parties_in(text: str, directory: Directory) -> set[str]:
    """Named by their own ids or their units'."""
    return {directory.lead_parties.get(word, word) for word in re.findall(r"[\w-]+", text)} & directory.parties.keys()
