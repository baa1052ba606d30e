"""Three months of PARMS returns, ending with the sample's first month. Every rate is illustrative, not Elexon's."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal

from msgspec.structs import replace

from processors.charges.flows import (
    AnnualTake,
    AnnualTakes,
    ForceMajeure,
    FundingShare,
    FundingShares,
    GroupDays,
    PerformanceTarget,
    PerformanceTargets,
    Relief,
    SerialDays,
    Sp08Energy,
    Sp08Row,
    SupplierCapTakes,
)
from processors.market import flows, standing_flows
from processors.market.days import add_months, days_between, financial_year, first_day, last_day, month_of
from processors.market.events import MonthClose
from processors.market.flows import Flow
from processors.market.parameters import ALWAYS
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH
from processors.sample.fleet import Fleet
from processors.sample.spec import MarketSpec

_TARGETS = (
    ("SP01", None, None, "25"),
    ("SP02", None, None, "25"),
    ("SP04", None, None, "4"),
    ("SP08a", "R3", "0.8", "0.15"),
    ("SP08a", "RF", "0.97", "20"),
    ("SP08b", "RF", "0.99", "30"),
    ("SP08c", "RF", "0.99", "30"),
)
_RETURNS = (("SP08a", "R3", 7, -0.13), ("SP08a", "RF", 14, 0.0), ("SP08b", "RF", 14, 0.025), ("SP08c", "RF", 14, 0.02))
"""Serial, run, months between the Settlement Days and the return, and performance against the supplier's usual."""
_USUAL_PERFORMANCE = (0.982, 0.935, 0.972, 0.958)

Portfolios = dict[str, dict[str, float]]
"""Average demand in MW, by supplier and GSP Group."""


def _wh(power_mw: float, days: int) -> int:
    return round(power_mw * 24 * days * WH_PER_MWH / WH_PER_KWH) * WH_PER_KWH


def _after(month: str, days: int) -> datetime:
    return datetime.combine(last_day(month) + timedelta(days=days), time(12), UTC)


def charge_flows(spec: MarketSpec, fleet: Fleet) -> Iterator[Flow]:
    portfolios: Portfolios = defaultdict(lambda: defaultdict(float))
    for row, demand in zip(fleet.rows, (fleet.homes_mw + fleet.business_mw).tolist(), strict=True):
        if demand and row.gsp_group:
            portfolios[row.lead_party][row.gsp_group] += demand
    portfolios = dict(sorted(portfolios.items()))
    months = [add_months(month_of(spec.first_day), offset) for offset in (-2, -1, 0)]

    yield from _standing(months, portfolios, fleet)
    for month in months:
        returns = list(_sp08_returns(spec, month, portfolios))
        yield from returns
        yield from _other_returns(spec, month, portfolios, fleet)
        if month == months[0]:
            # The worst performer finds more actual readings after the first close, so the second restates the month.
            worst = min((flow for flow in returns if flow.serial == "SP08a"), key=_performance)
            better = [replace(row, actual_wh=row.actual_wh + _a_third_of_the_rest(row)) for row in worst.rows]
            yield replace(worst, rows=tuple(better), run_number=2, created_at=_after(month, 35))
    for month in months:
        yield MonthClose(reporting_month=month, closed_at=_after(month, 20))


def _performance(flow: Sp08Energy) -> float:
    return sum(row.actual_wh for row in flow.rows) / max(1, sum(row.total_wh for row in flow.rows))


def _a_third_of_the_rest(row: Sp08Row) -> int:
    return (row.total_wh - row.actual_wh) // (3 * WH_PER_KWH) * WH_PER_KWH


def _standing(months: list[str], portfolios: Portfolios, fleet: Fleet) -> Iterator[Flow]:
    values = {"interest_rate": "0.05", "national_monthly_cap": 60_000}
    yield standing_flows.ParameterValues(
        rows=tuple(
            standing_flows.Parameter(name=name, effective_from=ALWAYS, value=str(value))
            for name, value in values.items()
        )
    )
    yield PerformanceTargets(
        rows=tuple(
            PerformanceTarget(
                serial=serial,
                run_type=run_type,
                effective_from=ALWAYS,
                standard=Decimal(standard) if standard else None,
                rate_gbp=Decimal(rate),
            )
            for serial, run_type, standard, rate in _TARGETS
        )
    )
    yield AnnualTakes(
        rows=tuple(
            AnnualTake(
                financial_year=year,
                gsp_group=group,
                annual_take_wh=_wh(sum(groups.get(group, 0) for groups in portfolios.values()), 365),
            )
            for year in sorted({financial_year(first_day(month)) - 1 for month in months})
            for group in fleet.groups
        )
    )


def _sp08_returns(spec: MarketSpec, month: str, portfolios: Portfolios) -> Iterator[Sp08Energy]:
    random = spec.random("sp08", first_day(month))
    for number, (supplier, groups) in enumerate(portfolios.items()):
        rows = defaultdict(list)
        for group, demand_mw in groups.items():
            usual = _USUAL_PERFORMANCE[number % len(_USUAL_PERFORMANCE)] + random.uniform(-0.006, 0.006)
            for serial, run_type, lag, edge in _RETURNS:
                settled = add_months(month, -lag)
                share_mw = demand_mw * {"SP08a": 0.55, "SP08b": 0.4, "SP08c": 0.05}[serial]
                # One Settlement Day a week stands for the week, which keeps the sample small.
                for day in days_between(first_day(settled), last_day(settled))[:28:7]:
                    performance = min(1, usual + edge + random.uniform(-0.003, 0.003))
                    rows[serial].append(
                        Sp08Row(
                            gsp_group=group,
                            settlement_date=day,
                            run_type=run_type,
                            actual_wh=_wh(share_mw * performance, 7),
                            total_wh=_wh(share_mw, 7),
                        )
                    )
        for serial, energy in rows.items():
            yield Sp08Energy(
                reporting_month=month, supplier=supplier, serial=serial, rows=tuple(energy), created_at=_after(month, 7)
            )


def _other_returns(spec: MarketSpec, month: str, portfolios: Portfolios, fleet: Fleet) -> Iterator[Flow]:
    random = spec.random("serials", first_day(month))
    sent = _after(month, 7)
    suppliers = list(portfolios)
    for serial, most_days in (("SP01", 8), ("SP02", 5), ("SP04", 120)):
        supplier = suppliers[random.integers(len(suppliers))]
        late = GroupDays(gsp_group=min(portfolios[supplier]), days=int(random.integers(1, most_days)))
        yield SerialDays(reporting_month=month, supplier=supplier, serial=serial, rows=(late,), created_at=sent)
    relief = Relief(supplier=supplier, gsp_group=late.gsp_group, serial="SP04", relief=Decimal("0.25"))
    yield ForceMajeure(reporting_month=month, rows=(relief,), created_at=sent)

    turnover = dict.fromkeys(fleet.parties.tolist(), 0.0)
    for row, mean in zip(fleet.rows, fleet.mean_mw.tolist(), strict=True):
        turnover[row.lead_party] += abs(mean)
    total = sum(turnover.values())
    shares = [FundingShare(party=party, share=Decimal(f"{mw / total:.7f}")) for party, mw in turnover.items()]
    yield FundingShares(reporting_month=month, rows=tuple(shares), created_at=sent)
    takes = [
        flows.CapTake(supplier=supplier, gsp_group=group, cap_take_wh=_wh(demand_mw, last_day(month).day))
        for supplier, groups in portfolios.items()
        for group, demand_mw in groups.items()
    ]
    yield SupplierCapTakes(reporting_month=month, rows=tuple(takes), created_at=sent)
