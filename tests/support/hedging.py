"""Small markets for P109's hedging. Volumes are in MWh: one figure for every period, or a list."""

from datetime import date

from processors.losses.flows import ExpectedVolumes
from processors.losses.results import FFactorPart, TlmPart
from processors.market import flows, standing_flows
from tests.support.charges import LONG_AGO
from tests.support.market import grid, metered, supplier, wh

DAY = date(2009, 5, 6)
"""In spring, and in the sixth year of phasing, so gamma is 10/15."""


def unit(name, since=LONG_AGO, **fields):
    """Its type is the first letter of its name."""
    kind = name[0]
    place = {"interconnector": "FRANCE"} if kind == "I" else {} if kind == "T" else {"gsp_group": "_A"}
    given = {"lead_party": "GENA", "tlf": 0.0} | place | fields
    return standing_flows.BmUnit(bm_unit=name, type=kind, effective_from=since, **given)


def register(*units):
    return standing_flows.BmUnits(rows=units)


def _wh(mwh, periods):
    return [wh(each) for each in (mwh if isinstance(mwh, list) else [mwh] * periods)]


def qmha(subject, export, imported, season="spring", **fields):
    volumes = {"qmha_export_wh": tuple(_wh(export, 48)), "qmha_import_wh": tuple(_wh(imported, 48))}
    return standing_flows.HedgedVolumes(
        rows=(standing_flows.Qmha(subject=subject, season=season, **volumes, **fields),)
    )


def volumes(day=DAY, run="SF", **qm):
    """Each unit's QM, in the flow that its type belongs to."""
    cva, links, suppliers = ({name: qm[name] for name in qm if name[0] in types} for types in ("TEV", "I", "GS"))
    sent = [
        metered(day, run, cva),
        metered(day, run, links, "INTERCONNECTORS"),
        supplier(day, run, {name: -float(mwh) for name, mwh in suppliers.items()}),
    ]
    return [flow for flow in sent if flow.bm_units]


def expected_volumes(day=DAY, **qm):
    return ExpectedVolumes(settlement_date=day, bm_units=tuple(qm), expected_wh=grid(day, qm.values()))


def _by_unit(parts, field):
    return {
        name: values
        for part in parts
        for name, values in zip(
            part.bm_units, flows.as_grid(getattr(part, field), part.settlement_date).tolist(), strict=True
        )
    }


def f_by_period(result):
    return _by_unit(result.of(FFactorPart), "f_mwh")


def f_factors(result):
    """Every unit's F in the first period."""
    hedged = f_by_period(result)
    return {name: hedged.get(name, [0])[0] for name in tlms(result)}


def tlms(result):
    return {name: values[0] for name, values in _by_unit(result.of(TlmPart), "tlm").items()}


def every_type(day=DAY):
    """A unit of each type, hedged and not."""
    hedged = [unit(name, hed=True) for name in ("T_OUT", "T_IN", "T_IDLE", "T_BARE", "I_OUT", "I_IN")]
    others = [unit(name) for name in ("T_PLAIN", "S_1", "S_2", "G_3", "S_4", "S_5", "I_PLAIN", "E_1", "V_1")]
    return [
        register(*hedged, *others),
        *(qmha(name, 60, -5) for name in ("T_OUT", "T_IN", "T_IDLE", "T_PLAIN")),
        qmha("_A", 6, -90),
        qmha("FRANCE", 8, -4),
        *volumes(day, T_OUT=40, T_IN=-2, T_IDLE=0, T_BARE=30, T_PLAIN=50, E_1=5, V_1=3),
        *volumes(day, S_1=-60, S_2=-120, G_3=10, S_4=30, S_5=0, I_OUT=30, I_PLAIN=10, I_IN=-20),
    ]
