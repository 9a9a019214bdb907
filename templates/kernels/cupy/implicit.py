"""Outputs that an equation defines, and iterative solves that treat a whole batch at once."""

import cupy as cp

from ..numpy.batches import _expand
from ..numpy.elementwise import _direction
from ..numpy.implicit import _newton as _shared_newton
from ..numpy.implicit import _via as _host_via
from ..numpy.least_squares import _least_squares, _pinv_solve_vector
from ..numpy.orthogonal import _require_finite
from .elementwise import _max, _norm, _reciprocal
from .products import _dot, _matvec
from .structure import _combine, _masked
from .waiting import _checked, _on_host, _settle


def _via(function, args, ranks, shapes, name):
    """A rule's `via` callable, which gets and gives NumPy arrays."""
    return _on_host(_host_via, function, args, ranks, shapes, name)


def _newton(residual, step, start, name):
    """The method steers by the errors of its two functions, so each call of these settles its own checks."""
    _settle()
    return _shared_newton(_checked(residual), _checked(step), start, name)


def _krylov_solve(operator, b, transposed):
    """A solution for each item of the batch, and the largest relative residual. There is one wait for 50 steps."""
    batch, sizes = cp.broadcast_shapes(operator.batch, b.shape[:-1]), operator.sizes
    scale = _norm(_require_finite(b, f"the right-hand side for {operator.name}"), 1)
    b, x = _expand(_direction(b, 1), 1, batch), cp.zeros((*batch, sizes[transposed]), b.dtype)
    forward, backward = operator.actions[transposed], operator.actions[not transposed]
    corrections = _gmres_cycles(forward, b, x) if sizes[0] == sizes[1] else _cgls_cycles(forward, backward, b, x)
    for _, x in zip(range(40), corrections, strict=False):
        error = float(_max(_norm(b - forward(x), 1), initial=0))
        if not error > cp.finfo(b.dtype).eps ** 0.85:
            break
    return x * scale[..., None], error


def _gmres_cycles(apply, b, x, steps=50):
    """Ever better solutions of a square system, by restarted GMRES."""
    steps, eps = min(steps, b.shape[-1]), cp.finfo(b.dtype).eps
    while True:
        residual = b - apply(x)
        V = cp.zeros((*b.shape[:-1], steps + 1, b.shape[-1]), b.dtype)
        H = cp.zeros((*b.shape[:-1], steps + 1, steps), b.dtype)
        V[..., 0, :] = _direction(residual, 1)
        for j in range(steps):
            w, basis = apply(V[..., j, :]), V[..., : j + 1, :]
            noise = 8 * eps * _norm(w, 1)
            for _ in range(2):
                h = _matvec(basis, w)
                w = _matvec(basis.mT, h, -1.0, w)
                H[..., : j + 1, j] += h
            # Where the space is exhausted the rest of the basis is zero, and the small problem drops it.
            length = _norm(w, 1)
            H[..., j + 1, j] = length = _masked(length, length > noise)
            V[..., j + 1, :] = w * _reciprocal(length)[..., None]
        y = _pinv_solve_vector(_least_squares(H, "the projected Jacobian"), _matvec(V, residual))
        x = _matvec(V[..., :-1, :].mT, y, 1.0, x)
        yield x


def _cgls_cycles(apply, apply_transposed, b, x, steps=50):
    """Ever better least-norm solutions from x = 0, by conjugate gradients on the normal equations."""
    residual, direction = b, apply_transposed(b)
    slope = _dot(direction, direction)
    floor = cp.finfo(b.dtype).eps ** 2 * slope
    while True:
        for _ in range(steps):
            image = apply(direction)
            length = _masked(slope * _reciprocal(_dot(image, image)), slope > floor)
            x, residual = _combine(direction, length, x, 1, 1), _combine(image, -length, residual, 1, 1)
            gradient = apply_transposed(residual)
            previous, slope = slope, _dot(gradient, gradient)
            direction = _combine(direction, _masked(slope / previous, slope > floor), gradient, 1, 1)
        yield x
