"""Regions give the numbers of plain code when they run by blocks of rows, and store no large temporary."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from generated_modules import arguments, build, formula, watch

import matcalc

POINTS = "X: matrix[m, k], Y: matrix[n, k], C: const[matrix[m, n]]"
FORMULAS = {
    "two stages": (POINTS, "D = sum((X[:, None] - Y[None])**2, axis=2); return sum(C * D) * log(sum(1 / (1 + D)))"),
    "contractions": (
        f"{POINTS}, Q: tensor[n, k, k]",
        'Z = einsum("nij,mnj->mni", Q, X[:, None] - Y[None]); return sum(logsumexp(C - sum(Z**2, axis=2), axis=1))',
    ),
    "thin products": ("w: vector[k], X: const[matrix[m, k]]", "return sum(softplus(X @ w)) + w @ w"),
    "read across": ("x: vector[m], y: vector[m]", "D = x[:, None] - y; return sum(sin(sum(tanh(D * D.T), axis=1)))"),
    "stencil": ("x: vector[m]", "return sum(sin(x[2:] - x[:-2]**2) * x[1:-1]) + x @ x"),
    "grid": ("U: matrix[m, n]", "return sum(sqrt(1 + (U[1:, 1:] - U[:-1, 1:])**2 + (U[1:, 1:] - U[1:, :-1])**2))"),
}


@cache
def modules(name):
    source = formula(*FORMULAS[name])
    return source, build(source, modes=["grad"]), matcalc.compile(source, plain=True)


def results(module, args):
    value, gradients = module.f_value_and_grad(*args)
    return [value, *gradients]


def in_blocks(monkeypatch, module, block, threads):
    for name, setting in {"_BLOCK": block, "_OWN_PER_SHARED": 0, "_thread_count": lambda: threads}.items():
        monkeypatch.setattr(module, name, setting)


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("name", FORMULAS)
def test_blocks_agree_with_plain_code_on_any_number_of_threads(name, dtype, monkeypatch):
    source, module, plain = modules(name)
    args = arguments(source, m=61, n=7, k=3)
    wanted, args = results(plain, args), [np.asfortranarray(x, dtype) for x in args]
    runs = []
    for block, threads in (10**6, 1), (2, 1), (2, 3):
        in_blocks(monkeypatch, module, block, threads)
        runs.append(results(module, args))
        for found, expected in zip(runs[-1], wanted, strict=True):
            assert found.dtype == dtype and found.shape == np.shape(expected)
            np.testing.assert_allclose(found, expected, atol=1000 * np.finfo(dtype).eps * np.abs(expected).max())
    assert all(map(np.array_equal, runs[1], runs[2]))


@pytest.mark.parametrize("name", FORMULAS)
def test_a_batch_of_the_first_argument_is_cut_too(name, monkeypatch):
    source, _, plain = modules(name)
    module = build(source, modes=["grad"])
    first, *rest = arguments(source, m=23, n=5, k=2)
    alone = [results(plain, [x, *rest]) for x in (first, 0.5 * first)]
    in_blocks(monkeypatch, module, 1, 1)
    calls = watch(module)
    found = results(module, [np.stack([first, 0.5 * first]), *rest])
    for at, pair in enumerate(zip(*alone)):
        np.testing.assert_allclose(found[at], np.stack(pair) if at < 2 else sum(pair), atol=1e-10)
    assert calls["_rows_of"] > 4


def test_pairwise_differences_are_never_stored(monkeypatch):
    source, module, plain = modules("contractions")
    args = arguments(source, m=4000, n=40, k=12)
    monkeypatch.setattr(module, "_thread_count", lambda: 1)
    tracemalloc.start()
    found, peak = results(module, args), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 40 * 12 * 8 / 2
    for x, wanted in zip(found, results(plain, args)):
        np.testing.assert_allclose(x, wanted, atol=1e-10 * np.abs(wanted).max())


def test_sums_over_many_blocks_keep_their_digits(monkeypatch):
    _, module, _ = modules("thin products")
    in_blocks(monkeypatch, module, 2, 1)
    value, (gradient,) = module.f_value_and_grad(np.zeros(1, "f"), np.full((12_000, 1), 0.1, "f"))
    np.testing.assert_allclose([value, *gradient], [12_000 * np.log(2), 600], rtol=4 * np.finfo("f").eps)
