"""The CUDA forms of the steps that guard dropped entries, kinks and zero distances."""

import device
import numpy as np
import pytest
from hard_points import DISTANCES, DROPPED, KINKS, names

CASES = [*DROPPED[2::12], KINKS[0], DISTANCES[0], DISTANCES[8]]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", CASES, ids=names(CASES))
def test_first_and_second_derivatives(case):
    module = device.build(case.source, modes=["grad", "hessian"])
    np.testing.assert_allclose(module.f_grad(*case.arrays)[0], case.gradient(), atol=1e-9)
    np.testing.assert_allclose(module.f_hessian(*case.arrays)[0][0], case.hessian(), atol=1e-4)
