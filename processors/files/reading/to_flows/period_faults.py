"""Saying what is wrong with a day's periods."""

from collections.abc import Mapping, Sequence

from processors.files.reading.faults import Fault
from processors.market.days import spans

_ADVICE_ON_REPEATS = (
    " Give a correction a higher run_number, and import and export their own ids. A mapping file can pass over one "
    "direction."
)


def period_faults(
    length: str, count: int, subject: str, found: Sequence[tuple[int, int]], gaps_allowed: bool = False
) -> list[Fault]:
    """`found` is each period with its line, in the file's order. `length` says how many there should be."""
    lines: dict[int, int] = {}
    repeats: dict[int, int] = {}
    for period, line in found:
        if period in lines:
            repeats.setdefault(period, line)
        else:
            lines[period] = line
    faults = [_repeated(subject, lines, repeats)] if repeats else []
    extra = sorted(period for period in lines if not 1 <= period <= count)
    missing = [] if gaps_allowed else [period for period in range(1, count + 1) if period not in lines]
    if extra or missing:
        has = len(lines) if len(lines) != count and not gaps_allowed else spans(extra)
        line = lines[extra[0]] if extra else next(iter(lines.values()))
        faults.append(Fault(line, f"{length}, but {subject} has {has}. {_remedy(missing, extra)}"))
    return faults


def _repeated(subject: str, lines: Mapping[int, int], repeats: Mapping[int, int]) -> Fault:
    """By period, `lines` has its first line and `repeats` its second."""
    period, line = next(iter(repeats.items()))
    advice = _ADVICE_ON_REPEATS if len(repeats) > 2 else ""
    return Fault(line, f"{subject} has {spans(sorted(repeats))} twice: here and on line {lines[period]}.{advice}")


def _remedy(missing: Sequence[int], extra: Sequence[int]) -> str:
    if 0 in extra:
        return "Periods are numbered from 1: if these are from 0, add 1 to each."
    return " ".join(f"{verb} {spans(periods)}." for verb, periods in (("Add", missing), ("Remove", extra)) if periods)
