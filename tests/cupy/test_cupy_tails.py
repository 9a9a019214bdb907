"""The CUDA forms of the entry-wise functions keep their digits, and scans run on the device."""

import device
import numpy as np
import pytest
from array_functions import MAIN, assert_like_numpy, scalar_source
from tails import FUNCTIONS, assert_keeps_digits, each


@pytest.mark.parametrize(**each(FUNCTIONS))
def test_digits(case):
    module = device.build(case.source, modes=["value", "grad", "hvp"])
    for dtype in np.float64, np.float32:
        assert_keeps_digits(case, module, dtype)


@pytest.mark.parametrize("body", MAIN)
def test_functions_along_axes(body):
    assert_like_numpy(body, device.build(scalar_source(body), modes=["value", "grad", "hvp"]))
