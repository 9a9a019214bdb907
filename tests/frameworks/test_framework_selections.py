"""A framework that differentiates a selection twice gets nothing from the branch that is not taken."""

import numpy as np
import pytest
from framework_drivers import TARGETS, assert_close, compiled, driver, skip_if_slow
from untaken import CASES, KINKS, each


@pytest.mark.parametrize("target", TARGETS)
@each(CASES + KINKS)
def test_second_derivatives_in_either_mode(case, target):
    fw = driver(target)
    skip_if_slow(fw, case.name not in ("missing rows in the condition", "a norm at zero", "sorted"))
    module, data = compiled(case.source, target), list(map(fw.array, case.data))

    def f(x):
        return module.f(x, *data)

    def derivatives(x):
        return f(x), fw.grad(f)(x), fw.jacfwd(fw.grad(f))(x), fw.jacrev(fw.grad(f))(x), fw.jacrev(fw.jacfwd(f))(x)

    value, gradient, hessian = case.expected()
    found = fw.jit(derivatives)(fw.array(np.array(case.x, float)))
    assert_close(found, (value, gradient, *[hessian] * 3), 1e-7)
