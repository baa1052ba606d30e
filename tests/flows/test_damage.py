"""A sample is damaged one way at a time. Either no figure changes, or the user is told what and where.

CI tries a seeded choice of the damages. HALFHOUR_TEST_ALL_DAMAGE=1 tries them all.
"""

import os
import random
import warnings
from datetime import date

import polars as pl
import pytest

from processors import api
from processors.sample.files import write_sample
from processors.sample.market import sample_flows
from processors.sample.spec import FEATURES, MarketSpec

SPEC = MarketSpec(
    units=20, first_day=date(2024, 5, 13), days=3, meters=4, features=FEATURES.keys() - {"incidents", "estimates"}
)
IDS = ("bm_unit", "party", "supplier", "subject", "aggregator", "meter")
DAYS = ("settlement_date", "reporting_month")
TOLD = ("status", "rejected", "notes")

CANNOT_BE_KNOWN = {
    "qmha": "drop id, drop file: hedging is optional for each subject",
    "force_majeure": "drop id, drop day, drop file: most months have no relief",
    "serial_days": "drop id, drop day, drop file: a supplier that was never late sends nothing",
    "material_doubt": "drop id, drop file: most parties make no claim",
    "annual_takes": "drop file: the month's Cap Takes stand in, by the rule",
    "trading_charges": "drop id, drop file: a party may have no other charges",
    "acceptances": "drop id, drop day, drop file: most units, and some days, have none",
    "balancing_volumes": "drop id, drop file: most units have none",
    "reallocations": "drop id, drop file: most units have none",
    "contracts": "drop id: a party with cover and no contracts has sold nothing",
    "funding_shares": "drop id: a share too small to move their sum by 1%",
    "month_closes": "drop day: a month may be left open",
    "meters": "drop file: an aggregator may have no meters",
    "expected_volumes": "drop id, drop day, drop file: they are optional for each unit and day",
    "aggregated_consumption": "drop id: a unit that has other consumption may have none of this kind",
    "annual_consumption": "drop id: a unit that has other consumption may have none of this kind",
    "parameters": "drop file: those with defaults",
}
"""Optional data whose absence cannot be known."""


def outcome(frames):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", api.InputWarning)
        results = api.run(frames)
    said = {
        " ".join(map(str, row))
        for name in TOLD
        for row in results.pop(name).drop("arrived", "restated", strict=False).rows()
    }
    return results, said


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    frames = {
        name[:-4]: pl.read_csv(folder / name, infer_schema=False) for name in write_sample(sample_flows(SPEC), folder)
    }
    return frames, *outcome(frames)


def damages(frames, chance):
    """Each is its name, the file, the file as damaged, and the words of which the user must be told one."""
    for name, frame in frames.items():
        yield "drop file", name, None, [name, name.replace("_", "-"), ""]
        for column in (each for each in IDS if each in frame.columns):
            victim = chance.choice(sorted(frame[column].unique()))
            yield "misspell id", name, frame.with_columns(pl.col(column).replace(victim, f"{victim}X")), [victim]
            yield "drop id", name, frame.filter(pl.col(column) != victim), [victim, ""]
        if column := next((each for each in DAYS[::-1] if each in frame.columns), None):
            days = sorted(frame[column].unique())
            if len(days) > 2:
                yield "drop day", name, frame.filter(pl.col(column) != days[1]), [days[1]]


def test_a_clean_sample_raises_no_warning(sample):
    _, _, said = sample
    assert [text for text in said if not text.endswith("complete None None")] == []


def test_damage_changes_no_figure_or_is_named(sample):
    frames, clean, said_when_clean = sample
    chance = random.Random(13)
    every = [each for each in damages(frames, chance) if each[0] not in CANNOT_BE_KNOWN.get(each[1], "")]
    silent = []
    for how, name, damaged, words in every if os.environ.get("HALFHOUR_TEST_ALL_DAMAGE") else chance.sample(every, 16):
        results, said = outcome({key: each for key, each in (frames | {name: damaged}).items() if each is not None})
        # Results that are simply not made, for want of a whole file, are no wrong figures.
        changed = [table for table in results if table not in clean or not results[table].equals(clean[table])]
        vanished = clean.keys() - results.keys() if damaged is not None else ()
        news = " ".join(text for text in said - said_when_clean if not text.endswith("complete None None"))
        if (changed or vanished) and not (news and any(word in news for word in words)):
            silent.append(f"{how} in {name} ({words[0]}) changed {changed}: {news[:200]}")
    assert not silent, "\n".join(silent)
