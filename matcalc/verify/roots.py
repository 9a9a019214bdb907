"""Roots of systems of equations, with Jacobians from differences rather than from the calculus under test."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from .arithmetic import Array, Real, Unavailable, largest

Residual = Callable[[Array], Array]


def _jacobian(residual: Residual, x: Array) -> Array:
    h = 1e-6 * (largest(x) or 1)
    return np.stack([(residual(x + step) - residual(x - step)) / (2 * h) for step in h * np.eye(len(x))], axis=1)


def _left_inverse(J: Array) -> Array | None:
    """None where the equations do not determine every unknown."""
    if not np.isfinite(J).all() or np.linalg.matrix_rank(J, rtol=1e-8) < J.shape[1]:
        return None
    return np.linalg.pinv(J)


def find_root(residual: Residual, x: Array) -> Array:
    """The isolated root that damped Newton steps reach from x."""
    for _ in range(60):
        r, J = residual(x), _jacobian(residual, x)
        if not np.isfinite(J).all():
            break
        step = np.linalg.lstsq(J, r)[0]
        if largest(step) <= 1e-9 * largest(x) or largest(r) < 1e-100:
            if _left_inverse(J) is None or largest(r) > 1e-7 * largest(J) * largest(x) + 1e-100:
                break
            return x - step
        for damping in 0.5 ** np.arange(30):
            if np.linalg.norm(residual(x - damping * step)) < np.linalg.norm(r):
                x = x - damping * step
                break
        else:
            break
    raise LinAlgError("Newton's method found no isolated root")


def refine(ar: Real, residual: Residual, rough: Residual, root: Array) -> Array:
    """The root of `residual` in a finer arithmetic, from a root of its `rough` version in floats."""
    correction = _left_inverse(_jacobian(rough, root))
    if correction is None:
        raise Unavailable("identities that do not determine their outputs")
    x, correction = ar.cast(root), ar.cast(correction)
    # The Jacobian is good to about six digits, and each step gains that many.
    for _ in range(ar.digits // 5 + 3):
        x = x - correction @ residual(x)
    return x
