"""Iterative solves that treat a whole batch at once."""

from .arrays import _arange, _eps, _full, _repeat, _scaled
from .checks import _require_finite
from .elementwise import _direction, _norm
from .orthogonal import _truncated_inverse
from .primitives import _attempt, _while, xp
from .products import _matvec


def _krylov_solve(operator, b, transposed):
    """A solution for each item of the batch, of least norm if there is a choice, and its relative residual."""
    forward, backward = operator.actions[:: -1 if transposed else 1]
    is_square, batch = operator.sizes[0] == operator.sizes[1], operator.batch
    unit = _direction(_require_finite(b, f"the right-hand side for {operator.name}"), 1) + _full((*batch, 1), 0, b)
    x, errors = _gmres(forward if is_square else lambda y: forward(backward(y)), unit)
    return _scaled(x if is_square else backward(x), _norm(b, 1), 1), errors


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
        weights = _truncated_inverse(xp.where(xp.isfinite(H), H, 0), _eps(b), "the projected Jacobian")[..., 0, :]
        x = x + _matvec(V.mT, weights, _norm(r, 1))
        return x, b - _attempt(apply, x), count + 1

    def is_open(state):
        return (_norm(state[1], 1) > _eps(b) ** 0.85) & (state[2] < restarts)

    x, r, _ = _while(is_open, cycle, (0 * b, b, _full((), 0, b)))
    return x, _norm(r, 1)
