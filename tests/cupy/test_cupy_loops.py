"""Loops on the device."""

import numpy as np
import pytest
import sample_programs
from device import build

import matcalc
from matcalc import verify


@pytest.mark.parametrize("name", ["filtered", "collected", "substituted", "looked_up", "marched", "stacked"])
def test_they_agree_with_numpy(name):
    source, rng = sample_programs.source("loops", name), np.random.default_rng(0)
    params = sample_programs.function("loops", name).params
    args = [verify.sample(param, {"m": 5, "n": 3, "k": 2}, rng) for param in params]
    tangents = tuple(x for param, x in zip(params, args) if not param.const)

    def results(module):
        value, pullback = getattr(module, f"{name}_vjp")(*args)
        found = [value, getattr(module, f"{name}_jvp")(tuple(args), tangents)[1], *pullback(np.cos(value))]
        return [x.toarray() if hasattr(x, "toarray") else x for x in found]

    for found, expected in zip(results(build(source)), results(matcalc.compile(source)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def test_a_failed_step_is_named():
    module = build("def f(A: tensor[N, n, n], x: scalar):\n    for M in A:\n        x = logdet(x * M)\n    return x")
    with pytest.raises(np.linalg.LinAlgError, match="at step 1 of the loop over M"):
        module.f(np.array([np.eye(2), np.diag([1, -1.0]), np.eye(2)]), 2.0)
