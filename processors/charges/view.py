"""The charges stage's inputs as they stand now, or as they stood for a close."""

from datetime import date, datetime
from fractions import Fraction
from functools import cached_property, partial
from operator import itemgetter
from typing import NamedTuple, cast

from msgspec.structs import replace

from processors.charges.flows import (
    MONTHLY_FLOWS,
    AnnualTake,
    ForceMajeure,
    FundingShares,
    PerformanceTarget,
    SerialDays,
    Sp08Energy,
    SupplierCapTakes,
)
from processors.charges.returns import MonthInputs
from processors.engine.facts import Monthly, monthly_copies, monthly_versions, standing_flows, standing_in
from processors.engine.state import State
from processors.market.days import financial_year, first_day
from processors.market.events import MonthClose, Position
from processors.market.flows import MonthlyFlow
from processors.market.parameters import DEFINITIONS
from processors.market.records import digest, key_of
from processors.market.standing import Standing, reference_to
from processors.market.standing_flows import Parameter

Arrival = tuple[Position, datetime | None]
"""Where a flow was published, and when it was created."""


class SeenAtClose(NamedTuple):
    """What a close saw of one month. From this, a later close can tell if it sees the same."""

    all_standing: str
    own_standing: str
    """Digests of all the standing data, and of what applies to the month."""
    arrivals: tuple[list[Arrival], ...]
    """Of each kind of monthly flow, seen or not."""
    latest_seen: tuple[Arrival, ...]
    unseen: tuple[Arrival, ...]


class View:
    """A close sees the flows published before it and created up to its `closed_at`."""

    def __init__(self, state: State, close: MonthClose | None = None) -> None:
        self._state, self._close = state, close
        if close is None:
            self._standing = standing_in(state)
        else:
            self._standing = Standing(
                replace(flow, rows=tuple(row for row in flow.rows if self._is_in_time(row.created_at)))
                for origin, flow in standing_flows(state)
                if close.follows(origin)
            )

    def _is_in_time(self, created_at: datetime | None) -> bool:
        return self._close is None or created_at is None or created_at <= self._close.closed_at

    def _sees(self, origin: Position, created_at: datetime | None) -> bool:
        return self._is_in_time(created_at) and (self._close is None or self._close.follows(origin))

    @cached_property
    def _all_standing(self) -> str:
        return digest([self._standing.rows(kind) for kind in (Parameter, PerformanceTarget, AnnualTake)])

    def _standing_for(self, month: str) -> str:
        day, standing = first_day(month), self._standing
        parameters = list(map(standing.parameters_on(day).optional, DEFINITIONS))
        return digest([parameters, standing.rows_on(PerformanceTarget, day), self._annual_takes(day)])

    def _annual_takes(self, day: date) -> list[AnnualTake]:
        return [row for row in self._standing.rows(AnnualTake) if row.financial_year == financial_year(day) - 1]

    def _arrivals(self, month: str) -> tuple[list[Arrival], ...]:
        def held(kind: type[MonthlyFlow]) -> list[Arrival]:
            return [(origin, flow.created_at) for origin, flow in monthly_copies(self._state, kind, month)]

        return tuple(
            self._state.derived(key_of(kind.name, month), "arrivals", partial(held, kind)) for kind in MONTHLY_FLOWS
        )

    def seen_of(self, month: str) -> SeenAtClose:
        by_kind = self._arrivals(month)
        arrivals = [each for of_kind in by_kind for each in of_kind]
        seen = sorted((each for each in arrivals if self._sees(*each)), key=lambda each: each[0].offset)
        last_on_each_topic = {origin.flow: (origin, at) for origin, at in seen}.values()
        last_created = sorted(((origin, at) for origin, at in seen if at), key=itemgetter(1))[-1:]
        return SeenAtClose(
            all_standing=self._all_standing,
            own_standing=self._standing_for(month),
            arrivals=by_kind,
            latest_seen=(*last_on_each_topic, *last_created),
            unseen=tuple(each for each in arrivals if not self._sees(*each)),
        )

    def sees_the_same(self, month: str, then: SeenAtClose) -> bool:
        has_same_flows = (
            then.arrivals == self._arrivals(month)
            and all(self._sees(*each) for each in then.latest_seen)
            and not any(self._sees(*each) for each in then.unseen)
        )
        if not has_same_flows:
            return False
        return then.all_standing == self._all_standing or then.own_standing == self._standing_for(month)

    def _versions(self, kind: type[Monthly], month: str) -> list[list[Monthly]]:
        return monthly_versions(self._state, kind, month, self._sees)

    def undated_corrections(self, month: str) -> list[str]:
        """The corrections in use that do not say when they were made."""
        latest = (versions for kind in MONTHLY_FLOWS for versions in self._versions(kind, month))
        return [each[-1].reference for each in latest if len(each) > 1 and each[-1].created_at is None]

    def inputs(self, month: str) -> tuple[MonthInputs | None, list[str]]:
        """The month's inputs, None until its P0120002 has come, and the flows behind them."""
        versions = {kind: self._versions(kind, month) for kind in MONTHLY_FLOWS}
        held: list[MonthlyFlow] = [each[-1] for of_kind in versions.values() for each in of_kind]

        def of(kind: type[Monthly]) -> list[Monthly]:
            return [flow for flow in held if isinstance(flow, kind)]

        flows = [flow.reference for flow in held]
        if not of(SupplierCapTakes):
            return None, flows
        day = first_day(month)
        targets = self._standing.rows_on(PerformanceTarget, day)
        annual = self._annual_takes(day)
        inputs = MonthInputs(
            month=month,
            cap_take_wh={(row.supplier, row.gsp_group): row.cap_take_wh for row in of(SupplierCapTakes)[0].rows},
            sp08=of(Sp08Energy),
            serial_day_versions=cast(list[list[SerialDays]], versions[SerialDays]),
            relief={
                (row.supplier, row.gsp_group, row.serial): row.relief for flow in of(ForceMajeure) for row in flow.rows
            },
            funding_shares={row.party: Fraction(row.share) for flow in of(FundingShares) for row in flow.rows},
            targets={(row.serial, row.run_type): row for row in targets},
            annual_take_wh={row.gsp_group: row.annual_take_wh for row in annual},
            parameters=self._standing.parameters_on(day),
        )
        return inputs, flows + reference_to(targets) + reference_to(annual)
