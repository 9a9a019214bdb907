"""The frameworks' forms of the entry-wise functions keep their digits, and scans can be traced."""

import numpy as np
import pytest
from array_functions import MAIN, assert_like_numpy, draw, scalar_source
from framework_drivers import TARGETS, compiled, driver, skip_if_slow
from tails import FUNCTIONS, assert_keeps_digits, each


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(**each(FUNCTIONS))
def test_digits(case, target):
    fw = driver(target)
    skip_if_slow(fw, case.body not in ("log_ndtr(a)", "hypot(a, b)"))
    module = compiled(case.source, target, modes=("value", "grad", "hvp"))
    for dtype in np.float64, np.float32:
        assert_keeps_digits(case, module, dtype, fw.array, fw.jit)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("body", MAIN)
def test_functions_along_axes(body, target):
    fw = driver(target)
    skip_if_slow(fw, MAIN.index(body))
    module = compiled(scalar_source(body), target, modes=("value", "grad", "hvp"))
    assert_like_numpy(body, module, fw.array, fw.jit)
    args = tuple(map(fw.array, draw(body)))
    twice = fw.jit(fw.vmap(fw.grad(module.f)))(*(fw.xp.stack([x, x]) for x in args))
    np.testing.assert_allclose(twice[1], fw.jit(module.f_grad)(*args)[0], rtol=1e-10)
