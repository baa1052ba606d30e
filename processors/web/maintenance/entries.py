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


def parameter(form: SubmittedForm) -> Parameter:
    return Parameter(
        name=form.text("name"),
        value=form.text("value").lower(),
        effective_from=form.day("effective_from"),
        effective_to=form.last_day(),
    )


def target(form: SubmittedForm) -> PerformanceTarget:
    return PerformanceTarget(
        serial=form.text("serial"),
        run_type=form.optional("run_type"),
        standard=form.decimal("standard"),
        rate_gbp=form.decimal("rate_gbp"),
        effective_from=form.day("effective_from"),
        effective_to=form.last_day(),
    )


def bm_unit(form: SubmittedForm) -> BmUnit:
    return BmUnit(
        bm_unit=form.text("bm_unit"),
        lead_party=form.text("lead_party"),
        type=form.text("type"),
        gsp_group=form.optional("gsp_group"),
        interconnector=form.optional("interconnector"),
        trading_unit=form.optional("trading_unit"),
        zone=form.optional("zone"),
        tlf=form.real("tlf"),
        hed=form.flag("hed"),
        alf=form.real("alf"),
        production=form.flag("production"),
        credit_qualifying=form.flag("credit_qualifying"),
        gc_mw=form.real("gc_mw"),
        dc_mw=form.real("dc_mw"),
        wd_calf=form.real("wd_calf"),
        nwd_calf=form.real("nwd_calf"),
        secalf=form.real("secalf"),
        name=form.optional("name"),
        party_name=form.optional("party_name"),
        effective_from=form.day("effective_from"),
        effective_to=form.last_day(),
    )


def qmha(form: SubmittedForm) -> Qmha:
    """`volumes` has a line for each period: its number, QMHA+ and QMHA-, in MWh, as pasted from a spreadsheet."""
    periods = [str(period) for period in range(1, ORDINARY_PERIODS + 1)]
    volumes: dict[str, list[int]] = {}
    for at, line in enumerate(form.text("volumes").splitlines(), 1):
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
        subject=form.text("subject"), season=form.text("season"), qmha_export_wh=exports, qmha_import_wh=imports
    )


def qmha_text(row: Qmha | None) -> str:
    """What `qmha` reads. Empty for no row, so that zeros are never entered by default."""
    return "\n".join(f"{period}, {volumes}" for period, volumes in enumerate(qmha_volumes(row), 1))


def qmha_volumes(row: Qmha | None) -> list[str]:
    """Each period's QMHA+ and QMHA-, as they are typed."""
    pairs = zip(row.qmha_export_wh, row.qmha_import_wh, strict=True) if row else ()
    return [", ".join(f"{(Decimal(wh) / WH_PER_MWH).normalize():f}" for wh in pair) for pair in pairs]
