"""Seeded histories of a few meters, with every kind of change that can come late."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import count, islice
from random import Random
from zlib import crc32

import numpy as np

from processors.market.days import periods_in
from processors.market.standing_flows import Holiday
from processors.volumes.flows import ConsumptionClass, Meter, MeterReadings, ProfileCoefficients
from tests.support.market import deadline, standing, take, unit

START = date(2020, 1, 1)
DAYS = [date(2024, 10, 13) + timedelta(days) for days in (0, 7, 8, 14, 21)]
"""Sundays and a Monday. The clocks go back on the fourth."""
UNITS = {"A1": "_A", "A2": "_A", "B1": "_B"}
MARKET = [
    standing(*(unit(name, "G", lead_party=f"S{name}", gsp_group=group) for name, group in UNITS.items())),
    standing(
        ConsumptionClass(ccc="HI", direction="import", kind="hh", scaling_weight=Decimal(1)),
        ConsumptionClass(ccc="HE", direction="export", kind="hh", scaling_weight=Decimal("0.5")),
    ),
    *(take(on, "SF", 1, group) for on in DAYS for group in ("_A", "_B")),
]


def in_bucket(number, how_many):
    return list(islice((name for at in count() if crc32((name := f"M{at}").encode()) % 256 == number), how_many))


METERS = [*in_bucket(0, 7), *in_bucket(1, 2), *in_bucket(2, 1)]


def meter(name, bm_unit="A1", **fields):
    usual = {"gsp_group": UNITS[bm_unit], "ccc": "HI", "aggregator": "DA", "effective_from": START}
    return Meter(meter=name, bm_unit=bm_unit, **usual | fields)


def readings(on, wh_by_meter, **fields):
    values = np.repeat(np.array(list(wh_by_meter.values()), np.int64), periods_in(on))
    return MeterReadings(settlement_date=on, collector="DC", meters=tuple(wh_by_meter), reading_wh=values, **fields)


def _registration(random, name, is_first):
    since = START if is_first else random.choice([START, *DAYS])
    return meter(
        name,
        random.choice(list(UNITS)),
        ccc=random.choice(["HI", "HI", "HE"]),
        aggregator=random.choice(["DA", "DA", "DB"]),
        eac_wh=random.choice([None, 40_000, 9_000_000]),
        profile=random.choice([None, "P", "P"]),
        effective_from=since,
        effective_to=None if random.random() < 0.9 else since + timedelta(random.choice([0, 7, 2_000])),
        run_number=random.choice([1, 1, 2]),
        line=random.randrange(1_000),
    )


def _readings(random, on, names):
    grid = np.array([[random.randrange(3_000) for _ in range(periods_in(on))] for _ in names])
    for row in grid:
        match random.randrange(12):
            case 0:
                row[:24] = -1
            case 1:
                row[24:] = -1
            case 2:
                row[random.randrange(48)] = random.choice([-1, 50_000, 4_294_967_295])
    return MeterReadings(
        settlement_date=on,
        collector="DC",
        meters=tuple(names),
        reading_wh=grid.ravel(),
        run_number=random.choice([1, 1, 2, 3]),
        line=random.randrange(1_000),
    )


def history(seed):
    """The flows that follow MARKET, shuffled. Most meters are registered and read, so that most runs have results."""
    random = Random(seed)

    def some():
        return random.sample(METERS, random.randint(1, 3))

    flows = [standing(*(_registration(random, name, True) for name in half)) for half in (METERS[::2], METERS[1::2])]
    flows += [standing(*(_registration(random, name, False) for name in some())) for _ in range(3)]
    flows.append(standing(Holiday(day=DAYS[2])))
    for on in DAYS:
        flows += [_readings(random, on, names) for names in (random.sample(METERS, random.choice([3, 9, 10])), some())]
        if random.random() < 0.7:
            flows.append(deadline(on, "SF", "collector"))
        for number in range(1, random.choice([1, 2, 3])):
            shares = np.full(periods_in(on), number / 10_000)
            flows.append(
                ProfileCoefficients(settlement_date=on, profiles=("P",), coefficients=shares, run_number=number)
            )
    random.shuffle(flows)
    return flows
