"""Whatever order, kernels and buffers the planner picks, the values are the reference evaluator's."""

import numpy as np
import pytest
from generated_modules import run
from random_graphs import SIZES, Builder

from matcalc import emit, verify


def assert_close(got, want):
    assert np.shape(got) == np.shape(want)
    assert np.abs(got - want).max(initial=0) <= 1e-7 * (1 + np.abs(want).max(initial=0))


@pytest.mark.parametrize("seed", range(60))
def test_values_batches_and_ownership(seed):
    function, rng = Builder(seed).function(depth=3), np.random.default_rng(seed)
    f = run(emit.module([function], modes=["value"])).f
    for sizes in {"m": 3, "n": 7, "k": 3}, {"m": 2, "n": 2, "k": 9}, SIZES:
        args = [verify.sample(param, sizes, rng) for param in function.params]
        before = [np.copy(arg) for arg in args]
        results = f(*args)
        wanted = verify.evaluate(function.results, {p.symbol: arg for p, arg in zip(function.params, args)}, sizes)
        for i, (result, want) in enumerate(zip(results, wanted)):
            assert_close(result, want)
            assert not any(np.shares_memory(result, other) for other in [*args, *results[:i]])
        assert all(map(np.array_equal, args, before))

    at = seed % len(args)
    other = verify.sample(function.params[at], sizes, rng)
    batched, second = (f(*args[:at], arg, *args[at + 1 :]) for arg in (np.stack([args[at], other]), other))
    for both, *singles in zip(batched, results, second):
        assert_close(both, np.stack(singles))
    assert all(result.dtype == np.float32 for result in f(*map(np.float32, args)))
