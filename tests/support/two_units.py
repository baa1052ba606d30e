"""The smallest market with losses: one unit exports 100 MWh a period, and one imports a little less."""

import csv


def write_registration(folder):
    path = folder / "bm_units.csv"
    rows = [f"T_EXAMPLE-{number},EXAMPLE,T,,,,0,2024-01-01" for number in (1, 2)]
    header = "bm_unit,lead_party,type,gsp_group,interconnector,trading_unit,tlf,effective_from"
    path.write_text("\n".join([header, *rows]))
    return path


def write_volumes(folder, losses_mwh, day="2024-01-15"):
    path = folder / "metered_volumes.csv"
    volumes = {"T_EXAMPLE-1": 100, "T_EXAMPLE-2": losses_mwh - 100}
    rows = [f"{day},SF,{unit},{period},{mwh}" for unit, mwh in volumes.items() for period in range(1, 49)]
    path.write_text("\n".join(["settlement_date,run_type,bm_unit,period,volume_mwh", *rows]))
    return path


def exported_losses(folder, day="2024-01-15"):
    with (folder / "loss_periods.csv").open(encoding="utf-8") as file:
        return {float(row["losses_mwh"]) for row in csv.DictReader(file) if row["settlement_date"] == day}
