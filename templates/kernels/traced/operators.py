"""Solves with a linear operator that is known only by its action. Its size alone decides the method."""

import collections
import math

from ..portable.arrays import _eps, _eye, _full
from ..portable.least_squares import _least_squares, _pinv_solve_vector, _require_pinv_rank
from ..portable.lu import _lu, _lu_solve_vector, _require_regular
from ..portable.operators import _krylov_solve
from ..portable.primitives import _opaque, xp
from .faults import _require

_Operator = collections.namedtuple("_Operator", "actions sizes batch name factors")


def _linear_operator(apply, apply_transposed, columns, rows, batch, like, name):
    """An operator from vectors of length `columns` to those of length `rows`, factored if there is room."""
    name, factors = f"the Jacobian of {name}", None
    if rows * columns <= 2**16 or rows * columns * math.prod(batch) <= 2**23:
        images = apply(xp.reshape(_eye(columns, like), (columns, *[1] * len(batch), columns)))
        matrix = xp.moveaxis(xp.broadcast_to(images, (columns, *batch, rows)), 0, -1)
        is_square = rows == columns
        factors = _require_regular(_lu(matrix, name)) if is_square else _require_pinv_rank(_least_squares(matrix, name))
    return _Operator((apply, apply_transposed), (columns, rows), tuple(batch), name, factors)


def _linear_solve(operator, b, transposed=False):
    """The vector that the operator, or its transpose, maps to b; of least norm if there is a choice."""
    if operator.factors is not None:
        is_square = operator.sizes[0] == operator.sizes[1]
        return (_lu_solve_vector if is_square else _pinv_solve_vector)(operator.factors, b, transposed)
    zeros = _full((*operator.batch, operator.sizes[transposed]), 0, b)
    b = _opaque(b + 0 * _opaque(operator.actions[transposed](zeros), operator.name), operator.name)
    x, errors = _krylov_solve(operator, b, transposed)
    _require(errors <= _eps(b) ** 0.7, f"{operator.name} is singular, or too ill-conditioned to iterate on")
    return x
