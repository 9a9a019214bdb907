"""Solves with a linear operator that is known only by its action."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres, lsmr

from .batches import _expand, _with_axes
from .elementwise import _direction, _norm
from .least_squares import _least_squares, _pinv_solve_vector, _require_pinv_rank
from .lu import _lu, _lu_solve_vector, _require_regular
from .orthogonal import _require_finite


class _Operator:
    """The forward and transposed actions, the length of the vector that each takes, and the factors once assembled."""

    def __init__(self, actions, sizes, batch, dtype, name):
        self.actions, self.sizes, self.batch, self.dtype, self.name = actions, sizes, batch, dtype, name
        self.entries, self.factors = math.prod(sizes) * math.prod(batch), None


def _linear_operator(apply, apply_transposed, columns, rows, batch, dtype, name):
    """An operator from vectors of length `columns` to those of length `rows`, factored at once if it is small."""
    operator = _Operator((apply, apply_transposed), (columns, rows), tuple(batch), dtype, f"the Jacobian of {name}")
    if rows * columns <= 2**20 and operator.entries <= 2**26:
        operator.factors = _factor_operator(operator)
    return operator


def _factor_operator(operator):
    """Assemble the matrix from the action on a batch of basis vectors, and factor it."""
    columns, rows = operator.sizes
    basis = np.eye(columns, dtype=operator.dtype).reshape(columns, *[1] * len(operator.batch), columns)
    images = _with_axes(operator.actions[0](basis), basis.ndim)
    matrix = np.moveaxis(np.broadcast_to(images, (columns, *images.shape[1:])), 0, -1)
    if rows == columns:
        return _require_regular(_lu(matrix, operator.name))
    return _require_pinv_rank(_least_squares(matrix, operator.name))


def _linear_solve(operator, b, transposed=False):
    """The vector that the operator, or its transpose, maps to b; of least norm if there is a choice."""
    if operator.factors is None:
        x, error = _krylov_solve(operator, b, transposed)
        if error <= np.finfo(b.dtype).eps ** 0.7:
            return x
        if operator.entries > 2**25:
            cause = f"is singular or too ill-conditioned to iterate on (relative residual {error:.3g})"
            raise np.linalg.LinAlgError(f"{operator.name} {cause}")
        operator.factors = _factor_operator(operator)
    solve = _lu_solve_vector if operator.sizes[0] == operator.sizes[1] else _pinv_solve_vector
    return solve(operator.factors, b, transposed)


def _krylov_solve(operator, b, transposed):
    """A solution for the whole batch as one block-diagonal system, and its largest relative residual."""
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
    error = _norm((system.matvec(x) - b).reshape(*batch, sizes[not transposed]), 1).max(initial=0)
    return x.reshape(*batch, sizes[transposed]) * scale[..., None], error
