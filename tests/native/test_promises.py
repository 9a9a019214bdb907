"""What a native module promises beside its values: errors, the accuracy of sums, memory and the number of builds."""

import functools
import math
import re

import numpy as np
import pytest
from native_calls import Watched, needs_compiler
from native_programs import PROGRAMS

import matcalc

pytestmark = needs_compiler

PICKY = """
def f(A: matrix[n, n], S: spd[n, n], x: vector[n], t: positive, i: index[m], on: mask[m]):
    return solve(A, x)[i] * t * on, logdet(S)
"""
GOOD = {
    "A": np.array([[1.0, 2], [3, 4]]),
    "S": np.array([[2.0, 1], [1, 2]]),
    "x": np.array([5.0, 11]),
    "t": np.array(2.0),
    "i": np.array([1, -2, 1]),
    "on": np.array([True, True, False]),
}


@functools.cache
def both(source, mode):
    return Watched(source, [mode]), matcalc.compile(source, modes=[mode])


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("A", [[1.0, 2], [2, 4]]),
        ("A", np.ones((2, 3))),
        ("A", np.ones(2)),
        ("S", [[2.0, 1], [0, 2]]),
        ("S", [[1.0, 2], [2, 1]]),
        ("x", np.ones(3)),
        ("x", np.ones(2, complex)),
        ("x", ["a", "b"]),
        ("x", None),
        ("t", 0.0),
        ("t", -1),
        ("i", [0, 2, 0]),
        ("i", [0, 0, -3]),
        ("i", np.array([0, 0, 2**64 - 1], np.uint64)),
        ("i", [0.0, 1.0, 0.0]),
        ("on", [1, 0, 1]),
    ],
)
def test_errors_are_those_of_the_numpy_target(name, bad):
    native, usual = both(PICKY, "value")
    picked, logdet = native.in_c("f", *GOOD.values())
    assert picked == pytest.approx([4, 2, 0]) and logdet == pytest.approx(np.log(3))
    args = (GOOD | {name: bad}).values()
    with pytest.raises((ValueError, TypeError, IndexError)) as expected:
        usual.f(*args)
    with pytest.raises(expected.type, match=re.escape(str(expected.value))):
        native.module.f(*args)


def test_arguments_are_converted_for_the_kernel():
    args = [[1, 2], [3, 4]], GOOD["S"].astype(np.float32), (5, 11), 2, np.array([1, -2, 1], np.int8), [True] * 3
    picked, logdet = both(PICKY, "value")[0].in_c("f", *args)
    assert picked == pytest.approx([4, 2, 4]) and type(logdet) is np.float64


@pytest.mark.parametrize("rows", [1, 200])
def test_nan_and_infinities(rows):
    source = """
def f(X: matrix[m, n]):
    return exp(X) / X + log(X), sum(X, axis=1), max(X, axis=1), logsumexp(X, axis=1), relu(X), where(X > 0, sqrt(X), 2)
"""
    odd = [np.nan, np.inf, -np.inf, 0.0, -1.0, 800.0]
    X = np.tile([[a, b, c] for a in odd for b in odd for c in (a, 0.5)], (rows, 1))[:: 1 if rows > 1 else 5]
    native, usual = both(source, "value")
    with np.errstate(all="ignore"):
        for found, expected in zip(native.in_c("f", X), usual.f(X), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-14)
    assert native.builds[-1]["TUNED"] == (rows > 1)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sums_are_about_as_accurate_as_pairwise_ones(dtype):
    source = """
def f(x: vector[n], R: matrix[3, n], C: matrix[n, 3], i: index[n]):
    return sum(x), sum(R, axis=1), sum(C, axis=0), scatter(x, i, 3)
"""
    native, n = both(source, "value")[0], 300_007
    i = np.arange(n) % 3
    for R in np.full((3, n), 0.1, dtype), np.random.default_rng(0).random((3, n), dtype):
        x = R[0]
        found = np.hstack(native.in_c("f", x, R, R.T.copy(), i))
        terms = [x, *R, *R, *(x[i == at] for at in range(3))]
        for at in range(len(terms)):
            exact = math.fsum(terms[at].tolist())
            pairwise = max(abs(float(np.sum(terms[at])) - exact), np.finfo(dtype).eps * exact / 2)
            assert abs(float(found[at]) - exact) <= 10 * pairwise, at


def test_a_pairwise_objective_keeps_no_array_of_pairs():
    """All of a kernel's memory is declared as scratch."""
    found = Watched(PROGRAMS["pairwise"].source)
    found.in_c("f_grad", np.ones((301, 2)), np.ones(301))
    counts = re.findall(r"scratch\(\w+, \w+, (.*)\);", found.scope["_f_grad_in_c"].texts[1])

    def entries(n):
        names = {"n": n, "k": 2, "PADDED": int, "pieces": 32}
        return sum(eval(re.sub(r"\w+\.pieces", "pieces", count), names) for count in counts)

    assert counts and entries(10**6) <= 1000 * entries(10**3)


def test_a_sweep_over_sizes_makes_few_builds():
    found = Watched("def f(X: matrix[m, n]): return sum(X**2)", ["value"])
    found.scope["_MOST_TUNED_BUILDS"] = 2  # to save time
    for n in range(1, 41):
        for m in 2, 9000 + n:
            assert found.in_c("f", np.full((m, n), 3.0)) == 9 * m * n
    assert len({tuple(build.values()) for build in found.builds}) <= 2 + 3  # and for any size: small, along, across
