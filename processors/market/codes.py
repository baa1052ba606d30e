"""The market's fixed vocabularies."""

RUN_TYPES = ("II", "SF", "R1", "R2", "R3", "RF", "DF")
"""Earliest first."""

GSP_GROUP_NAMES = {
    **{"_A": "Eastern", "_B": "East Midlands", "_C": "London", "_D": "Merseyside and North Wales", "_E": "Midlands"},
    **{"_F": "Northern", "_G": "North Western", "_H": "Southern", "_J": "South Eastern", "_K": "South Wales"},
    **{"_L": "South Western", "_M": "Yorkshire", "_N": "South Scotland", "_P": "North Scotland"},
}
GSP_GROUPS = tuple(GSP_GROUP_NAMES)
"""In the order of their transmission loss zones, 1 to 14."""

UNIT_TYPES = ("T", "E", "I", "G", "S", "V")
SUPPLIER_TYPES = ("G", "S")

SP08_SERIALS = ("SP08a", "SP08b", "SP08c")
DAY_SERIALS = ("SP01", "SP02", "SP04")
SERIALS = DAY_SERIALS + SP08_SERIALS

AGENTS = ("collector", "aggregator", "CDCA", "SVAA", "SAA")
"""In the order in which their work for a run falls due."""

FAA = "FAA"
"""The Funds Administration Agent, which collects and pays a run's invoices. It sends no flow, so it has no deadline."""

PUBLISHED, CALCULATED = "published", "calculated"
"""Whose prices a bill takes first."""
MARKET, OWN = "market", "own"
"""The values of `scope`: whether a day's inputs are the whole market's, or only some parties'."""

CVA = "CVA"
"""The part of a run that holds the volumes of types T, E and V."""
CDCA = "CDCA"
"""The sender of CVA volumes."""
INTERCONNECTORS = "INTERCONNECTORS"
"""The sender of a flow that holds every interconnector's volumes."""


def runs_before(run_type: str) -> tuple[str, ...]:
    """Latest first."""
    return RUN_TYPES[: RUN_TYPES.index(run_type)][::-1]


def base_trading_unit(gsp_group: str | None) -> str:
    """The name of the Trading Unit that holds a GSP Group's supplier units."""
    return f"DEFAULT_{gsp_group}"
