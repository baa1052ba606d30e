"""A folder of downloads: one generator, and 90 MWh of demand. With 100 MWh generated, 10 are lost."""

from pathlib import Path

import polars as pl

from tests.support.commands import halfhour

KEPT = Path("kept")
MONDAY, TUESDAY, WEDNESDAY = "2024-05-13", "2024-05-14", "2024-05-15"


def save(name, *lines):
    Path("downloads", name).write_text("\n".join([*lines, ""]))


def save_register(tlf=0, supplier_unit="2__ASUP"):
    header = "bm_unit,lead_party,type,gsp_group,trading_unit,tlf,effective_from"
    save("units.csv", header, f"T_GEN,GEN,T,,,{tlf},2020-01-01", f"{supplier_unit},SUP,G,_A,DEFAULT__A,0,2020-01-01")


def save_generation(name, mwh_by_day, run_number=1):
    rows = (f"{day},SF,T_GEN,{at},{mwh},{run_number}" for day, mwh in mwh_by_day.items() for at in range(1, 49))
    save(name, "settlement_date,run_type,bm_unit,period,volume_mwh,run_number", *rows)


def save_demand(day, unit="2__ASUP"):
    rows = (f"{day},SF,{unit},{at},90" for at in range(1, 49))
    save(f"demand-{day}.csv", "settlement_date,run_type,bm_unit,period,demand_mwh", *rows)


def save_day(day, generated_mwh=100):
    save_generation(f"generation-{day}.csv", {day: generated_mwh})
    save_demand(day)


def add(*options):
    done = halfhour("run", "downloads", "--into", KEPT, *options)
    done.words = " ".join(done.output.split())
    return done


def start(*days):
    save_register()
    for day in days:
        save_day(day)
    assert add().exit_code == 0


def losses():
    """Period 1's MWh by day, from the files as they lie."""
    rows = pl.read_parquet("kept/results/loss_periods/*.parquet").filter(period=1)
    return {str(day): mwh for day, mwh in rows.select("settlement_date", "losses_mwh").rows()}


def listed():
    return halfhour("rejected", "-i", KEPT).stdout.splitlines()


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())
