"""The datasets of standing data: the register and the parameters."""

from collections.abc import Iterator
from datetime import date

from processors.market import limits
from processors.market.parameters import DEFINITIONS
from processors.web.read_model.dataset import MARKET, Row, all_of, dataset
from processors.web.read_model.datasets import LEAD_PARTY, UNIT
from processors.web.read_model.query import Query
from processors.web.read_model.view import ResultsView

_REGISTER = [
    UNIT,
    LEAD_PARTY,
    *all_of("text", name="Name", party_name="Party's name", type="Type", gsp_group="GSP Group"),
    *all_of("text", interconnector="Interconnector", trading_unit="Trading Unit"),
    *all_of("factor", tlf="TLF", alf="ALF", wd_calf="Working day CALF", nwd_calf="Other CALF", secalf="SECALF"),
    *all_of("volume", gc_mw="GC (MW)", dc_mw="DC (MW)"),
    *all_of("date", effective_from="From", effective_to="Until"),
]
_FLAGS = all_of("text", hed="HED", production="Production", credit_qualifying="Credit Qualifying")


@dataset(
    "The register of BM Units: every row that has taken effect, or those in force on a day.",
    *_REGISTER,
    *_FLAGS,
    optional="day party unit search",
    owner="lead_party",
)
def register(view: ResultsView, query: Query) -> Iterator[Row]:
    standing = view.standing
    for row in standing.register_on(date.fromisoformat(query.day)).rows if query.day else standing.unit_rows:
        if query.unit in (None, row.bm_unit) and query.finds(
            row.bm_unit, row.lead_party, row.name or "", row.party_name or ""
        ):
            flags = ({True: "yes", False: "no", None: None}[getattr(row, column.name)] for column in _FLAGS)
            yield *(getattr(row, column.name) for column in _REGISTER), *flags


@dataset(
    "Each parameter's value on a day, or with no day its latest. Null is a parameter that is not set.",
    *all_of("text", name="Parameter", value="Value", meaning="Meaning"),
    optional="day",
    owner=MARKET,
)
def parameters(view: ResultsView, query: Query) -> Iterator[Row]:
    in_force = view.standing.parameters_on(date.fromisoformat(query.day) if query.day else limits.LAST_DATE)
    return ((name, in_force.optional(name), own.meaning) for name, own in DEFINITIONS.items())
