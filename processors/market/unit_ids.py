"""What Elexon's conventions for BM Unit ids tell of a unit that no register lists."""

from datetime import date

from processors.market.codes import GSP_GROUPS, base_trading_unit
from processors.market.standing_flows import BmUnit

UNKNOWN = "UNKNOWN"
_TYPES = {"T_": "T", "M_": "T", "E_": "E", "I_": "I", "2_": "G", "C_": "S", "V_": "V"}


def unit_from_id(unit: str, day: date) -> BmUnit | None:
    """An id begins with its unit's type. A supplier or secondary unit's GSP Group follows, as in 2__ABGAS000."""
    kind, group = _TYPES.get(unit[:2], ""), unit[2:4]
    if not kind or (kind in "GSV" and group not in GSP_GROUPS):
        return None
    return BmUnit(
        bm_unit=unit,
        lead_party=UNKNOWN,
        type=kind,
        gsp_group=group if kind in "GSV" else None,
        interconnector=UNKNOWN if kind == "I" else None,
        trading_unit=base_trading_unit(group) if kind in "GS" else None,
        effective_from=day,
    )
