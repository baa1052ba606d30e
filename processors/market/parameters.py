"""Dated parameters: their names, meanings and defaults."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from processors.market import limits
from processors.market.codes import CALCULATED, MARKET, OWN, PUBLISHED
from processors.market.errors import InvalidFlowError, NotCalculableError, did_you_mean
from processors.market.standing_flows import Parameter
from processors.market.tables import in_force

ALWAYS = limits.FIRST_DATE
"""The earliest date that a flow may carry."""

_NUMBER = re.compile(r"-?(\d{1,15}(\.\d{0,18})?|\.\d{1,18}|\d{1,15}/0*[1-9]\d{0,14})", re.ASCII)


@dataclass(frozen=True)
class ValueKind:
    expected: str
    accepts: Callable[[str], object]


def _number(least: Fraction | int, most: int) -> ValueKind:
    return ValueKind(
        f"a number from {float(least):g} to {most:,}",
        lambda text: _NUMBER.fullmatch(text) and least <= Fraction(text) <= most,
    )


def _one_of(*choices: str) -> ValueKind:
    return ValueKind(" or ".join(choices), choices.__contains__)


def _is_date(text: str) -> bool:
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


_FRACTION = _number(0, 1)
_DATE = ValueKind("a date such as 2004-04-01", _is_date)
_PARTY = ValueKind("a party's id", re.compile(r"\w{1,64}", re.ASCII).fullmatch)
_DAYS = ValueKind("a whole number of days", re.compile(r"[0-9]{1,5}").fullmatch)


@dataclass(frozen=True)
class Definition:
    meaning: str
    read_for: str
    """The results that read it."""
    kind: ValueKind
    defaults: tuple[tuple[date, str], ...] = ()
    """Each with its first day, earliest first."""

    def default_on(self, day: date) -> str | None:
        begun = [value for since, value in self.defaults if since <= day]
        return begun[-1] if begun else None


def _always(value: str) -> tuple[tuple[date, str], ...]:
    return ((date.min, value),)


def _changed_on(day: date, before: str, after: str) -> tuple[tuple[date, str], ...]:
    return (date.min, before), (day, after)


_PRICE = "imbalance prices"
_REFERENCE_VOLUME = _number(Fraction(1, 1000), 1_000_000)
PRICE_PARAMETERS = {
    "dmat_mwh": Definition(
        "DMAT: an action of less than this takes no part in the price",
        _PRICE,
        _number(0, 1_000_000),
        _changed_on(date(2019, 4, 1), "1", "0.1"),
    ),
    "cadl_minutes": Definition(
        "CADL: a chain of acceptances that is shorter than this is flagged",
        f"{_PRICE} from derived stacks",
        _number(0, 1_440),
        _changed_on(date(2019, 4, 1), "15", "10"),
    ),
    "par_mwh": Definition(
        "PAR: how much of the dearest volume sets the price",
        _PRICE,
        _REFERENCE_VOLUME,
        _changed_on(date(2018, 11, 1), "50", "1"),
    ),
    "rpar_mwh": Definition(
        "RPAR: how much of the dearest unflagged volume sets the replacement price",
        _PRICE,
        _REFERENCE_VOLUME,
        _always("1"),
    ),
}

DEFINITIONS = {
    "alpha": Definition("The share of losses borne by delivering Trading Units", "TLMs", _FRACTION, _always("0.45")),
    "interconnectors_exempt": Definition(
        "Whether interconnector units bear no losses",
        "TLMs",
        _one_of("true", "false"),
        ((date.min, "false"), (date(2012, 11, 29), "true")),
    ),
    "f_phasing_start": Definition("The first day of P109 hedging", "TLMs", _DATE, _always("2004-04-01")),
    "f_phasing_end": Definition(
        "The last day of P109 hedging", "TLMs from f_phasing_start on", _DATE, _always("2019-03-31")
    ),
    "gamma": Definition("P109's run-down of supplier hedges; unset, it falls by 1/15 a year", "hedged TLMs", _FRACTION),
    "ii_method": Definition(
        "How supplier volumes are found for the II run",
        "II volumes",
        _one_of("scaled", "gross", "allocated"),
        ((date.min, "scaled"), (date(2011, 11, 3), "allocated")),
    ),
    "p157_start_date": Definition(
        "The cutover to P157; the default is illustrative", "Supplier Charges", _DATE, _always("2005-01-01")
    ),
    "p157_option": Definition(
        "Which of P157's options applies", "Supplier Charges under P157", _one_of("1", "2"), _always("1")
    ),
    "cap_factor": Definition("P157's Cap Factor", "Supplier Charges under P157", _FRACTION, _always("0.01")),
    "spdf": Definition("The Supplier Payment Disbursement Factor", "Supplier Charges", _FRACTION, _always("0.9")),
    "sp01_active_period_days": Definition(
        "Days after a month in which an SP01 return is charged", "SP01 charges under P157", _DAYS
    ),
    "sp02_active_period_days": Definition(
        "Days after a month in which an SP02 return is charged", "SP02 charges under P157", _DAYS
    ),
    "credit_assessment_price": Definition(
        "The Credit Assessment Price, in £/MWh",
        "credit positions and the caps of P157",
        _number(Fraction(1, 100), 100_000),
    ),
    "national_monthly_cap": Definition(
        "The cap on a month's Supplier Charges before P157, in £", "Supplier Charges before P157", _number(0, 10**12)
    ),
    "synthetic": Definition(
        "Whether the data are invented, which pages and reports then say",
        "the labels of pages and reports",
        _one_of("true", "false"),
        _always("false"),
    ),
    "scope": Definition(
        "Whether the volumes are the whole market's, or only your own", "TLMs and Trading Charges", _one_of(MARKET, OWN)
    ),
    "system_operator": Definition("The party that is the System Operator", "Trading Charges", _PARTY, _always("NGC")),
    "interest_rate": Definition(
        "Yearly simple interest on restated charges, as a fraction",
        "statements that adjust an earlier month",
        _FRACTION,
    ),
    **PRICE_PARAMETERS,
    "price_source": Definition(
        "Whose prices a bill takes, on a day that has both",
        "Trading Charges on days for which halfhour has worked out prices",
        _one_of(PUBLISHED, CALCULATED),
        _always(PUBLISHED),
    ),
}


def check_parameter(name: str, value: str) -> None:
    if name not in DEFINITIONS:
        raise InvalidFlowError(f"there is no parameter called {name!r}.{did_you_mean(name, DEFINITIONS)}")
    kind = DEFINITIONS[name].kind
    if not kind.accepts(value):
        raise InvalidFlowError(f"{name} must be {kind.expected}, not {value!r}")


def covers_every_day(row: Parameter) -> bool:
    """Whether a row may bear on days before its own first. A date is no use if it is in force only from itself."""
    return row.for_all_dates or DEFINITIONS[row.name].kind is _DATE


class Parameters:
    """The values in force on one day. It remembers those that were read, for the result's lineage."""

    def __init__(self, rows: Iterable[Parameter], day: date) -> None:
        self._rows = list(rows)
        self._day = day
        self.used: dict[str, str] = {}

    def optional(self, name: str) -> str | None:
        value = self._value_of(name)
        if value is not None:
            self.used[name] = value
        return value

    def _value_of(self, name: str) -> str | None:
        definition = DEFINITIONS[name]
        rows = [row for row in self._rows if row.name == name]
        if overrides := [row for row in rows if row.for_all_dates]:
            return max(overrides, key=lambda row: (row.rank, row.effective_from)).value
        if current := in_force(rows, self._day):
            return current.value
        # Once a user's values have begun, a gap in them is not filled from the defaults.
        if any(row.effective_from <= self._day for row in rows):
            return None
        if rows and definition.kind is _DATE:
            return min(rows, key=lambda row: row.effective_from).value
        return definition.default_on(self._day)

    @property
    def is_own_scope(self) -> bool:
        """It leaves no trace in a lineage, so it is for a job that only asks whether it has anything to do."""
        return self._value_of("scope") == OWN

    def given(self, name: str) -> str | None:
        """The value in force, if the user has given this parameter at all."""
        return self.optional(name) if any(row.name == name for row in self._rows) else None

    def text(self, name: str) -> str:
        value = self.optional(name)
        if value is None:
            raise NotCalculableError(f"no {name} is in force on {self._day}. Add it to the parameters.")
        return value

    def number(self, name: str) -> Fraction:
        return Fraction(self.text(name))

    def flag(self, name: str) -> bool:
        return self.text(name) == "true"

    def day(self, name: str) -> date:
        return date.fromisoformat(self.text(name))
