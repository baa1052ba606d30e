"""The trading processor, keyed by Settlement Day."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date

import numpy as np
from msgspec.structs import asdict, replace

from processors.engine.facts import BEGUN, STANDING, first_day_changed, runs_begun, standing_in
from processors.engine.processor import Context, Job, Keep, Output, Send, Settle, known_jobs
from processors.losses.run_energy import RUN_ENERGY, RunEnergy
from processors.market.codes import RUN_TYPES, runs_before
from processors.market.credit_terms import WINDOW_SPAN
from processors.market.flows import SystemPrices
from processors.market.quantities import WH_PER_MWH
from processors.market.records import Record, digest, key_of
from processors.market.results import Lineage, Missing, Result, Status, lineage
from processors.market.standing_flows import BmUnits
from processors.trading import flows
from processors.trading.bills import Bills
from processors.trading.calculations import UNUSED
from processors.trading.inputs import TRADERS, RunInputs, assessed_parties, for_run
from processors.trading.invoices import RunInvoices, invoice
from processors.trading.results import ImbalancePart, PartyCharges, TradingPeriods, UnitChargesPart
from processors.trading.unused import unused_flows
from processors.trading.working import TradingWorking, outranked_operator, trading_charges, unregistered_units, warnings

BILLS, II_NETS = "bills", "ii-nets"
_ACCOUNTS_PER_PART, _UNIT_PERIODS_PER_PART = 200, 4_000
_BILLED_FLOWS = (flows.Contracts, flows.Acceptances, flows.BalancingVolumes, flows.Reallocations, flows.TradingCharges)
_NO_CONTRACTS = Missing(flow=flows.Contracts.name, subject="every party's", sender="ECVAA")


class IiNets(Record, frozen=True, kw_only=True):
    """Each party's net II Trading Charges, which credit makes its AEI from."""

    net_pence: dict[str, int]
    flows: tuple[str, ...]


class Trading:
    def __init__(self, context: Context) -> None:
        self._state = context.state

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {"trading": self._settle_run, "invoices": self._settle_invoices, UNUSED.kind: self._name_unused}

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        state, kind = self._state, fact[0]
        if kind == STANDING:
            since = first_day_changed(state, fact)
            yield from known_jobs(state, "trading", since)
            yield from known_jobs(state, "invoices", since)
            # The first price or cover, whatever its date, has credit use every day's contracts.
            yield from known_jobs(state, UNUSED.kind)
        elif kind == TRADERS:
            yield from known_jobs(state, "trading", fact[1], date.fromisoformat(fact[1]) + WINDOW_SPAN)
        elif kind == RUN_ENERGY:
            yield Job("trading", fact[1], fact[2])
        elif kind == BILLS:
            yield Job("invoices", fact[1], fact[2])
            yield from known_jobs(state, "invoices", fact[1], fact[1])
        elif kind == BEGUN:
            yield Job(UNUSED.kind, fact[1])
            yield from known_jobs(state, "trading", fact[1], fact[1])
            yield from (Job("trading", fact[1], run) for run in runs_begun(state, date.fromisoformat(fact[1])))
        elif len(fact) > 1:
            yield Job(UNUSED.kind, fact[1])
            yield from known_jobs(state, "trading", fact[1], fact[1])

    def work_out(self, day: date, run_type: str) -> tuple[TradingWorking, Lineage] | Status | None:
        """None until the run has TLMs and prices; a Status while a unit is not registered."""
        state = self._state
        energy, prices = (
            state.get(key_of(RUN_ENERGY, day, run_type), RunEnergy),
            for_run(state, SystemPrices, day, run_type),
        )
        if energy is None or prices is None:
            return None
        parameters = standing_in(state).parameters_on(day)
        inputs = RunInputs(
            day,
            run_type,
            energy,
            prices,
            energy.system_operator or parameters.text("system_operator").upper(),
            for_run(state, flows.Contracts, day, run_type),
            for_run(state, flows.NotifiedVolumes, day, run_type),
            for_run(state, flows.Acceptances, day, run_type),
            for_run(state, flows.BalancingVolumes, day, run_type),
            for_run(state, flows.Reallocations, day, run_type),
            for_run(state, flows.TradingCharges, day, run_type),
        )
        if unknown := unregistered_units(inputs):
            lacking = Missing(flow=BmUnits.name, subject=unknown, sender="CRA")
            return Job("trading", str(day), run_type).waiting([lacking], inputs.flows)
        return trading_charges(inputs), lineage(inputs.flows, parameters.used)

    def billed_parties(self, working: TradingWorking) -> list[str]:
        """With the whole market, everyone. Otherwise a party that the user has said nothing of is left out."""
        inputs = working.inputs
        if working.rcrc is not None:
            return sorted(working.bills)
        others = {row.party for row in inputs.other.rows} if inputs.other else set()
        return sorted(assessed_parties(self._state, inputs.day, inputs.run_type) | others)

    def work_out_invoices(self, day: date, run_type: str) -> RunInvoices | None:
        """None until the run has bills."""
        runs = (run_type, *runs_before(run_type))
        held = {run: bills for run in runs if (bills := self._state.get(key_of(BILLS, day, run), Bills))}
        if run_type not in held:
            return None
        calendar = standing_in(self._state).calendar
        return invoice(day, run_type, held, [run for run in RUN_TYPES if calendar.is_timetabled(day, run)])

    def _settle_run(self, job: Job) -> Iterator[Output]:
        found = self.work_out(job.day, job.run_type)
        if not isinstance(found, tuple):
            if found or (found := self._awaiting_prices(job)):
                yield found
            return
        working, used = found
        inputs = working.inputs
        if job.run_type == "II" and inputs.energy.is_balanced:
            nets = {party: bill.net_pence for party, bill in working.bills.items()}
            yield Send("credit", key_of(II_NETS, job.period), IiNets(net_pence=nets, flows=used.flows))
        if inputs.contracts is None:
            if self._is_asked_for(job):
                yield job.waiting([_NO_CONTRACTS], used.flows)
            return
        parties = self.billed_parties(working)
        yield from _results(working, set(parties), used)
        bills = {party: working.bills.get(party, working.nobody) for party in parties}
        yield Keep(key_of(BILLS, job.period, job.run_type), Bills(by_party=bills, nobody=working.nobody, lineage=used))
        status = job.done(used.flows, [*warnings(working, parties), *self._outranked_operator(inputs)])
        yield replace(status, restated=status.restated or inputs.energy.is_restated)

    def _outranked_operator(self, inputs: RunInputs) -> Iterator[str]:
        if given := standing_in(self._state).parameters_on(inputs.day).given("system_operator"):
            yield from outranked_operator(given, inputs.operator)

    def _is_asked_for(self, job: Job) -> bool:
        """Whether the run has a flow that only a bill could use."""
        return any(for_run(self._state, kind, job.day, job.run_type) for kind in _BILLED_FLOWS)

    def _awaiting_prices(self, job: Job) -> Status | None:
        state, day, run_type = self._state, job.day, job.run_type
        is_begun = run_type in runs_begun(state, day)
        if not is_begun or for_run(state, SystemPrices, day, run_type) or not self._is_asked_for(job):
            return None
        no_prices = Missing(flow=SystemPrices.name, subject=run_type, sender="SAA")
        return job.waiting(
            [no_prices] if for_run(state, flows.Contracts, day, run_type) else [no_prices, _NO_CONTRACTS]
        )

    def _name_unused(self, job: Job) -> Iterator[Output]:
        if notes := list(unused_flows(self._state, job.day)):
            yield job.done([], notes)

    def _settle_invoices(self, job: Job) -> Iterator[Output]:
        invoices = self.work_out_invoices(job.day, job.run_type)
        if invoices is None:
            return
        for party, each in invoices.by_party.items():
            yield PartyCharges(
                settlement_date=job.day,
                run_type=job.run_type,
                party=party,
                **asdict(each.bill),
                net_pence=each.bill.net_pence,
                change_pence=each.change_pence,
                lineage=invoices.lineage,
            )
        if invoices.warnings:
            yield job.done([], invoices.warnings)


