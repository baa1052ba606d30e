"""The dispute pack: one file with a figure's inputs, parameters and result, which can be checked offline."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from msgspec.structs import replace

from processors.analysis.explain import Explanation, Figure, MismatchError, as_text, explain, inputs_to
from processors.analysis.history.folders import journal_history
from processors.analysis.history.history import History
from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL, write_journal
from processors.files.manifests import Stored, decode_stored, write_stored
from processors.market.errors import UsageError

CLAIM, READABLE = "claim.json", "explanation.txt"
_MOST_BYTES = {CLAIM: 16 << 20, READABLE: 16 << 20, JOURNAL: 4 << 30}


class Claim(Stored, frozen=True, kw_only=True):
    release: str
    flows_sha256: str
    explanation: Explanation


@dataclass(frozen=True)
class Finding:
    """What checking a pack found. It holds if there are no `differences`."""

    claimed: Explanation
    recalculated: Explanation
    differences: tuple[str, ...]
    cautions: tuple[str, ...]


def write_pack(history: History, figure: Figure, path: Path) -> Explanation:
    """The claim is checked against the full calculation of the whole history, and the pack's flows must give it."""
    explanation = explain(history, figure, in_full=True)
    with tempfile.TemporaryDirectory(prefix="halfhour-") as scratch:
        folder = Path(scratch)
        write_journal(folder / JOURNAL, inputs_to(history, figure))
        packed = explain(journal_history(folder / JOURNAL, history.description), figure, in_full=True)
        if found := _differences(explanation, packed):
            raise MismatchError(f"a fault in halfhour: the flows chosen for the pack differ: {'; '.join(found)}")
        explanation = _as_claimed(packed, explanation.checked_against)
        claim = Claim(release=version("halfhour"), flows_sha256=sha256_of(folder / JOURNAL), explanation=explanation)
        write_stored(folder / CLAIM, claim)
        (folder / READABLE).write_text(as_text(explanation), encoding="utf-8", newline="\n")
        try:
            with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as pack:
                for name in _MOST_BYTES:
                    pack.write(folder / name, name)
        except OSError as error:
            raise UsageError(f"cannot write {path}: {error.strerror}") from None
    return explanation


def check_pack(path: Path, own: History | None = None) -> Finding:
    """By the full calculation of the pack's flows. With `own`, the claim must also be what that history gives."""
    with tempfile.TemporaryDirectory(prefix="halfhour-") as scratch:
        folder = Path(scratch)
        _unpack(path, folder)
        claim = decode_stored((folder / CLAIM).read_bytes(), Claim, f"{CLAIM} in {path}")
        claimed = claim.explanation
        history = journal_history(folder / JOURNAL, str(path))
        if sha256_of(folder / JOURNAL) != claim.flows_sha256:
            raise UsageError(f"the flows in {path} have changed since it was made")
        figure = Figure.parse(claimed.figure)
        again = explain(history, figure, in_full=True)
        differences = _differences(claimed, again)
        if not differences and _is_from_this_release(claim, again):
            differences = _differences_in_wording(claimed, (folder / READABLE).read_bytes(), again)
        cautions = list(_cautions(claim, again, history))
    if own:
        differences += [f"in {own.description}, {each}" for each in _other_values(claimed, explain(own, figure))]
    elif not claimed.checked_against:
        cautions.append("Its figure was never compared with a published one, so it may lack flows. Use --against.")
    return Finding(claimed, again, tuple(differences), tuple(cautions))


def _as_claimed(explanation: Explanation, checked_against: tuple[str, ...]) -> Explanation:
    """A claim has no breakdowns. They only repeat its steps, and packs that were made without them must still hold."""
    return replace(explanation, checked_against=checked_against, breakdowns=())


def _is_from_this_release(claim: Claim, again: Explanation) -> bool:
    """A pack that names no check is from before they were made, whatever release it names."""
    return (
        bool(claim.explanation.checked_against)
        and claim.release == version("halfhour")
        and claim.explanation.rule_version == again.rule_version
    )


def _cautions(claim: Claim, again: Explanation, history: History) -> Iterator[str]:
    if not _is_from_this_release(claim, again):
        yield f"It was made by halfhour {claim.release}, so its wording is not checked."
    if claim.explanation.rule_version != again.rule_version:
        yield f"It used rule version {claim.explanation.rule_version}; this release has {again.rule_version}."
    if any(message.offset < 0 for message in history):
        yield "It is a what-if: a scenario or --set is laid over the flows that were published."


def _differences_in_wording(claimed: Explanation, readable: bytes, again: Explanation) -> list[str]:
    expected = _as_claimed(again, claimed.checked_against)
    is_same = {CLAIM: claimed == expected, READABLE: readable == as_text(expected).encode()}
    return [f"{name} is not what the flows give" for name in is_same if not is_same[name]]


def _differences(claimed: Explanation, again: Explanation) -> list[str]:
    """Both are from the pack's flows, which are named alike only there, and only under one rule version."""
    differences = _other_values(claimed, again)
    if claimed.flows != again.flows and claimed.rule_version == again.rule_version:
        differences.append("it names other flows than those that give the figure")
    return differences


def _other_values(claimed: Explanation, again: Explanation) -> list[str]:
    """A later release may show more steps or fewer, so only those that both have are compared."""
    said, found = _values_in(claimed), _values_in(again)
    return [
        f"{name} is {found[name]}, not {said[name]}" for name in said if name in found and found[name] != said[name]
    ]


def _values_in(explanation: Explanation) -> dict[str, str]:
    return {"the figure": explanation.value} | explanation.values_by_symbol() | explanation.parameters


def _unpack(path: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(path) as pack:
            for name, most in _MOST_BYTES.items():
                if pack.getinfo(name).file_size > most:
                    raise UsageError(f"{name} in {path} is past the limit of {most:,} bytes")
                with pack.open(name) as packed, (folder / name).open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (OSError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise UsageError(f"{path} is not a dispute pack: {error}") from None
