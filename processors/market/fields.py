"""How fields are declared. Validation, the columns of input files and the schemas follow from these annotations."""

from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from functools import cache, reduce
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import msgspec

from processors.market import codes, limits
from processors.market.days import SEASONS
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH, Floats, Ints
from processors.market.records import Record


@dataclass(frozen=True)
class Spec:
    """Where a field has several, each adds to the one before."""

    form: str = ""
    """How it is checked and read, such as id, date, choice, flag, whole, float or decimal."""
    least: float = 0
    most: float = 0
    choices: tuple[str, ...] = ()
    unit: str = ""
    """A pattern for what may be typed beside a number."""
    scale: int = 0
    """For the form "scaled": how many of the whole numbers that are held make one of the file's `unit`."""
    places: int = 0
    absent: int | None = None
    """What an array holds where there is no value."""
    rounds: bool = False
    """A file may give more places than are held."""
    positive: Literal["", "import", "export"] = ""
    """For signed energy, the direction that is above zero."""
    digits: int = 0
    """An id of this many digits may be typed with spaces."""
    is_series: bool = False
    """It has a value for each period."""
    is_column: bool = False
    """It has a value for each row of a `ColumnFlow`."""
    column: str = ""
    """Its name in a file, if that is not the field's."""
    also: tuple[str, ...] = ()
    """Other headings for the column, the better first."""
    before_name: tuple[str, ...] = ()
    """Headings that outrank any spelling of the column's name but the exact one."""
    in_files: Literal["", "never", "required", "may be empty", "optional"] = ""
    """Unless this says otherwise, a column is optional if its field has a default."""

    def __or__(self, later: "Spec") -> "Spec":
        """This one, with whatever the later one sets."""
        names_set = (each.name for each in fields(later) if getattr(later, each.name) != each.default)
        return replace(self, **{name: getattr(later, name) for name in names_set})


@dataclass(frozen=True)
class Doc:
    """The doc of every field of this type that has no docstring."""

    text: str


@dataclass(frozen=True)
class Layout:
    """How an array is laid out. In a schema it follows the field's doc."""

    text: str


INT32 = "Avro's int, where it would be long"
NO_SCHEMA_DEFAULT = "the default is for our own code, and a reader must not assume it"


def heading(column: str = "", *also: str) -> Spec:
    return Spec(column=column, also=also)


def identifier(column: str, *also: str) -> Spec:
    return Spec("id", column=column, also=(f"{column} id", *also))


def choice(*choices: str) -> Spec:
    return Spec("choice", choices=choices)


def energy(column: str, signs: str = "+-", most_wh: int = limits.PERIOD_WH) -> Spec:
    """Held in Wh. The column's name ends in its unit."""
    least = -most_wh if "-" in signs else 0
    most = most_wh if "+" in signs else 0
    if column.endswith("_kwh"):
        return Spec("scaled", least, most, unit="kWh", scale=WH_PER_KWH, places=3, column=column)
    return Spec("scaled", least, most, unit="MWh", scale=WH_PER_MWH, places=4, column=column)


def total_energy(column: str) -> Spec:
    return energy(column, "+", limits.YEAR_WH)


def money(least: int, most: int) -> Spec:
    return Spec("decimal", least, most, unit="£|GBP|/MWh")


def fraction(most: int = 1) -> Spec:
    return Spec("decimal", 0, most, unit="%")


def factor(most: int = 1) -> Spec:
    return Spec("float", -most, most, unit="%")


SERIES, COLUMN, FLAG = Spec(is_series=True), Spec(is_column=True), Spec("flag")
EXPORTED, IMPORTED = Spec(positive="export"), Spec(positive="import")
NO_COLUMN, REQUIRED = Spec(in_files="never"), Spec(in_files="required")
MAY_BE_EMPTY, OPTIONAL = Spec(in_files="may be empty"), Spec(in_files="optional")

