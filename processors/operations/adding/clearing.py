"""Which earlier rejections an addition has put right, and so takes off the list."""

from collections.abc import Collection, Mapping, Sequence

from processors.market.results import Rejection
from processors.operations.adding.input_files import InputFiles, is_from
from processors.operations.adding.new_addition import NewAddition
from processors.operations.adding.sending import Outcome, SentFlow


def put_right(
    addition: NewAddition,
    files: InputFiles,
    rejections: Mapping[str, Rejection],
    was_outstanding: Collection[str],
    sent: Sequence[SentFlow],
) -> list[Rejection]:
    """`rejections` are the addition's own. One that another source mends stays listed, as in a whole run of both."""
    sources = {each.source for each in sent}
    mended = (addition.listed[each] for each in set(was_outstanding) - addition.outstanding())
    cleared = {each.id for each in mended if each.source in sources}

    keys = addition.sender.keys_sent | {(each.flow, each.flow_key) for each in rejections.values()}
    for earlier, file in files.read_again():
        own = [each for each in sent if is_from(each.source, file)]
        # A name such as latest.txt is used for one day after another, so its new file need not be the old one mended.
        is_other_data = files.has_held_other_data(file) and earlier.content != file.content and _are_all_new(own)
        for rejected in (addition.listed[each] for each in earlier.rejections if each in addition.listed):
            names_its_flow = bool(rejected.mended_by)
            if (names_its_flow and _has_come_again(rejected, keys)) or not (names_its_flow or is_other_data):
                cleared.add(rejected.id)
    return [addition.listed[each] for each in sorted(cleared - rejections.keys())]


def _are_all_new(flows: Sequence[SentFlow]) -> bool:
    """Standing data have no key, and are not for one day."""
    return all(each.key and each.outcome is Outcome.NEW for each in flows)


def _has_come_again(rejected: Rejection, keys: set[tuple[str, str]]) -> bool:
    whole_flow, _, _ = rejected.flow_key.rpartition("/")  # A reading's key is its flow's, and then the meter.
    return not keys.isdisjoint({(rejected.flow, rejected.flow_key), (rejected.flow, whole_flow)})
