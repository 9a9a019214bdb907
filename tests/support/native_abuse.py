"""Kernels on awkward and wrong arguments, beside the NumPy target. Run it with sanitizers, and programs' names."""

import itertools
import os
import sys
import warnings

import numpy as np
from native_builds import as_if_large
from native_calls import Watched
from native_programs import PROGRAMS, Program, assert_right

import matcalc

SIZES = 1, 2, 3, 5, 17, 33
INDICES = -(2**63), -(2**62), -(2**32), -34, 33, 2**31, 2**32, 2**61, 2**62, 2**63 - 1

ARITHMETIC = Program(
    "def f(X: matrix[k, 2], w: vector[n], i: index[n]): return w @ X[(4 * i + 1) // 4, i % 2] + sum(X[1::2]**2)",
    lambda X, w, i: w @ X[i, i % 2] + np.sum(X[1::2] ** 2),
    lambda rng, n, k: [rng.normal(size=(k, 2)), rng.normal(size=n), rng.integers(-k, k, n)],
)


def layouts(x):
    """The same entries, in memory that is laid out otherwise."""
    unaligned = np.empty(x.nbytes + 1, np.uint8)[1:].view(x.dtype).reshape(x.shape)
    unaligned[...] = x
    strided = np.repeat(x, 2, -1)[..., ::2]
    return strided, np.flip(np.flip(x).copy()), np.asfortranarray(x), unaligned, x.astype(x.dtype.newbyteorder())


def changes(x):
    yield from (x[:0], x[..., :0], x[1:], x[..., 1:], x[0], x.T, x.ravel(), np.concatenate([x, x]), x[None][:0])
    yield from (np.broadcast_to(x[:1], x.shape), np.broadcast_to(x, (5, *x.shape)))
    for index, at in itertools.product(INDICES if x.dtype.kind == "i" else (), (0, len(x) // 2, -1)):
        changed = x.copy()
        changed[at] = index
        yield changed


def outcome(module, args):
    try:
        value, gradients = module.f_value_and_grad(*args)
    except Exception as error:
        return type(error)
    return [value, *gradients]


def assert_alike(native, usual, args, checks=True):
    found, expected = outcome(native.module, args), outcome(usual, args)
    if not checks and expected is ValueError:
        return  # it need only survive
    if isinstance(found, type) or isinstance(expected, type):
        assert found is expected, (found, expected, args)
        return
    for x, y in zip(found, expected, strict=True):
        np.testing.assert_allclose(x, y, rtol=1e-8, atol=1e-8, strict=True)


def abuse(program, checks, along=False):
    native = Watched(program.source, checks=checks)
    usual, rng = matcalc.compile(program.source, modes=["grad"]), np.random.default_rng(0)
    as_if_large(native.module, along)
    for n, k in itertools.product(SIZES, SIZES):
        assert_alike(native, usual, program.arguments(rng, n, k), checks)
    args = program.arguments(rng, 17, 5)
    assert_right(program.reference, args, *native.in_c("f_value_and_grad", *args))
    for at, x in enumerate(args):
        for other in (*layouts(x), *changes(x)) if isinstance(x, np.ndarray) else (0, -1, 1):
            assert_alike(native, usual, [*args[:at], other, *args[at + 1 :]], checks)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    os.environ.pop("LD_PRELOAD", None)  # it would slow the compiler down
    for name, checks in itertools.product(sys.argv[1:], (True, False)):
        abuse((PROGRAMS | {"arithmetic": ARITHMETIC})[name], checks)
