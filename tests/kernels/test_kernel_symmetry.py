"""The check of symmetry tells rounding from mistakes, whatever the scaling."""

import functools

import numpy as np
import pytest
import scipy.sparse

import matcalc


@functools.cache
def trace(kind):
    return matcalc.compile(f"def f(K: {kind}[n, n]):\n    return tr(K)", modes=["value"]).f


def lopsided(large, dtype):
    return np.array([[large, 0, 0], [0, 1, 0.9], [0, 0, 1]], dtype)


@pytest.mark.parametrize(
    ("kind", "large", "dtype"),
    [("spd", 1e5, "f"), ("spd", 1e30, "f"), ("spd", 1e15, "d"), ("symmetric", 1e5, "f"), ("symmetric", 1e14, "d")],
)
def test_a_large_entry_does_not_hide_asymmetry(kind, large, dtype):
    with pytest.raises(ValueError, match=r"K is not symmetric: entry \(1, 2\)"):
        trace(kind)(lopsided(large, dtype))


def test_a_large_entry_does_not_hide_sparse_asymmetry():
    f = matcalc.compile("def f(S: sparse[n, n]):\n    K: spd[n, n] = S\n    return logdet(K)").f
    K = lopsided(1e20, "d")
    with pytest.raises(ValueError, match="not symmetric"):
        f(scipy.sparse.csr_array(K))
    K[2, 1] = 0.9 + 1e-15
    assert f(scipy.sparse.csr_array(K)) == pytest.approx(np.log(0.19e20))


@pytest.mark.parametrize("dtype", ["f", "d"])
@pytest.mark.parametrize("n", [2, 3, 10, 150])
def test_rounded_matrices_pass(n, dtype):
    rng, eps = np.random.default_rng(n), np.finfo(dtype).eps
    for _ in range(10):
        Q = np.linalg.qr(rng.standard_normal((n, n)))[0].astype(dtype)
        wide, mild, scales = (np.geomspace(1, eps**p, n, dtype=dtype) for p in (1, 0.4, 0.5))
        K, hollow = Q * mild @ Q.T, np.diag(np.eye(1, n - 1, dtype=dtype)[0], 1)
        definite = [Q * wide @ Q.T, np.linalg.inv(K), scales[:, None] * K * scales, Q.T @ (Q * scales @ Q.T) @ Q]
        cancelled = [Q.T @ (Q @ S @ Q.T) @ Q for S in (hollow + hollow.T, np.diag(np.eye(n, dtype=dtype)[0]))]
        for kind, matrices in ("spd", definite), ("symmetric", definite + cancelled):
            for A in matrices:
                assert trace(kind)(A) == pytest.approx(np.trace(A), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", ["spd", "symmetric"])
def test_a_probe_misses_no_small_or_balanced_asymmetry(kind, order):
    n = 200
    S = np.eye(n) + 0.5
    cycle = np.roll(np.eye(n), 1, 0)  # Its rows and columns have equal sums.
    corners = [np.outer(np.eye(n)[i], np.eye(n)[j]) for i, j in [(0, 1), (n - 1, 0), (77, 140)]]
    assert trace(kind)(np.array(S + 1e-14 * cycle, order=order)) == 1.5 * n
    for E in cycle, cycle - cycle.T, np.tri(n, k=-1), *corners, np.where(corners[0], np.nan, 0):
        with pytest.raises(ValueError, match="not symmetric"):
            trace(kind)(np.array(S + 1e-5 * E, order=order))
