"""Setting out a TLM in own scope, which is published or estimated and never worked out from the market."""

from processors.analysis.explain.figures import Figure, NoSuchFigureError, not_among
from processors.analysis.explain.sheet import MWH, Rule, Sheet
from processors.losses.own_runs import OwnWorking, doubts
from processors.losses.own_tlms import NO_SOURCE, Origin
from processors.market.quantities import mwh

_OWN_SCOPE = Rule("a party's own data", ours=True)


def _row_of(working: OwnWorking, unit: str) -> int:
    volumes = working.volumes
    held = volumes.register.names(volumes.places[volumes.has_volumes])
    if unit not in held:
        raise not_among("that run has no volumes for", unit, held)
    return volumes.bm_units.index(unit)


def own_f_sheet(working: OwnWorking, figure: Figure) -> Sheet:
    qm_wh = working.volumes.qm_wh[_row_of(working, figure["bm_unit"]), figure.period - 1]
    sheet = Sheet(figure)
    sheet.given("QM", mwh(int(qm_wh)), MWH, "the unit's metered volume; export is positive")
    sheet.step("F", "0", 0, MWH, "Hedging needs the whole market, so none is worked out", _OWN_SCOPE)
    return sheet


def own_tlm_sheet(working: OwnWorking, figure: Figure) -> Sheet:
    volumes, tlms, unit = working.volumes, working.tlms, figure["bm_unit"]
    row = _row_of(working, unit)
    cell = row, figure.period - 1
    if tlms.source_of[cell] == NO_SOURCE:
        raise NoSuchFigureError(f"{unit} has no volume in that period, and no TLM is published for it")
    source, tlm = tlms.sources[tlms.source_of[cell]], float(tlms.tlm[cell])
    side = "delivering" if tlms.sides.is_delivering[cell] else "offtaking"

    sheet = Sheet(figure)
    sheet.given("QM", mwh(int(volumes.qm_wh[cell])), MWH, "the unit's metered volume; export is positive")
    if source.origin is Origin.INDICATIVE and tlms.estimate:
        offset = tlms.estimate.tlmo_delivering if side == "delivering" else tlms.estimate.tlmo_offtaking
        sheet.given("TLF", float(volumes.register.tlf[volumes.places[row]]), "", "its Transmission Loss Factor")
        sheet.given("ETLMO", offset, "", f"Elexon's estimate of the {side} side's TLMO")
        sheet.step("TLM", "1 + TLF + ETLMO", tlm, "", "An estimate, since none is published", _OWN_SCOPE)
    else:
        run = f" for {source.run_type}" if source.run_type else ""
        sheet.given("given", tlm, "", f"from {source.origin.value}{run}, on the {side} side")
        sheet.step("TLM", "given", tlm, "", "Taken as given", _OWN_SCOPE)
    sheet.step(
        "adjusted QM", "QM x TLM", float(sheet["QM"]) * tlm, MWH, "The loss-adjusted volume", Rule("Code T4.5.1")
    )
    sheet.notes += [f"Warning: {text}." for text in doubts(working)]
    return sheet
