"""Gathers, scatters and assemblies on the device."""

import numpy as np
import pytest
from device import build
from index_programs import Point, sample, source

import matcalc


@pytest.mark.parametrize("name", ["entries", "lists", "window", "updated", "sparse parts"])
def test_they_agree_with_numpy(name):
    point, module, rng = Point(name), build(source(name), modes="jvp, vjp"), np.random.default_rng(0)
    gradients = module.f_vjp(*point.args)[1](point.cotangent())
    point.check(*module.f_jvp(tuple(point.args), tuple(point.tangents)), gradients)
    args = [sample(each, rng, (2,)) for each in point.names]
    expected = matcalc.compile(source(name), modes="vjp").f_vjp(*args)[1](point.cotangent())
    for found, gradient in zip(module.f_vjp(*args)[1](point.cotangent()), expected, strict=True):
        np.testing.assert_allclose(found, gradient, atol=1e-9)


def test_a_bad_index_is_refused():
    module = build("def f(x: vector[n], i: index[k]):\n    x[i] = 0\n    return x", modes="value")
    for i, error in ([2], IndexError), ([1, -1], ValueError), ([0.5], TypeError):
        for given in i, np.array(i):
            with pytest.raises(error, match="^i "):
                module.f(np.ones(2), given)
