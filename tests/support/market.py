"""Small builders of flows, in MWh and with one value for every period, and ways to run them in one process."""

from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import count

import numpy as np
from msgspec.structs import replace

from processors.flows.publishing import Numbering
from processors.market.days import periods_in
from processors.market.events import Deadline, Deadlines, Event
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.parameters import ALWAYS
from processors.market.results import Rejection, Status
from processors.market.standing_flows import STANDING_FLOWS, BmUnit, Parameter
from processors.runtime.local import Pipeline, calculate
from processors.volumes.flows import GspGroupTake


def day(text):
    return date.fromisoformat(text) if isinstance(text, str) else text


def wh(mwh):
    return int(Decimal(str(mwh)) * 1_000_000)


def grid(on, rows):
    """Each row is one MWh figure for all periods, or a list with one for each."""
    periods = periods_in(day(on))
    cells = [each for row in rows for each in (row if isinstance(row, list) else [row] * periods)]
    return np.array([wh(each) for each in cells], dtype=np.int64)


def standing(*rows):
    return STANDING_FLOWS[type(rows[0])](rows=rows)


def unit(bm_unit, type="T", **fields):
    defaults = {"lead_party": "GEN", "tlf": 0.0, "effective_from": date(2004, 1, 1)}
    if type in "GSV":
        defaults |= {"lead_party": "SUP", "gsp_group": "_A"}
    if type in "GS":
        defaults["trading_unit"] = f"DEFAULT_{fields.get('gsp_group', '_A')}"
    if type == "I":
        defaults["interconnector"] = "FRANCE"
    return BmUnit(bm_unit=bm_unit, type=type, **defaults | fields)


def parameters(effective_from=ALWAYS, **values):
    return standing(
        *(Parameter(name=name, value=str(value), effective_from=day(effective_from)) for name, value in values.items())
    )


def metered(on, run_type, by_unit, sender="CDCA", **fields):
    return MeteredVolumes(
        settlement_date=day(on),
        run_type=run_type,
        sender=sender,
        bm_units=tuple(by_unit),
        volume_wh=grid(on, by_unit.values()),
        **fields,
    )


def supplier(on, run_type, demand, gross=None, group="_A", **fields):
    return SupplierVolumes(
        settlement_date=day(on),
        run_type=run_type,
        gsp_group=group,
        bm_units=tuple(demand),
        demand_wh=grid(on, demand.values()),
        gross_wh=None if gross is None else grid(on, [gross[name] for name in demand]),
        **fields,
    )


def take(on, run_type, mwh, group="_A", **fields):
    return GspGroupTake(settlement_date=day(on), run_type=run_type, gsp_group=group, take_wh=grid(on, [mwh]), **fields)


def deadline(on, run_type, agent):
    return Deadlines(rows=(Deadline(settlement_date=day(on), run_type=run_type, agent=agent),))


class Results:
    """The latest result for each key."""

    def __init__(self, results=()):
        self.latest = {(result.topic, result.key): result for result in results}

    def of(self, kind, **fields):
        found = (result for _, result in sorted(self.latest.items()) if isinstance(result, kind))
        return [
            result
            for result in found
            if all(str(getattr(result, name)) == str(value) for name, value in fields.items())
        ]

    def one(self, kind, **fields):
        (result,) = self.of(kind, **fields)
        return result

    def status(self, calculation, **fields):
        return self.one(Status, calculation=calculation, **fields)

    @property
    def reasons(self):
        return [each.reason for each in self.of(Rejection)]

    def cells(self, kind, field, period=1, **fields):
        """One period of a units-by-periods field, by unit. Wh come back as MWh."""
        cells = {}
        for part in self.of(kind, **fields):
            values = getattr(part, field)
            column = (
                np.zeros(len(part.bm_units))
                if values is None
                else values.reshape(len(part.bm_units), -1)[:, period - 1]
            )
            cells |= zip(part.bm_units, (column / 1e6 if field.endswith("_wh") else column).tolist(), strict=True)
        return cells


def run(*flows):
    """As `halfhour run` does: events last."""
    return Results(calculate(Numbering().publish(flows)))


class Live(Results):
    """A running service: each `publish` is settled before the next."""

    def __init__(self, is_stamped=False):
        """If `is_stamped`, each message is a second later than the last, as Kafka would stamp it."""
        super().__init__()
        self._clock = (datetime.fromtimestamp(second, UTC) for second in count(1)) if is_stamped else None
        self.history, self.receipts, self._numbering = [], [], Numbering()
        self.pipeline = Pipeline(on_receipt=self.receipts.append)

    def publish(self, *flows):
        """Returns what was put out, withdrawals included."""
        for flow in sorted(flows, key=lambda flow: isinstance(flow, Event)):
            for message in self._numbering.publish([flow]):
                assert not isinstance(message, Rejection), message.reason
                message = replace(message, published_at=self._clock and next(self._clock))
                self.history.append(message)
                self.pipeline.feed(message)
        return self.settle()

    def settle(self):
        emissions = list(self.pipeline.settle())
        for each in emissions:
            if each.result is None:
                del self.latest[each.topic, each.key]
            else:
                self.latest[each.topic, each.key] = each.result
        return emissions
