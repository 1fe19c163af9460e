import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femcauchy.errors import InputError
from femcauchy.expressions import Expression

POINTS = np.array([[0.5, 2.0], [-1.0, 3.0]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + y^2 * 2", [9, 19]),
        ("-y^2", [-4, -9]),
        ("2^3^2", [512, 512]),
        ("2**-1 + 1/2", [1, 1]),
        ("k*x", [1.5, -3]),
        ("exp(1j*pi) + 2i", [-1 + 2j, -1 + 2j]),
        ("np.hypot(3, 4)\n − y", [3, 2]),
        ("where(x > 0, sqrt(x*2), 7)", [1, 7]),
        ("1 if x > 0 else 2", [1, 2]),
        ("(x < 1) + (y > 1) - (x > 0)", [1, 2]),
        ("+".join(["x"] * 1500), [750, -1500]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_values(text, expected):
    np.testing.assert_allclose(Expression(text)(POINTS, k=3), expected)


@pytest.mark.parametrize(
    "text",
    ["0 < x < 1", "x > 0 & y < 9", "(x > 0) & (y < 9)", "x > 0 | y > 9", "not y > 2", "~(y > 2) and True"],
)
def test_conditions_are_truth_values(text):
    values = Expression(text)(POINTS)
    assert values.dtype == bool
    assert values.tolist() == [True, False]


def test_names_and_pickling():
    expression = pickle.loads(pickle.dumps(Expression("sin(k*x) + pi*(0 < x < 1)")))
    assert expression.names == {"k", "x"}
    np.testing.assert_allclose(expression(POINTS), [np.pi, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9**9**9**9", "not a finite number"),
        ("9" * 400, "not a finite number"),
        ("1/(x + 1)", r"at \(-1, 3\)"),
        ("z", "uses z, but the domain is 2D"),
        ("sine(x)", "Did you mean 'sin"),
        ("2*i", "written 1j"),
        ("sin(x, y)", "takes 1"),
        ("1,5", "decimals with a point"),
        ("2 x", "cannot be read"),
        ("", "cannot be read"),
        ("x.real", "only numbers"),
        ("open('file')", "not allowed"),
        ("1j*x < 1", "needs real numbers"),
        ("(" * 101 + "x" + ")" * 101, "nested"),
        ("-" * 9000 + "x", "nested"),
        ("x+" * 10_001 + "x", "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        Expression(text)(POINTS)


WORDS = (
    "x y z k 1 0 2.5 1j 1e308 + - * / // % ^ ( ) ( ) , < == & | ~ not if else sin( where( clip( round( None"
)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=7).map(" ".join) | st.text(max_size=12))
def test_any_text_gives_finite_values_or_an_input_error(text):
    with suppress(InputError):
        assert np.isfinite(Expression(text)(POINTS)).sum() == 2
