"""Why a figure is what it is, from the same working that its result was published from."""

from processors.analysis.explain.breakdowns import Breakdown
from processors.analysis.explain.checking import MismatchError
from processors.analysis.explain.explaining import explain, inputs_to
from processors.analysis.explain.figures import KINDS, Figure, NoSuchFigureError
from processors.analysis.explain.sheet import Explanation, Given, Step
from processors.analysis.explain.text import as_json, as_text, describe_check, headline, with_unit

__all__ = [
    "KINDS",
    "Breakdown",
    "Explanation",
    "Figure",
    "Given",
    "MismatchError",
    "NoSuchFigureError",
    "Step",
    "as_json",
    "as_text",
    "describe_check",
    "explain",
    "headline",
    "inputs_to",
    "with_unit",
]
