"""Whole programs in each kind of build, against NumPy and the complex step."""

import functools

import numpy as np
import pytest
from native_builds import as_if_large
from native_calls import Watched, needs_compiler
from native_programs import PROGRAMS, assert_right, is_real, slope

pytestmark = needs_compiler


@functools.cache
def watched(name, along):
    found = Watched(PROGRAMS[name].source)
    if along is not None:
        as_if_large(found.module, along)
    return found


def arguments(name, n, k, dtype=float):
    args = PROGRAMS[name].arguments(np.random.default_rng(n), n, k)
    return [x.astype(dtype) if is_real(x) else x for x in args]


def compared(name, args, along=None, reference=None):
    """The settings of the build that got it right."""
    found, before = watched(name, along), [np.copy(x) for x in args]
    value, gradients = found.in_c("f_value_and_grad", *args)
    tolerance = 1e-11 if args[0].dtype == float else 5e-5
    assert_right(reference or PROGRAMS[name].reference, args, value, gradients, tolerance)
    assert all(map(np.array_equal, args, before))
    return found.builds[-1]


@pytest.mark.parametrize("name", ["labelled", "solves", "recurrence"])
def test_small_calls(name):
    for n, k in (3, 3), (6, 4):
        assert not compared(name, arguments(name, n, k))["TUNED"]


@pytest.mark.parametrize(("name", "along"), [("stencil", False), ("beside_a_product", True), ("edges", False)])
def test_sizes_around_the_width_of_a_vector(name, along):
    for n, k in (3, 3), (4, 17), (17, 4), (33, 9), (2001 if name != "beside_a_product" else 200, 7):
        build = compared(name, arguments(name, n, k), along)
        assert build["TUNED"] and all(x == along for key, x in build.items() if key.startswith("ALONG"))


@pytest.mark.parametrize(
    ("name", "n", "k", "dtype"),
    [("pairwise", 301, 2, float), ("labelled", 5003, 5, np.float32), ("stack", 5003, 2, float)],
)
def test_large_calls_give_the_same_bits_on_any_number_of_threads(name, n, k, dtype, monkeypatch):
    args, found, bits, asked = arguments(name, n, k, dtype), watched(name, None), set(), []
    build = compared(name, args)
    assert build["TUNED"] and build.get("SIZE_k", k) == k and build["SINGLE"] == (dtype is np.float32)
    for threads in 1, 2, 5:
        monkeypatch.setitem(found.scope, "_thread_count", lambda count=threads: asked.append(count) or count)
        found.scope["_f_grad_in_c"].calls.clear()
        value, gradients = found.in_c("f_value_and_grad", *args)
        bits.add(tuple(x.tobytes() for x in (value, *gradients)))
    assert len(bits) == 1 and set(asked) == {1, 2, 5}


def test_a_matrix_that_is_stored_by_columns():
    A, B, S = arguments("solves", 1400, 3)
    assert compared("solves", [np.asfortranarray(x) for x in (A, B, S)])["COLUMN_MAJOR"] == 0b010


def test_a_recurrence_with_large_products():
    compared("layers", arguments("layers", 70, 66))
    assert "blas_product(" in watched("layers", None).sources[-1].partition("int compute(")[2]


@pytest.mark.parametrize("name", ["beside_a_product", "beside_eigh"])
def test_a_region_between_calls_of_libraries(name):
    args, found = arguments(name, 90, 70), watched(name, None)
    found.answers.clear()
    assert_right(PROGRAMS[name].reference, args, *found.module.f_value_and_grad(*args))
    assert found.answers[-1] and found.scope["_f_region"].texts[1] in found.sources[-1]


def test_a_batch_that_does_not_fill_the_lanes():
    """The batch has shape (3, 5). One argument lacks an axis of it, one has length 1 there, and one is shared."""
    W, h, X = arguments("recurrence", 4, 3)
    rng, each = np.random.default_rng(0), PROGRAMS["recurrence"].reference
    reference = np.vectorize(each, signature="(k,k),(k),(n,k)->()")
    args = [W, h + rng.normal(size=(5, 3)), X + rng.normal(size=(3, 1, 4, 3))]
    assert compared("recurrence", args, reference=reference)["ITEMS"]


