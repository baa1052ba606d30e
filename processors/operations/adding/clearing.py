"""Which earlier rejections an addition has put right, and so takes off the list."""

from collections.abc import Collection, Mapping, Sequence

from processors.market.results import Rejection
from processors.operations.adding.input_files import InputFiles
from processors.operations.adding.new_addition import NewAddition
from processors.operations.adding.sending import SentFlow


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
    of_files_read = (addition.listed[each] for each in files.earlier_rejections() if each in addition.listed)
    cleared |= {each.id for each in of_files_read if _has_come_again(each, keys)}
    return [addition.listed[each] for each in sorted(cleared - rejections.keys())]


def _has_come_again(rejected: Rejection, keys: set[tuple[str, str]]) -> bool:
    """A file of the same name may now hold other days. With no key, the whole file was at fault."""
    whole_flow, _, _ = rejected.flow_key.rpartition("/")  # A reading's key is its flow's, and then the meter.
    return not rejected.mended_by or not keys.isdisjoint(
        {(rejected.flow, rejected.flow_key), (rejected.flow, whole_flow)}
    )
