"""Iterative solves by SciPy."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres, lsmr

from ..portable.arrays import _expand
from .elementwise import _direction, _norm
from .primitives import _require_finite


def _krylov_solve(operator, b, transposed):
    """A solution for the whole batch as one block-diagonal system, and each item's relative residual."""
    batch, eps = np.broadcast_shapes(operator.batch, b.shape[:-1]), np.finfo(b.dtype).eps
    sizes, scale = operator.sizes, _norm(_require_finite(b, f"the right-hand side for {operator.name}"), 1)
    b = _expand(_direction(b, 1), 1, batch).ravel()

    def action(flip):
        return lambda v: operator.actions[flip](v.astype(b.dtype).reshape(*batch, sizes[flip])).flatten()

    shape = len(b), math.prod(batch) * sizes[transposed]
    system = LinearOperator(shape, action(transposed), action(not transposed), dtype=b.dtype)
    if sizes[0] == sizes[1]:
        x = gmres(system, b, rtol=0, atol=eps**0.85, restart=60, maxiter=25)[0]
    else:
        x = lsmr(system, b, atol=eps, btol=eps, conlim=1 / eps, maxiter=3000)[0].astype(b.dtype)
    errors = _norm((system.matvec(x) - b).reshape(*batch, sizes[not transposed]), 1)
    return x.reshape(*batch, sizes[transposed]) * scale[..., None], errors
