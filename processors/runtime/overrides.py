"""Parameters given with `--set`."""

from collections.abc import Iterable, Mapping

from processors.files.reading.cells.names import parameter_value, read_parameter_name
from processors.files.reading.cells.numbers import NumberStyle
from processors.market.errors import InvalidFlowError, UsageError
from processors.market.parameters import ALWAYS, check_parameter
from processors.market.standing_flows import Parameter, ParameterValues

SET_SOURCE = "--set"


def parse_settings(pairs: Iterable[str]) -> dict[str, str]:
    split = [pair.partition("=") for pair in pairs]
    if wrong := [name for name, equals, _ in split if not equals]:
        raise UsageError(f"--set takes NAME=VALUE, such as alpha=0.5, not {wrong[0]!r}")
    settings: dict[str, str] = {}
    for name, _, value in split:
        name, value = as_parameter(name, value)
        if settings.setdefault(name, value) != value:
            raise UsageError(f"{name} is set to both {settings[name]} and {value}")
    return settings


def as_parameter(name: str, text: str) -> tuple[str, str]:
    """A name and value in any form that a file of parameters may have."""
    name = read_parameter_name(name.strip())
    return name, parameter_value(name, text.strip(), NumberStyle(".,", grouped=False)).lower()


def overrides(settings: Mapping[str, str], run_number: int = 1) -> ParameterValues:
    """`--set` as a flow, so that it is journalled and replayed like any other input."""
    rows = []
    for name, value in (as_parameter(*each) for each in settings.items()):
        try:
            check_parameter(name, value)
        except InvalidFlowError as error:
            raise UsageError(f"--set: {error}") from None
        rows.append(Parameter(name=name, value=value, effective_from=ALWAYS, for_all_dates=True, run_number=run_number))
    return ParameterValues(rows=tuple(rows), source=SET_SOURCE)
