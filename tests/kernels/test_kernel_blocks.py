"""Element-wise work in blocks, on several threads."""

import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import scipy.special
from kernel_library import k


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setitem(k.blockwise.__globals__, "_thread_count", lambda: 3)
    monkeypatch.setitem(k.blockwise.__globals__, "_BLOCK", 8192)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("symmetric", [False, True])
def test_several_results_with_one_in_place(order, symmetric):
    x = np.random.default_rng(0).standard_normal(701)
    A = np.array(np.outer(x, x), order=order)

    def f(A, column, row):
        return np.exp(A) * (column + row), A

    wanted = f(A.copy(), x[:, None], x[None])
    results = k.blockwise(f, A, x[:, None], x[None], symmetric=symmetric, out=A)
    assert all(map(np.array_equal, results, wanted)) and np.shares_memory(results[0], A)


def test_threads_keep_the_callers_error_state():
    x = np.ones(10**6)
    x[-1] = 0
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        k.blockwise(np.log, x)
    with np.errstate(divide="ignore"):
        assert k.blockwise(np.log, x)[-1] == -np.inf


@pytest.mark.parametrize("shape", [(5,), (0, 3), (900, 400), (5000, 7), (2, 3, 4)])
def test_softmax_and_log(shape):
    x = 500 * np.random.default_rng(0).standard_normal(shape)
    weights, logs = k.softmax_and_log(x.copy(), overwrite=True)
    assert np.allclose(weights, scipy.special.softmax(x, -1)) and np.allclose(logs, scipy.special.logsumexp(x, -1))


def test_tanh_is_right_to_a_few_units_in_the_last_place(monkeypatch):
    monkeypatch.setitem(k.tanh.__globals__, "_has_fast_tanh", lambda: False)
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.normal(0, 2, 3000), rng.uniform(-25, 25, 1000), 10 ** rng.uniform(-300, 0, 500)])
    with mpmath.workdps(30):
        wanted = np.array([float(mpmath.tanh(entry)) for entry in x])
    assert (np.abs(k.tanh(x) - wanted) <= 3 * np.spacing(np.abs(wanted))).all()
    assert k.tanh(np.linspace(15, 21, 10**5)).max() == 1
    ends = k.tanh(np.tile([-np.inf, 1e308, np.nan, -0.0], 2000))
    assert np.array_equal(ends[:4], [-1, 1, np.nan, 0], equal_nan=True) and np.signbit(ends[3])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_serve_a_fork_and_an_exit_handler():
    script = f"""
import atexit, os, sys, warnings
import numpy as np
sys.path.insert(0, {os.path.dirname(__file__)!r})
from kernel_library import k
warnings.simplefilter("ignore")
k.blockwise.__globals__["_thread_count"] = lambda: 3
report = lambda: print(k.blockwise(np.exp, np.zeros(10**6)).sum(), flush=True)
report()
if not os.fork():
    report()
    os._exit(0)
os.wait()
atexit.register(report)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert done.stdout.split() == ["1000000.0"] * 3, done.stderr


@pytest.mark.parametrize("entry", [0.0, 900.0, -np.inf])
def test_softmax_of_a_long_vector(entry):
    x = np.random.default_rng(0).standard_normal(100_001)
    x[-20_000:] = entry
    weights, log = k.softmax_and_log(x)
    np.testing.assert_allclose(weights, scipy.special.softmax(x), rtol=1e-13)
    np.testing.assert_allclose(log, scipy.special.logsumexp(x), rtol=1e-14)


@pytest.mark.parametrize(
    "subscripts",
    [
        "ijk,lik->lij",
        "ijk,ijl,ij->jlk",
        "ijk,ij->jk",
        "ijk,ijk->",
        "ijk,jl->il",
        "iij,jk->ik",
        "ij,kl->likj",
        "mi,m->i",
    ],
)
def test_large_contractions(subscripts):
    rng, lengths = np.random.default_rng(0), {"i": 30, "j": 21, "k": 25, "l": 26, "m": 5000}
    operands = [
        rng.standard_normal([lengths[i] for i in term[::-1]]).T for term in subscripts.split("->")[0].split(",")
    ]
    np.testing.assert_allclose(k.einsum(subscripts, *operands), np.einsum(subscripts, *operands), atol=1e-10)


@pytest.mark.parametrize("extreme", [(2.0, -3.0, 1.0), (1e200, 1e200, -1.0), (1e-160, 1e-160, 1e300), (0.0, 1.0, 1.0)])
def test_determinants_of_many_diagonals_stay_in_range(extreme):
    d = np.random.default_rng(0).standard_normal((2000, 3))
    d[7] = extreme
    for found, wanted in zip(k.diagonal_slogdet(d), np.linalg.slogdet(d[:, None] * np.eye(3))):
        np.testing.assert_allclose(found, wanted, rtol=1e-14, atol=1e-14)


@pytest.mark.parametrize("batch", [(), (2,), (500,)])
def test_pairwise_work_has_its_longest_axis_last_in_memory(batch):
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((*batch, 40, 1, 2)), rng.standard_normal((1, 30, 2))
    found = k.pairwise("subtract", x, y)
    assert np.array_equal(found, x - y) and np.argmin(found.strides) == np.argmax(found.shape)
