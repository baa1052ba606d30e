"""One generator that holds only its own data, and S0141s cut from the synthetic S0142."""

from decimal import Decimal

import numpy as np

from processors.losses.flows import PortalTlms, PublishedTlms
from processors.market.days import periods_in
from processors.market.flows import SystemPrices
from processors.trading import flows as f
from tests.support.market import day, grid, metered, parameters, standing, unit
from tests.support.settlement_report import sealed
from tests.support.shared import ROOT

DAY = "2024-05-14"
OWN = parameters(scope="own")
REGISTER = standing(unit("T_GEN", production=True, zone="_A"))

CASE = ROOT / "tests" / "cases" / "trading-charges"
S0142, CASE_REGISTER = CASE / "S0142_synthetic.txt", CASE / "input" / "bm_units.csv"


def published(run_type="SF", on=DAY, delivering=None, **tlms):
    periods = periods_in(day(on))
    return PublishedTlms(
        settlement_date=day(on),
        run_type=run_type,
        bm_units=tuple(tlms),
        tlm=np.repeat(list(tlms.values()), periods).astype(float),
        delivering=None if delivering is None else np.full(len(tlms) * periods, int(delivering)),
    )


def portal(run_type="SF", **by_zone):
    """Each is `zone_1=(offtaking, delivering)`."""
    offtaking, delivering = (np.repeat(side, 48).astype(float) for side in zip(*by_zone.values(), strict=True))
    zones = tuple(name.removeprefix("zone_") for name in by_zone)
    return PortalTlms(
        settlement_date=day(DAY), run_type=run_type, zones=zones, offtaking=offtaking, delivering=delivering
    )


def prices(gbp=100, on=DAY, **fields):
    series = (Decimal(gbp),) * periods_in(day(on))
    return SystemPrices(settlement_date=day(on), buy_gbp_per_mwh=series, sell_gbp_per_mwh=series, **fields)


def contracts(on=DAY, run_type=None, **sold):
    return f.Contracts(settlement_date=day(on), run_type=run_type, parties=tuple(sold), sold_wh=grid(on, sold.values()))


def billed(run_type, on=DAY, **gbp):
    rows = tuple(f.BilledCharge(party=party, billed_gbp=Decimal(each)) for party, each in gbp.items())
    return f.BilledCharges(settlement_date=day(on), run_type=run_type, rows=rows)


def rates(gbp_per_mwh):
    return f.ResidualRates(settlement_date=day(DAY), residual_gbp_per_mwh=(Decimal(gbp_per_mwh),) * 48)


def own_run(run_type="SF", on=DAY, generated=100, tlm=0.99):
    """With 100 MWh sold at £100, the defaults leave it 1 MWh short in each period: £4,800 a day."""
    return [metered(on, run_type, {"T_GEN": generated}), published(run_type, on, T_GEN=tlm)]


def s0141_lines(party, run_type="SF", file_type="S0141014"):
    """The party's part of the S0142, which a separate implementation worked out, under an S0141's record types."""
    lines = S0142.read_text().replace("|SF|", f"|{run_type}|").splitlines()[:-1]
    start = next(at for at, line in enumerate(lines) if line.startswith("BPH") and line.endswith(f"|{party}|"))
    end = next((at for at, line in enumerate(lines) if at > start and line.startswith("BPH")), len(lines))
    renamed = {"BPH": "SRH", "SP7": "SPH", "BP7": "BPD", "BO4": "BOD"}
    own = [renamed.get(line[:3], line[:3]) + line[3:] for line in lines[start:end]]
    of_accounts = [line for line in own if line[:3] in ("SRH", "APC", "SPH", "PPC", "SSD", "APD", "APB")]
    of_units = [line for line in own if line[:3] in ("SPH", "BPD", "BOD", "MVR")]
    return [f"AAA|{file_type}|D|20270105120000|SA|UKDC|BP|{party}|1|OPER|", *of_accounts, *of_units]


def s0141(folder, party, run_type="SF", lines=None):
    folder.mkdir(exist_ok=True)
    path = folder / f"S0141_{party}_{run_type}.txt"
    path.write_bytes(sealed("".join(f"{line}\n" for line in lines or s0141_lines(party, run_type))))
    return path


def with_added(lines, kind, field, amount, nth=1):
    """The lines, with that much added to one field of the nth record of that type."""
    at = [at for at, line in enumerate(lines) if line.startswith(kind)][nth - 1]
    fields = lines[at].split("|")
    fields[field] = str(Decimal(fields[field]) + Decimal(amount))
    return [*lines[:at], "|".join(fields), *lines[at + 1 :]]
