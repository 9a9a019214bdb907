"""The frameworks' forms of the entry-wise functions keep their digits."""

import numpy as np
import pytest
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
