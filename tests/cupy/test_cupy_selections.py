"""Selections in CUDA."""

import device
from untaken import CASES, KINKS, assert_derivatives, each

from matcalc.calculus import MODES

_ON_DEVICE = ("nested", "missing rows in a network", "a regular matrix", "past the end", "both of two", "sorted")


@each([case for case in CASES + KINKS if case.name in _ON_DEVICE])
def test_every_mode(case):
    assert_derivatives(case, device.build(case.source, modes=MODES))
