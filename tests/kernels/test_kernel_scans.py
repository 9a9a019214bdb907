"""Running totals, by either method, against plain loops."""

import numpy as np
import pytest
from kernel_library import k


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 12])
@pytest.mark.parametrize("axis", [-1, -2])
def test_scans(n, axis):
    rng = np.random.default_rng(n)
    a, b = rng.standard_normal((2, 3, n - 1)), rng.standard_normal((3, n))
    forward, backward = np.array([b, b]), np.array([b, b])
    for i in range(n - 1):
        forward[..., i + 1] += a[..., i] * forward[..., i]
        backward[..., -2 - i] += a[..., -1 - i] * backward[..., -1 - i]
    a, b, forward, backward = (x.swapaxes(axis, -1) for x in (a, b, forward, backward))
    for scan in k.linear_scan, k.scan_by_pairs:
        for reverse, wanted in (False, forward), (True, backward):
            np.testing.assert_allclose(*np.broadcast_arrays(scan(a, b, axis, reverse), wanted), rtol=1e-12)
    for running in k.logcumsumexp, k.logcumsumexp_by_pairs:
        np.testing.assert_allclose(running(forward, axis), np.logaddexp.accumulate(forward, axis), rtol=1e-12)


def test_a_line_of_nan_spoils_no_other():
    found = k.linear_scan(np.ones((2, 2)), np.array([[np.nan, 1, 1], [1, 1, 1]]), -1)
    assert list(found[1]) == [1, 2, 3]