Text = Annotated[str, Spec("text")]
Flag = Annotated[bool, FLAG]
Day = Annotated[date, Spec("date")]
Moment = Annotated[datetime, Spec("moment")]
Month = Annotated[str, Spec("month")]
Int32 = Annotated[int, INT32]
Line = Annotated[Int32, Spec("whole", -(2**31), 2**31), NO_COLUMN, Doc("Its first line in that source, or 0.")]
RunNumber = Annotated[
    Int32,
    Spec("whole", 1, limits.RUN_NUMBER),
    heading("", "cdca run number", "saa run number"),
    Doc("From 1. A higher number replaces a lower one, whichever comes first."),
]
SettlementDate = Annotated[
    Day,
    heading("settlement_date", "settlement day", "sett date", "date", "reading date", "read date"),
    Doc("The Settlement Day: 48 periods from local midnight, or 46 or 50 when the clocks change."),
]
ReportingMonth = Annotated[Month, heading("reporting_month", "month"), Doc("The reporting month, such as 2010-05.")]
RunType = Annotated[
    str,
    choice(*codes.RUN_TYPES),
    heading("run_type", "settlement run type", "settlement run", "run"),
    Doc("II, SF, R1, R2, R3, RF or DF."),
]
GspGroup = Annotated[
    str, choice(*codes.GSP_GROUPS), heading("gsp_group", "gsp group id"), Doc("GSP Group id, _A to _P.")
]
Zone = Annotated[str, Spec("zone", choices=tuple(codes.GSP_GROUPS))]
Season = Annotated[str, choice(*SEASONS), Doc("spring, summer, autumn or winter.")]
Agent = Annotated[str, choice(*codes.AGENTS), Doc("collector, aggregator, CDCA, SVAA or SAA.")]
BmUnitId = Annotated[str, identifier("bm_unit", "elexon bm unit", "bmu id", "bmu"), Doc("BM Unit id.")]
BmUnitIds = Annotated[tuple[BmUnitId, ...], Doc("BM Unit ids, one a row.")]
Party = Annotated[str, identifier("party"), Doc("Party id.")]
Supplier = Annotated[str, identifier("supplier"), Doc("Supplier id.")]
Serial = Annotated[str, choice(*codes.SERIALS), Doc("SP01, SP02, SP04, SP08a, SP08b or SP08c.")]
FlowName = Annotated[str, Doc("The flow's name: its topic without the prefix and 'flows.'.")]

_PartCount = Annotated[Int32, Spec("whole", 1, limits.PARTS_PER_FLOW), NO_COLUMN]
Part = Annotated[_PartCount, Doc("Which part this is, from 1.")]
Parts = Annotated[_PartCount, Doc("How many parts there are with the rest of this key.")]
Edition = Annotated[
    str,
    Doc(
        "The same in every message of one calculation. "
        "A reader has a consistent set when the editions agree and it holds all the parts."
    ),
]
Defaulted = Annotated[bool, Doc("Whether defaults stand in for data that missed a deadline.")]

_ROW_BY_ROW = Layout("The first row's value in each period of the day, then the second row's, and so on.")
IntGrid = Annotated[Ints, _ROW_BY_ROW]
FloatGrid = Annotated[Floats, _ROW_BY_ROW]


def _layers(annotation: Any) -> list[Any]:
    """An annotation, and what is left as each `Annotated` and `| None` is peeled off."""
    origin = get_origin(annotation)
    inner = [each for each in get_args(annotation) if each is not NoneType]
    is_wrapper = origin is Annotated or (origin in (Union, UnionType) and len(inner) == 1)
    return [annotation, *_layers(inner[0])] if is_wrapper else [annotation]


def bare_type(annotation: Any) -> Any:
    return _layers(annotation)[-1]


def is_nullable(annotation: Any) -> bool:
    return any(NoneType in get_args(layer) for layer in _layers(annotation)[:-1])


def marks_on(annotation: Any) -> list[object]:
    """What annotates the field itself, and not its items. The outermost comes last."""
    return [mark for layer in reversed(_layers(annotation)) for mark in getattr(layer, "__metadata__", ())]


def _specs_in(annotation: Any) -> list[Spec]:
    if isinstance(annotation, Spec):
        return [annotation]
    return [spec for each in get_args(annotation) for spec in _specs_in(each)]


@cache
def row_type(kind: type[Record]) -> type[Record] | None:
    """What its `rows` hold, if it has that field."""
    return next((get_args(each.type)[0] for each in msgspec.structs.fields(kind) if each.name == "rows"), None)


@cache
def specs_of(kind: type[Record]) -> dict[str, Spec]:
    """By field, with `column` and `in_files` filled in. Rows, and an event's covers, are records of their own."""
    specs = {}
    for field in msgspec.structs.fields(kind):
        if field.name not in ("rows", "covers"):
            usual = Spec(column=field.name, in_files="required" if field.required else "optional")
            specs[field.name] = reduce(Spec.__or__, _specs_in(field.type), usual)
            assert specs[field.name].form, f"{kind.__name__}.{field.name} does not say what it may hold"
    return specs
