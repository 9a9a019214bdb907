"""Solves with a linear operator that is known only by its action."""

import collections
import math

from .arrays import _eps, _scaled
from .elementwise import _direction, _norm
from .faults import _attempt, _require
from .lu import _lu, _lu_solve_vector, _require_regular
from .orthogonal import _least_squares, _pinv_solve_vector, _require_pinv_rank
from .primitives import _arange, _eye, _full, _opaque, _repeat, _while, xp
from .products import _matvec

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
    is_square = operator.sizes[0] == operator.sizes[1]
    if operator.factors is not None:
        return (_lu_solve_vector if is_square else _pinv_solve_vector)(operator.factors, b, transposed)
    forward, backward = operator.actions[:: -1 if transposed else 1]
    b = b + 0 * _opaque(forward(_full((*operator.batch, operator.sizes[transposed]), 0, b)), operator.name)
    b = _opaque(b, operator.name)
    x, error = _gmres(forward if is_square else lambda y: forward(backward(y)), _direction(b, 1))
    _require(error <= _eps(b) ** 0.7, f"{operator.name} is singular, or too ill-conditioned to iterate on")
    return _scaled(x if is_square else backward(x), _norm(b, 1), 1)


def _gmres(apply, b, width=60, restarts=25):
    """The x with apply(x) = b for a unit vector b, and the norm of its residual."""
    index = _arange(width + 1, b)[:, None]

    def extend(j, state):
        """Arnoldi's step: apply(V[j]) = H[j] V, for orthonormal rows V."""
        V, H = state
        w = _attempt(apply, V[..., j, :])
        size, h = _norm(w, 1), 0
        for _ in range(2):
            overlap = _matvec(V, w)
            w, h = w - _matvec(V.mT, overlap), h + overlap
        # What is left once the space is exhausted is only rounding error.
        w = xp.where((_norm(w, 1) <= _eps(b) * size)[..., None], 0, w)
        h = xp.where(index[:, 0] == j + 1, _norm(w, 1)[..., None], h)
        return xp.where(index == j + 1, _direction(w, 1)[..., None, :], V), xp.where(index == j, h[..., None, :], H)

    def cycle(state):
        x, r, count = state
        V = xp.where(index == 0, _direction(r, 1)[..., None, :], 0)
        V, H = _repeat(width, extend, (V, _full((*b.shape[:-1], width + 1, width + 1), 0, b)))
        weights = xp.linalg.pinv(xp.where(xp.isfinite(H), H, 0), rtol=_eps(b))[..., 0, :]
        x = x + _matvec(V.mT, weights, _norm(r, 1))
        return x, b - _attempt(apply, x), count + 1

    def is_open(state):
        return (_norm(state[1], 1) > _eps(b) ** 0.85) & (state[2] < restarts)

    x, r, _ = _while(is_open, cycle, (0 * b, b, _full((), 0, b)))
    return x, _norm(r, 1)
