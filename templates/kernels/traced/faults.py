"""Refusals: an exception where the values are known, and NaN results where they are being traced."""

import contextlib
import contextvars
import functools
import math

import numpy as np

from ..portable.arrays import _full, _lifted
from ..portable.primitives import _known, xp
from .hooks import _STOP_GRADIENT, _entered, _full_precision

# The conditions that the running call could not decide, and whether it may raise at all.
_LEDGER = contextvars.ContextVar("ledger")


def _guarded(function):
    """Make all results NaN if a condition failed that could not raise."""

    @functools.wraps(function)
    def guarded(*args, **named):
        return _entered(function, args, named)

    return guarded


def _checked(function, args, named):
    return _marked(*_watched(functools.partial(function, *args, **named), raises=True))


def _watched(function, raises):
    """The function's result, and the conditions that it left undecided."""
    conditions = []
    token = _LEDGER.set((conditions, raises))
    try:
        with _full_precision():
            return function(), conditions
    finally:
        _LEDGER.reset(token)


def _attempt(function, *args):
    """Call a function inside a loop, where a failure is only a NaN."""
    return _marked(*_watched(lambda: function(*args), raises=False))


def _marked(result, conditions):
    if isinstance(result, tuple | list):
        return tuple(_marked(item, conditions) for item in result)
    if callable(result):
        return lambda cotangent: _marked(_guarded(result)(cotangent), conditions)
    if not conditions:
        return result
    # A factor, unlike a selection, reaches the result's derivatives too.
    return result * xp.where(xp.stack(conditions).all(), _full((), 1, result), math.nan)


def _spoiled(value, gradients, ranks):
    """The value and its gradients, which are NaN in each item that takes part in a value that is NaN."""
    if _known(xp.isnan(value).any()) is False:
        return value, gradients

    def spoil(gradient, rank):
        batch = gradient.shape[: gradient.ndim - rank]
        factor = xp.where(xp.isnan(value), math.nan, xp.ones_like(value))
        for axis in range(-value.ndim, 0):
            if -axis > len(batch) or batch[axis] == 1:
                factor = 1 + 0 * factor.sum(axis, keepdims=True)
        return gradient * _lifted(factor.reshape(factor.shape[max(0, value.ndim - len(batch)) :]), rank)

    return value, tuple(map(spoil, gradients, ranks))


def _require(holds, message, error=np.linalg.LinAlgError, detail=None):
    """Refuse unless every entry of `holds` is true. The `detail` is left out, since it would read traced values."""
    holds, (conditions, raises) = holds.all(), _LEDGER.get()
    known = _known(holds)
    if known is False and raises:
        raise error(message)
    if not known:
        conditions.append(holds)


def _no_second_derivative(subject):
    return NotImplementedError(
        f"cannot differentiate twice through {subject}: generate the mode hvp or hessian of a scalar function instead"
    )


def _no_derivative(name):
    return TypeError(f"{name} is const, or was left out of --wrt, and so has no derivative: {_STOP_GRADIENT}")


def _quietly():
    """A framework does not warn of overflow or NaN."""
    return contextlib.nullcontext()
