"""The hyperbolic tangent of a block in the cache, from arithmetic alone."""

import functools

import numpy as np


@functools.cache
def _has_fast_tanh():
    """Whether NumPy's own double-precision loop runs on 512-bit vectors."""
    loops = np.lib.introspect.opt_func_info("^tanh$").get("tanh", {})
    return any(name in loops.get("dd", {}).get("current", "") for name in ("AVX512", "X86_V4"))


def _tanh(x):
    """tanh(x) to a few units in the last place, and never beyond ±1.

    Lambert's continued fraction gives tanh(x / 8) to rounding. Three doublings t → 2 t / (1 + t²) follow,
    and none of them amplifies an error.
    """
    if x.size < 4096 or x.dtype != np.float64 or _has_fast_tanh():
        return np.tanh(x)
    x = x.clip(-20.0, 20.0)
    square = x * x
    # With z = x / 8, tanh(z) / z = 1 - z² (27 z⁴ + 2772 z² + 45045) / (28 z⁶ + 3150 z⁴ + 62370 z² + 135135).
    t, divisor = square * (-27 / 448), square + 3150 * 64 / 28
    for above, below in (2772 * 64, 62370 * 64**2), (45045 * 64**2, 135135 * 64**3):
        t -= above / 448
        t *= square
        divisor *= square
        divisor += below / 28
    t /= divisor
    t += 1 / 16
    t *= x
    # t holds half the tangent and the whole of it in turn, which spares the factors of 2.
    for one in 0.25, 1.0, 0.25:
        np.square(t, out=divisor)
        divisor += one
        t /= divisor
    return t
