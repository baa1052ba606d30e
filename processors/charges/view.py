"""The charges processor's inputs as they stand now, or as they stood for a close."""

from datetime import date, datetime
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple, TypeVar, cast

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
from processors.engine.facts import Received, standing_flows, standing_in
from processors.engine.state import State
from processors.market.days import financial_year, first_day
from processors.market.events import MonthClose, Position
from processors.market.flows import MonthlyFlow
from processors.market.parameters import DEFINITIONS
from processors.market.records import digest, key_of, unpack
from processors.market.standing import Standing, reference_to
from processors.market.standing_flows import Parameter
from processors.market.tables import age

Monthly = TypeVar("Monthly", bound=MonthlyFlow)


Arrival = tuple[Position, datetime | None]
"""Where a flow was published, and when it was created."""


class SeenAtClose(NamedTuple):
    """What a close saw of one month. Until another of its flows comes, a later close can tell if it sees the same."""

    all_standing: str
    own_standing: str
    """Digests of all the standing data, and of what applies to the month."""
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

    def sight_of(self, month: str) -> SeenAtClose:
        arrivals = [
            (each.origin, unpack(each.flow, kind).created_at)
            for kind in MONTHLY_FLOWS
            for each in self._state.values_under(key_of(kind.name, month), Received)
        ]
        seen = sorted((each for each in arrivals if self._sees(*each)), key=lambda each: each[0].offset)
        last_on_each_topic = {origin.flow: (origin, at) for origin, at in seen}.values()
        last_created = sorted((each for each in seen if each[1]), key=itemgetter(1))[-1:]
        unseen = tuple(each for each in arrivals if not self._sees(*each))
        return SeenAtClose(self._all_standing, self._standing_for(month), (*last_on_each_topic, *last_created), unseen)

    def sees_the_same(self, month: str, sight: SeenAtClose) -> bool:
        is_same = all(self._sees(*each) for each in sight.latest_seen) and not any(
            self._sees(*each) for each in sight.unseen
        )
        return is_same and (sight.all_standing == self._all_standing or sight.own_standing == self._standing_for(month))

    def _versions(self, kind: type[Monthly], month: str) -> list[list[Monthly]]:
        """Each flow's versions by rising run number. Of copies of one version, the earliest counts."""
        held = [
            (each.origin, unpack(each.flow, kind))
            for each in self._state.values_under(key_of(kind.name, month), Received)
        ]
        seen = [flow for origin, flow in held if self._sees(origin, flow.created_at)]
        seen.sort(key=lambda flow: (flow.key, flow.run_number, -age(flow.created_at)))
        return [
            list({flow.run_number: flow for flow in same}.values()) for _, same in groupby(seen, lambda flow: flow.key)
        ]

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