def _results(working: TradingWorking, parties: set[str], used: Lineage) -> Iterator[Result]:
    day, run_type, edition = working.inputs.day, working.inputs.run_type, digest([used, sorted(parties)])
    accounts, balancing, run = working.accounts, working.balancing, working.inputs.energy
    shown = np.array([at for at, (party, _) in enumerate(accounts.names) if party in parties], np.int64)
    account_parts = [shown[start : start + _ACCOUNTS_PER_PART] for start in range(0, len(shown), _ACCOUNTS_PER_PART)]
    for part, rows in enumerate(account_parts, 1):
        yield ImbalancePart(
            settlement_date=day,
            run_type=run_type,
            part=part,
            parts=len(account_parts),
            edition=edition,
            parties=tuple(accounts.names[row][0] for row in rows),
            accounts=tuple(accounts.names[row][1] for row in rows),
            credited_mwh=accounts.qace_mwh[rows].ravel(),
            balancing_mwh=accounts.qabs_mwh[rows].ravel(),
            deviation_mwh=accounts.qade_mwh[rows].ravel(),
            contract_mwh=accounts.sold_mwh[rows].ravel(),
            imbalance_mwh=accounts.qaei_mwh[rows].ravel(),
            imbalance_gbp=accounts.caei.gbp[rows].ravel(),
            residual_gbp=None if working.rcrc is None else working.rcrc.gbp[rows].ravel(),
            lineage=used,
        )
    cells = np.argwhere(balancing.has_acceptance)
    starts = range(0, len(cells), _UNIT_PERIODS_PER_PART)
    for part, start in enumerate(starts, 1):
        rows, columns = cells[start : start + _UNIT_PERIODS_PER_PART].T
        places = balancing.places[rows].tolist()
        yield UnitChargesPart(
            settlement_date=day,
            run_type=run_type,
            part=part,
            parts=len(starts),
            edition=edition,
            periods=columns + 1,
            bm_units=tuple([run.bm_units[place] for place in places]),
            lead_parties=tuple([run.lead_parties[place] for place in places]),
            balancing_mwh=balancing.qbs_wh[rows, columns] / WH_PER_MWH,
            bm_gbp=balancing.cbm.gbp[rows, columns],
            non_delivery_gbp=balancing.cnd.gbp[rows, columns],
            lineage=used,
        )
    is_balanced = working.inputs.acceptances is not None
    yield TradingPeriods(
        settlement_date=day,
        run_type=run_type,
        edition=edition,
        other_parts=len(account_parts) + len(starts),
        imbalance_gbp=accounts.caei.gbp[shown].sum(axis=0),
        bm_gbp=balancing.cbm.gbp.sum(axis=0) if is_balanced else None,
        non_delivery_gbp=balancing.cnd.gbp.sum(axis=0) if is_balanced else None,
        lineage=used,
    )
