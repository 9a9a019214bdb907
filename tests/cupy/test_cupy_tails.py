"""The CUDA forms of the entry-wise functions keep their digits."""

import device
import numpy as np
import pytest
from tails import FUNCTIONS, assert_keeps_digits, each


@pytest.mark.parametrize(**each(FUNCTIONS))
def test_digits(case):
    module = device.build(case.source, modes=["value", "grad", "hvp"])
    for dtype in np.float64, np.float32:
        assert_keeps_digits(case, module, dtype)