def test_a_batch_of_indices():
    x, w, i, j = arguments("edges", 9, 4)
    reference = np.vectorize(PROGRAMS["edges"].reference, signature="(k),(n),(n),(n)->()")
    assert not compared("edges", [x, np.stack([w, w**2]), np.stack([i, i[::-1]]), j], False, reference)["ITEMS"]


def test_other_modes():
    source = "def f(x: vector[n], A: const[matrix[m, n]]): return logsumexp(A @ x) + sum((x[1:] - x[:-1])**2) / 2"
    found, rng = Watched(source, ["value", "jvp", "vjp", "hvp", "hessian"]), np.random.default_rng(0)
    x, v, A, D = rng.normal(size=4), rng.normal(size=4), rng.normal(size=(5, 4)), np.diff(np.eye(4), axis=0)

    def gradient(x):
        return A.T @ np.exp(A @ x) / np.sum(np.exp(A @ x)) + D.T @ D @ x

    value = np.log(np.sum(np.exp(A @ x))) + np.sum((D @ x) ** 2) / 2
    H = np.array([slope(gradient, [x], 0, e) for e in np.eye(4)])
    also, pullback = found.in_c("f_vjp", x, A)
    assert [found.in_c("f", x, A), also] == pytest.approx([value, value], rel=1e-13)
    assert found.in_c(pullback, 3.0)[0] == pytest.approx(3 * gradient(x), rel=1e-12)
    assert found.in_c("f_jvp", (x, A), (v,)) == pytest.approx((value, gradient(x) @ v), rel=1e-12)
    assert found.in_c("f_hvp", (x, A), (v,))[0] == pytest.approx(H @ v, rel=1e-12)
    assert found.in_c("f_hessian", x, A)[0][0] == pytest.approx(H, rel=1e-12)


def test_scatters_at_counters_and_ranges_leave_zeros_elsewhere():
    """Each of these indices is a loop's variable, but does not visit every position of its axis."""
    source = """
def f(b: vector[n], A: matrix[n, n], y: index[m]):
    x = b
    for t in range(n):
        x[t] = sin(x[n - 1 - t]) + sum(x) / n
    picked = sum(A[arange(m), y]**2) + sum(A[arange(n), arange(n)]**3)
    return x @ x + picked + sum(A[t, t] * sum(A * b[t]) for t in range(n))
"""

    def reference(b, A, y):
        x, n = b.copy(), len(b)
        for t in range(n):
            x[t] = np.sin(x[n - 1 - t]) + x.sum() / n
        return x @ x + np.sum(A[np.arange(len(y)), y] ** 2) + np.sum(A.diagonal() ** 3) + A.diagonal() @ b * A.sum()

    found, rng = Watched(source), np.random.default_rng(0)
    for _ in range(2):  # The second call finds what the first left in memory.
        args = [rng.normal(size=5), rng.normal(size=(5, 5)), np.array([4, 0, -2])]
        assert_right(reference, args, *found.in_c("f_value_and_grad", *args), 1e-11)


def test_rows_of_a_mask_that_inner_loops_read_again():
    source = "def f(Q: matrix[n, k], K: matrix[m, k], M: mask[n, m]):\n"
    source += "    return softmax(where(M, Q @ K.T, -inf), axis=1) @ K"
    found, rng = Watched(source, ["value"]), np.random.default_rng(0)
    as_if_large(found.module, along=False)
    Q, K, M = rng.normal(size=(9, 3)), rng.normal(size=(7, 3)), np.tri(9, 7, dtype=bool)
    weights = np.exp(Q @ K.T) * M
    assert found.in_c("f", Q, K, M) == pytest.approx(weights @ K / weights.sum(1, keepdims=True), rel=1e-12)
    assert "M_rows" in found.sources[-1]


def test_a_recurrence_in_each_lane_whose_last_value_is_both_kept_and_read():
    source = """
def settled(x: scalar, w: vector[k]):
    for c in w:
        x = sin(x) + c
    return x

def f(x: vector[n], w: vector[k]):
    last = stack([settled(y, w) for y in x])
    return last / sum(last**3)
"""
    found, x, w = Watched(source, ["value"]), np.linspace(0, 1, 9), np.array([0.5, -1.0, 2.0])
    as_if_large(found.module, along=False)
    last = functools.reduce(lambda x, c: np.sin(x) + c, w, x)
    assert found.in_c("f", x, w) == pytest.approx(last / np.sum(last**3), rel=1e-13)
