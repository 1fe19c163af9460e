"""Formulas in x, y, z and k. They are parsed against an allow-list and never reach `eval`.

All numbers are floating point, so the cost of a formula is proportional to its length.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from femcauchy.errors import InputError, unknown_name

MAX_LENGTH = 20_000
MAX_NESTING = 100
MAX_CHAIN = 2_000

_VARIABLES = ("x", "y", "z", "k")
_CONSTANTS = {"pi": np.pi, "π": np.pi, "e": math.e}
# & and | become `and` and `or`, so that "x < 1 & y < 2" means what it seems to.
_SPELLINGS = (
    (r"\^", "**"),
    (r"&&?", " and "),
    (r"\|\|?", " or "),
    ("−", "-"),
    (r"(?<=[0-9.])i\b", "j"),
    (r"\b(np|numpy)\.", ""),
    (r"\s+", " "),
)


def _order(compare: Callable[..., Any], left: Any, right: Any) -> Any:
    if np.any(np.imag(left)) or np.any(np.imag(right)):
        raise TypeError("complex numbers have no order")
    return compare(np.real(left), np.real(right))


def _chain(comparisons: list[Callable[..., Any]], *values: Any) -> Any:
    return reduce(np.logical_and, (c(*values[i : i + 2]) for i, c in enumerate(comparisons)))


def _fold(combine: Callable[..., Any], *values: Any) -> Any:
    return reduce(combine, values)


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(condition != 0, chosen, otherwise)


_UNARY = (
    "abs absolute angle arccos arccosh arcsin arcsinh arctan arctanh cbrt ceil conj cos cosh deg2rad exp "
    "expm1 floor imag log log10 log1p log2 logical_not rad2deg real round sign sin sinc sinh sqrt square "
    "tan tanh acos acosh asin asinh atan atanh"
)
_BINARY = "arctan2 atan2 heaviside hypot logical_and logical_or maximum minimum mod power"
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    **{name: (getattr(np, name), 2) for name in _BINARY.split()},
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "isclose": (np.isclose, 2),
    "clip": (np.clip, 3),
    "where": (_where, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.Invert: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: partial(_order, np.less),
    ast.LtE: partial(_order, np.less_equal),
    ast.Gt: partial(_order, np.greater),
    ast.GtE: partial(_order, np.greater_equal),
}


class _Call(NamedTuple):
    function: Callable[..., Any]
    arity: int


class Expression:
    """A checked formula that can be evaluated at points.

    Attributes:
        text: the formula as it was given.
        names: those of x, y, z and k that it uses.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._steps = self._compile(self._parse())
        self.names = frozenset(step for step in self._steps if isinstance(step, str))
        if not self.names:
            self(np.zeros((1, 0)))

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def __call__(self, points: np.ndarray, k: float = 0.0) -> np.ndarray:
        """The (n,) values at (n, d) points: bool for a comparison, else float or complex."""
        points = np.asarray(points, float)
        variables = dict(zip("xyz", points.T, strict=False), k=np.float64(k))
        self.check_dimension(points.shape[1])
        stack: list[Any] = []
        try:
            with np.errstate(all="ignore"):
                for step in self._steps:
                    if isinstance(step, _Call):
                        # Adding 0.0 turns truth values into numbers.
                        stack[-step.arity :] = [step.function(*(v + 0.0 for v in stack[-step.arity :]))]
                    else:
                        stack.append(variables[step] if isinstance(step, str) else step)
        except TypeError:
            raise self._fault("one of its operations needs real numbers; use real() or abs()") from None
        values = np.broadcast_to(stack[0], len(points)).copy()
        if not np.isfinite(values).all():
            point = points[np.flatnonzero(~np.isfinite(values))[0]]
            place = f" at ({', '.join(f'{value:.6g}' for value in point)})" if len(point) else ""
            raise self._fault(
                f"its value{place} is not a finite number. Look for an overflow, a division by zero, or a "
                "root or logarithm of a negative number (add 0j to its argument to get a complex value)"
            )
        return values

    def check_dimension(self, dimension: int) -> None:
        """Refuse a coordinate that the domain does not have."""
        if missing := sorted(self.names & set("xyz"[dimension:])):
            raise self._fault(f"it uses {missing[0]}, but the domain is {dimension}D")

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            raise self._fault(f"it is longer than {MAX_LENGTH} characters")
        source = self.text
        for pattern, replacement in _SPELLINGS:
            source = re.sub(pattern, replacement, source)
        if stray := re.search(r"[^\w .,()+\-*/%<>=!~]", source):
            raise self._fault(f"the character {stray[0]!r} is not allowed")
        if np.cumsum([(c == "(") - (c == ")") for c in source]).max(initial=0) > MAX_NESTING:
            raise self._too_deep()
        try:
            return ast.parse(source.strip(), mode="eval").body
        except (SyntaxError, ValueError):
            raise self._fault(
                "it cannot be read. Check its parentheses, and write products with *, as in 2*sin(pi*x)"
            ) from None
        except (RecursionError, MemoryError):
            raise self._too_deep() from None

    def _compile(self, root: ast.expr) -> list[Any]:
        """Flatten the tree into steps for a stack, without recursion: a long sum is a deep tree."""
        steps, pending = [], [(root, 0, 0)]
        while pending:
            node, depth, waiting = pending.pop()
            if depth > MAX_CHAIN or waiting > 4 * MAX_NESTING:
                raise self._too_deep()
            step, operands = self._step(node)
            steps.append(_Call(step, len(operands)) if operands else step)
            pending += [(operand, depth + 1, waiting + i) for i, operand in enumerate(operands)]
        return steps[::-1]

    def _step(self, node: ast.expr) -> tuple[Any, list[ast.expr]]:
        match node:
            case ast.Constant(value=bool() as truth):
                return np.bool_(truth), []
            case ast.Constant(value=int() | float() | complex() as number):
                return (np.inf if abs(number) > 1e308 else number) + np.float64(0), []
            case ast.Name(id=name) if name in _VARIABLES:
                return name, []
            case ast.Name(id=name) if name in _CONSTANTS:
                return np.float64(_CONSTANTS[name]), []
            case ast.Name(id=name):
                hint = " The imaginary unit is written 1j." if name in ("i", "j", "I") else ""
                raise self._fault(unknown_name("name", name, [*_VARIABLES, "pi", "e"]) + hint)
            case ast.UnaryOp(op, operand):
                return _OPERATORS[type(op)], [operand]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [left, right]
            case ast.BoolOp(op, values):
                return partial(_fold, _OPERATORS[type(op)]), values
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
                return partial(_chain, [_OPERATORS[type(op)] for op in ops]), [left, *others]
            case ast.IfExp(test, body, otherwise):
                return _where, [test, body, otherwise]
            case ast.Call(ast.Name(id=name), arguments, []):
                if name not in _FUNCTIONS:
                    raise self._fault(unknown_name("function", name, sorted(_FUNCTIONS)))
                function, count = _FUNCTIONS[name]
                if len(arguments) != count:
                    raise self._fault(f"{name} takes {count} argument(s), not {len(arguments)}")
                return function, arguments
            case ast.Tuple():
                raise self._fault("it has a comma outside a function call; write decimals with a point")
        raise self._fault("only numbers, x, y, z, k, arithmetic, comparisons and named functions are allowed")

    def _too_deep(self) -> InputError:
        return self._fault(f"it is nested over {MAX_NESTING} deep, or chains over {MAX_CHAIN} operations")

    def _fault(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return InputError(f"bad expression {shown!r}: {cause}")
