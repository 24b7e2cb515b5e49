"""Formulas in a profile: arithmetic on columns of numbers, in which NaN means that there is no reading.

Python's parser reads the text. Only the nodes listed here are given a meaning, and nothing is executed.
"""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import NDArray

from decoder.errors import InputError

# Several times what the longest calibration in the bundled profiles needs.
MAX_CHARS, MAX_DEPTH = 500, 32

Floats = NDArray[np.float64]
Lookup = Callable[[str], Floats]
_Operation = Callable[..., Floats]
_Term = Callable[[Lookup], Floats]


def _strict(operation: _Operation) -> _Operation:
    """For an operation that would otherwise make a number of a missing reading."""
    return lambda left, right: np.where(np.isnan(left + right), np.nan, operation(left, right))


def _bitwise(operation: _Operation) -> _Operation:
    return _strict(lambda left, right: operation(left.astype(np.int64), right.astype(np.int64)))


def _choose(test: Floats, chosen: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, chosen, otherwise))


_ZERO, _ONE = np.array(0.0), np.array(1.0)
_OPERATORS: dict[type[ast.AST], _Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: _strict(np.power),
    ast.BitAnd: _bitwise(np.bitwise_and),
    ast.BitOr: _bitwise(np.bitwise_or),
    ast.LShift: _bitwise(np.left_shift),
    ast.RShift: _bitwise(np.right_shift),
    ast.Eq: _strict(np.equal),
    ast.NotEq: _strict(np.not_equal),
    ast.Lt: _strict(np.less),
    ast.LtE: _strict(np.less_equal),
    ast.Gt: _strict(np.greater),
    ast.GtE: _strict(np.greater_equal),
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda value: _choose(value, _ZERO, _ONE),
    # As in Python, the right side matters only where the left leaves the answer open.
    ast.And: lambda left, right: _choose(left, _choose(right, _ONE, _ZERO), _ZERO),
    ast.Or: lambda left, right: _choose(left, _ONE, _choose(right, _ONE, _ZERO)),
}
# Each function, after the number of its arguments.
_FUNCTIONS: dict[str, tuple[int, _Operation]] = {
    "abs": (1, np.abs),
    "sqrt": (1, np.sqrt),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "log10": (1, np.log10),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tan": (1, np.tan),
    "asin": (1, np.arcsin),
    "acos": (1, np.arccos),
    "atan": (1, np.arctan),
    "atan2": (2, np.arctan2),
    "degrees": (1, np.degrees),
    "radians": (1, np.radians),
    "floor": (1, np.floor),
    "round": (1, np.rint),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
}


@dataclass(frozen=True)
class Formula:
    names: frozenset[str]
    _term: _Term

    def evaluate(self, lookup: Lookup, count: int) -> Floats:
        """A result that is not a finite number, as of a division by zero, is no reading."""
        with np.errstate(all="ignore"):
            values = np.broadcast_to(self._term(lookup), count)
        return np.where(np.isfinite(values), values, np.nan)

    def holds(self, lookup: Lookup, count: int) -> NDArray[np.bool_]:
        return np.abs(self.evaluate(lookup, count)) > 0


@lru_cache(maxsize=4096)
def parse_formula(text: str) -> Formula:
    if len(text) > MAX_CHARS:
        raise InputError(f"a formula may have at most {MAX_CHARS} characters")
    try:
        tree = ast.parse(" ".join(text.split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{text!r:.60} is not a formula; write it as (x - 10) * 0.075 or x == 3") from None
    names: set[str] = set()
    term = _compile(tree.body, names, 1)
    return Formula(frozenset(names), term)


def _compile(node: ast.expr, names: set[str], depth: int) -> _Term:
    if depth > MAX_DEPTH:
        raise InputError(f"a formula may be at most {MAX_DEPTH} operations deep")

    def applied(operation: _Operation, *operands: ast.expr) -> _Term:
        terms = [_compile(operand, names, depth + 1) for operand in operands]
        return lambda lookup: operation(*(term(lookup) for term in terms))

    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
            return lambda _: np.array(float(number))
        case ast.Name(id="pi"):
            return lambda _: np.array(np.pi)
        case ast.Name(id=name):
            names.add(name)
            return lambda lookup: lookup(name)
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("write a power as x ** 2, not x ^ 2")
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return applied(_OPERATORS[type(operator)], left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return applied(_OPERATORS[type(sign)], operand)
        case ast.BoolOp(joint, parts):
            return applied(lambda *values: reduce(_OPERATORS[type(joint)], values), *parts)
        case ast.Compare(left, tests, others) if all(type(test) in _OPERATORS for test in tests):
            return applied(lambda *values: _chained(tests, values), left, *others)
        case ast.IfExp(test, chosen, otherwise):
            return applied(_choose, test, chosen, otherwise)
        case ast.Call(ast.Name(id=name), arguments, []):
            return applied(_function(name, len(arguments)), *arguments)
    raise InputError(f"{ast.unparse(node)!r:.60} is not allowed in a formula")


def _chained(tests: list[ast.cmpop], values: tuple[Floats, ...]) -> Floats:
    results = (_OPERATORS[type(test)](*values[at : at + 2]) for at, test in enumerate(tests))
    return reduce(_OPERATORS[ast.And], results)


def _function(name: str, argument_count: int) -> _Operation:
    if name not in _FUNCTIONS:
        raise InputError(f"there is no function {name!r:.40}; a formula may use {', '.join(_FUNCTIONS)}")
    count, operation = _FUNCTIONS[name]
    if argument_count != count:
        raise InputError(f"{name} takes {count} argument{'s' * (count > 1)}")
    return operation
