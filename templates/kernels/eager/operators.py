"""Solves with a linear operator that is known only by its action. If iteration fails, it is factored after all."""

import math

import numpy as np

from ..portable.arrays import _eps, _with_axes
from ..portable.elementwise import _reciprocal
from ..portable.least_squares import _least_squares, _pinv_solve_vector, _require_pinv_rank
from ..portable.lu import _lu, _lu_solve_vector, _require_regular
from ..portable.operators import _krylov_solve
from ..portable.orthogonal import _svd
from ..portable.primitives import xp
from ..portable.products import _matmul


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
    basis = xp.eye(columns, dtype=operator.dtype).reshape(columns, *[1] * len(operator.batch), columns)
    images = _with_axes(operator.actions[0](basis), basis.ndim)
    matrix = xp.moveaxis(xp.broadcast_to(images, (columns, *images.shape[1:])), 0, -1)
    if rows == columns:
        return _require_regular(_lu(matrix, operator.name))
    return _require_pinv_rank(_least_squares(matrix, operator.name))


def _linear_solve(operator, b, transposed=False):
    """The vector that the operator, or its transpose, maps to b; of least norm if there is a choice."""
    if operator.factors is None:
        x, errors = _krylov_solve(operator, b, transposed)
        if (errors <= _eps(b) ** 0.7).all():
            return x
        if operator.entries > 2**25:
            cause = f"is singular or too ill-conditioned to iterate on (relative residual {errors.max():.3g})"
            raise np.linalg.LinAlgError(f"{operator.name} {cause}")
        operator.factors = _factor_operator(operator)
    solve = _lu_solve_vector if operator.sizes[0] == operator.sizes[1] else _pinv_solve_vector
    return solve(operator.factors, b, transposed)


def _truncated_inverse(A, share, name):
    """The pseudoinverse, without the singular values below this share of the largest."""
    U, s, Vt = _svd(A, name)
    return _matmul(Vt.mT * _reciprocal(s * (s > share * s[..., :1]))[..., None, :], U.mT)
