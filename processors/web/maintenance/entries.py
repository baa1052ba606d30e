"""Turning what was typed on a maintenance screen into a row of standing data."""

import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from processors.charges.flows import PerformanceTarget
from processors.market import limits
from processors.market.days import ORDINARY_PERIODS
from processors.market.errors import InvalidFlowError, some_of
from processors.market.quantities import WH_PER_MWH
from processors.market.standing_flows import BmUnit, Parameter, Qmha
from processors.web.read_model.query import is_day

_VOLUME_PLACES = 4


class SubmittedForm:
    """A submitted form. An empty field is None."""

    def __init__(self, fields: Mapping[str, str]) -> None:
        self._fields = fields

    def optional(self, name: str) -> str | None:
        return self._fields.get(name, "").strip() or None

    def text(self, name: str) -> str:
        if (text := self.optional(name)) is None:
            raise InvalidFlowError(f"{name} is needed")
        return text

    def day(self, name: str) -> date:
        if not is_day(text := self.text(name)):
            raise InvalidFlowError(
                f"{name} must be a date from {limits.FIRST_DATE} to {limits.LAST_DATE}, not {text[:80]!r}"
            )
        return date.fromisoformat(text)

    def last_day(self) -> date | None:
        return self.day("effective_to") if self.optional("effective_to") else None

    def decimal(self, name: str) -> Decimal | None:
        return None if (text := self.optional(name)) is None else _number(name, text, limits.DECIMAL_PLACES)

    def real(self, name: str) -> float | None:
        return None if (text := self.optional(name)) is None else float(_number(name, text, 30))

    def flag(self, name: str) -> bool | None:
        if (text := self.optional(name)) not in (None, "true", "false"):
            raise InvalidFlowError(f"{name} must be true, false or empty")
        return None if text is None else text == "true"


def _number(name: str, text: str, places: int) -> Decimal:
    if not re.fullmatch(rf"[-+]?([0-9]{{1,13}}(\.[0-9]{{0,{places}}})?|\.[0-9]{{1,{places}}})", text):
        raise InvalidFlowError(f"{name} must be a number with up to {places} decimal places, not {text[:80]!r}")
    return Decimal(text)


def parameter(entry: SubmittedForm) -> Parameter:
    return Parameter(
        name=entry.text("name"),
        value=entry.text("value").lower(),
        effective_from=entry.day("effective_from"),
        effective_to=entry.last_day(),
    )


def target(entry: SubmittedForm) -> PerformanceTarget:
    return PerformanceTarget(
        serial=entry.text("serial"),
        run_type=entry.optional("run_type"),
        standard=entry.decimal("standard"),
        rate_gbp=entry.decimal("rate_gbp"),
        effective_from=entry.day("effective_from"),
        effective_to=entry.last_day(),
    )


def bm_unit(entry: SubmittedForm) -> BmUnit:
    return BmUnit(
        bm_unit=entry.text("bm_unit"),
        lead_party=entry.text("lead_party"),
        type=entry.text("type"),
        gsp_group=entry.optional("gsp_group"),
        interconnector=entry.optional("interconnector"),
        trading_unit=entry.optional("trading_unit"),
        zone=entry.optional("zone"),
        tlf=entry.real("tlf"),
        hed=entry.flag("hed"),
        alf=entry.real("alf"),
        production=entry.flag("production"),
        credit_qualifying=entry.flag("credit_qualifying"),
        gc_mw=entry.real("gc_mw"),
        dc_mw=entry.real("dc_mw"),
        wd_calf=entry.real("wd_calf"),
        nwd_calf=entry.real("nwd_calf"),
        secalf=entry.real("secalf"),
        name=entry.optional("name"),
        party_name=entry.optional("party_name"),
        effective_from=entry.day("effective_from"),
        effective_to=entry.last_day(),
    )


def qmha(entry: SubmittedForm) -> Qmha:
    """`volumes` has a line for each period: its number, QMHA+ and QMHA-, in MWh, as pasted from a spreadsheet."""
    periods = [str(period) for period in range(1, ORDINARY_PERIODS + 1)]
    volumes: dict[str, list[int]] = {}
    for at, line in enumerate(entry.text("volumes").splitlines(), 1):
        if not line.strip():
            continue
        period, *amounts = re.split(r"\s*,\s*|\s+", line.strip())
        if len(amounts) != 2 or period not in periods or period in volumes:
            raise InvalidFlowError(f"Line {at} must be a new period from 1 to 48, QMHA+ and QMHA-, not {line[:80]!r}")
        exported, imported = (_number(f"Line {at}: a volume", each, _VOLUME_PLACES) for each in amounts)
        if exported < 0 or imported > 0:
            raise InvalidFlowError(f"Line {at}: QMHA+ must be at least 0, and QMHA- at most 0")
        volumes[period] = [int(exported * WH_PER_MWH), int(imported * WH_PER_MWH)]
    if absent := [period for period in periods if period not in volumes]:
        raise InvalidFlowError(f"QMHA needs all 48 periods, and lacks {some_of(absent)}")
    exports, imports = zip(*(volumes[period] for period in periods), strict=True)
    return Qmha(
        subject=entry.text("subject"), season=entry.text("season"), qmha_export_wh=exports, qmha_import_wh=imports
    )


def qmha_text(row: Qmha | None) -> str:
    """What `qmha` reads. Empty for no row, so that zeros are never entered by default."""
    pairs = zip(row.qmha_export_wh, row.qmha_import_wh, strict=True) if row else ()
    return "\n".join(
        ", ".join([str(period), *(f"{(Decimal(wh) / WH_PER_MWH).normalize():f}" for wh in pair)])
        for period, pair in enumerate(pairs, 1)
    )
