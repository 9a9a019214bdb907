"""Masks, selections and orderings mean what they do in NumPy, in every form that matcalc writes them."""

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from generated_modules import build, formula, run
from language_helpers import fault, function, program

import matcalc
from matcalc import language
from matcalc.language.pointers import EQUIVALENTS

TYPES = "x: vector[n], A: matrix[m, n], T: tensor[m, n, 2], t: scalar, i: index[n], c: mask[m]"
_RNG = np.random.default_rng(0)
VALUES = {
    "x": np.array([0.5, -1.25, 2, 0.25]),
    "A": _RNG.standard_normal((3, 4)),
    "T": _RNG.standard_normal((3, 4, 2)),
    "t": 0.3,
    "i": np.array([3, 0, 2, 2]),
    "c": np.array([True, False, True]),
}
FORMULAS = [
    "(x > t) & ~(x >= 2) | (x == -1.25), (A <= x) != c[:, None], (A < 0)[1:].T, t != 1",
    "(x > 0) * x - 2 * (A[0] < t) + sum(c & (A[:, 0] > 0))",
    "where(c[:, None] & (A > x), A**2, x), where(c[:, None, None], t, T), where(i, 1.5, 2), where(c, c, t > 0)",
    "x * t if t > 0 else -x, t if n < m else 2 * t",
    "maximum(A, x) * minimum(t, x), clip(x, -1, t), clip(T, None, 0.1), clip(A, min=x)",
    "max(A), min(A, axis=0), max(T, axis=(0, 2), keepdims=True), min(T, axis=-1), max(A, keepdims=True)",
    "argmax(A), argmin(A, axis=0), argmax(T, 1, keepdims=True), argmax(i), A[arange(m), argmin(A, axis=1)]",
    "sort(x) * x, sort(A, axis=0), sort(T, 1), sort(A, axis=None), argsort(T, axis=0), x[argsort(i)], sort(i)",
    "x[minimum(i + 1, n - 1)], x[clip(2 * i - 1, 0, 3)], x[where(x > 0, i, 1)], A[:, where(t > 0, i[0], -1)]",
    "(i[:, None] == arange(n)) @ x",
    "where(x[:, None] > 0, I, outer(x, x)), where(c[:, None, None], I, 0) + A[:, :1, None] * I + outer(x, x)",
]


def assert_same(found, expected):
    for a, b in zip(*(x if isinstance(x, tuple) else (x,) for x in (found, expected)), strict=True):
        np.testing.assert_allclose(a, np.asarray(b, float), rtol=1e-12)
        assert np.shape(a) == np.shape(b)


@pytest.mark.parametrize("body", FORMULAS)
def test_numpy_gives_the_same(body):
    source, expected = (
        formula(TYPES, f"return {body}"),
        eval(body, vars(np) | VALUES | {"m": 3, "n": 4, "I": np.eye(4)}),
    )
    assert_same(build(source, modes=["value"]).f(*VALUES.values()), expected)
    assert_same(run(matcalc.generate(source, plain=True, modes=["value"])).f(*VALUES.values()), expected)


def test_the_extremes_of_sizes_and_numbers():
    source = formula("A: matrix[m, n], t: scalar", "return ones(max(m, n) + min(m, n, 1)), max(t, 0), min((t, 2, -t))")
    assert_same(build(source).f(np.ones((2, 3)), 0.5), (np.ones(4), 0.5, -0.5))


def test_large_indices_are_compared_exactly_in_float32():
    f = build(formula("t: scalar, i: index, j: index", "return t * (i == j)")).f
    assert f(np.float32(1), 2**24, 2**24 + 1) == 0


def test_an_axis_with_no_entries_has_no_extreme():
    with pytest.raises(ValueError, match="`argmin` needs an entry"):
        build(formula("A: matrix[m, n]", "return argmin(A, axis=1)")).f(np.ones((2, 0)))
    assert build(formula("A: matrix[m, n]", "return max(A, axis=1)")).f(np.ones((0, 2))).shape == (0,)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("max(x, 0)", "`maximum(a, b)`"),
        ("min(x[:0])", "needs an entry"),
        ("(y > 0) & x > 0", "brackets"),
        ("~x", "~(x > 0)"),
        ("where(x > 0)", "where(condition, x, y)"),
        ("where(u > 0, x, y)", "broadcast"),
        ("x[x > 0]", "where("),
        ("sort(t)", "an array"),
        ("argmax(A, axis=(0, 1))", "one axis"),
        ("sinc(x)", "where(x == 0"),
        ("not(x > 0)", "~(x > 0)"),
        ("cosm(M)", "via scipy.linalg.cosm"),
        ("maxmium(x, y)", "did you mean `maximum`"),
        ("wherever(x)", "lists the built-in"),
    ],
)
def test_a_fault_is_explained(body, words):
    error = fault(program(body))
    assert error.place and words in f"{error.message} {error.hint}"


def test_no_function_of_numpy_or_scipy_is_taken_for_a_misspelling():
    names = {name for library in (np, np.linalg, scipy.linalg, scipy.special) for name in library.__all__}
    hints = [language.pointers.instead_of(name, ["sin", "cos", "exp", "eigh", "max", "erfc"]) for name in names]
    assert {hint for hint in hints if "did you mean" in hint} <= {"did you mean `max`?"}


@pytest.mark.parametrize("names", EQUIVALENTS)
def test_what_a_hint_says_to_write_compiles(names):
    types = "A: spd[n, n], B: matrix[n, n], T: tensor[n, n, n], x: vector[n], y: vector[n], a: vector[n], b: vector[n]"
    function(EQUIVALENTS[names], f"{types}, t: scalar, c: mask[n], i: index[n], k: size")
    assert not {*names.split()} & {*language.FUNCTIONS, *language.library().names()}
