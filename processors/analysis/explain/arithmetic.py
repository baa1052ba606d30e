"""Numbers as an explanation shows them, and the exact value of a formula written with them."""

import ast
import math
import operator
from collections.abc import Callable
from decimal import Context, Decimal
from fractions import Fraction
from functools import reduce
from typing import Any

from processors.market.quantities import round_half_away

SHOWN_DIGITS = 10

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min,
    "max": max,
    "abs": abs,
    "round": lambda value, places: Fraction(round_half_away(value * 10**places), 10**places),
    "floor": lambda value, places: Fraction(math.floor(value * 10**places), 10**places),
}


def as_decimal(value: Fraction, digits: int = SHOWN_DIGITS) -> str:
    """In full if it has no more than six decimal places, as volumes and money have; else to `digits` figures."""
    context = Context(prec=60 if (value * 10**6).denominator == 1 else digits)
    return f"{context.divide(Decimal(value.numerator), Decimal(value.denominator)).normalize(context):f}"


def in_full(value: Fraction) -> str:
    """For the rare step, such as a tie in rounding, that ten figures cannot settle."""
    text = as_decimal(value, 25)
    return text if Fraction(text) == value else f"{value.numerator} / {value.denominator}"


def evaluate(text: str) -> Any:
    """A Fraction, or a bool for a comparison. Only arithmetic is understood; nothing is run."""
    source = text.replace(" x ", " * ").replace(" = ", " == ")

    def value_of(node: ast.expr) -> Any:
        match node:
            case ast.Constant():
                return Fraction(source[node.col_offset : node.end_col_offset])
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](value_of(node.operand))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](value_of(node.left), value_of(node.right))
            case ast.Compare(ops=[comparison], comparators=[right]):
                return _OPERATORS[type(comparison)](value_of(node.left), value_of(right))
            case ast.BoolOp(op=joint):
                return reduce(operator.and_ if isinstance(joint, ast.And) else operator.or_, map(value_of, node.values))
            case ast.Call(func=ast.Name(id=name)):
                return _FUNCTIONS[name](*map(value_of, node.args))
        raise ValueError(f"{ast.unparse(node)} is not arithmetic")

    return value_of(ast.parse(source, mode="eval").body)
