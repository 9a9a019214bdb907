"""Newton's method. Each item of a batch has its own step length and its own end."""

import collections

import numpy as np

from .arrays import _batch_shape, _broadcast, _cast, _eps, _expand, _full, _largest, _probe
from .elementwise import _norm
from .primitives import _attempt, _opaque, _quietly, _require, _when, _while, xp

# `size` is the norm of the residual r, and `length` that of the last step.
_Iterate = collections.namedtuple("_Iterate", "x r size done failed length slow_steps count")


def _newton(residual, step, start, name, limit=200):
    """A root of `residual`, to full precision. `step(x, r)` solves with the Jacobian at x."""
    failure = f"Newton's method for {name} did not converge: "

    def require(holds, cause, size):
        _require(holds, failure + cause, detail=lambda: f" (residual {size.max():.3g})")

    def is_open(now):
        return ~now.done & ~now.failed & (now.count < limit)

    def advance(now):
        try:
            dx = _attempt(step, now.x, now.r)
        except np.linalg.LinAlgError as error:
            cause = f"its Jacobian is singular, since {error} (residual {now.size.max():.3g})"
            raise np.linalg.LinAlgError(failure + cause) from error
        return _newton_update(residual, now, dx, is_open(now))

    with _quietly():
        r = _opaque(_attempt(residual, start), f"Newton's method for {name}")
        batch, eps = _batch_shape((start, 1), (r, 1)), _eps(r)
        # The sum ties x to the residual, whose derivative is refused, even if no step is taken.
        x, r = _broadcast(start, 1, batch) + 0 * r.sum(-1)[..., None], _expand(r, 1, batch)
        first, zero = _norm(r, 1), _full(batch, 0, r)
        require(xp.isfinite(first), "the equation is not finite at the start", first)
        end = _while(
            is_open, advance, _Iterate(x, r, first, first == 0, ~xp.isfinite(first), zero + xp.inf, zero, zero)
        )
        require(~end.failed, "its Jacobian is singular, or no step lowers the residual", end.size)
        require(end.slow_steps < 10, "its Jacobian is singular at the root", end.size)
        require(end.done, f"{limit} steps were not enough", end.size)
        small = end.size <= eps**0.5 * first
        solved = _when(~small, lambda: small | _is_noise(residual, end.x, end.r, 64 * eps), lambda: small)
    require(solved, "the equations have no solution nearby", end.size)
    return end.x


def _newton_update(residual, now, dx, moving):
    """The iterate after a step along -dx, for the items that are still moving."""
    x, r, eps, dx = now.x, now.r, _eps(now.r), xp.where(moving[..., None], dx, 0)
    length, scale = _norm(dx, 1), _norm(x, 1)
    settled, close = (xp.abs(dx) <= eps**0.75 * xp.abs(x)).all(-1), length <= eps**0.4 * scale
    near = _when(close & ~settled, lambda: close & (settled | _is_noise(residual, x, r, 0)), lambda: close)
    x, r, stuck = _backtrack(residual, now, dx, near, moving & xp.isfinite(length))
    stalled, short = stuck & ~near, length <= eps**0.25 * scale + 64 * eps
    lost = _when(stalled, lambda: stalled & ~(short & _is_noise(residual, x, r, 64 * eps)), lambda: stalled)
    # At a regular root the steps end by shrinking quadratically; at a singular one, by a fixed ratio.
    steady = _cast((length > 0.45 * now.length) & (length < 0.9 * now.length), x)
    slow_steps = xp.where(moving & (length < 0.1 * now.length), 0, now.slow_steps + steady)
    size = _norm(r, 1)
    ended = settled | stuck | (size == 0) | (near & (size > now.size / 2))
    failed = now.failed | lost | ~xp.isfinite(length)
    return _Iterate(x, r, size, now.done | (moving & ended), failed, length, slow_steps, now.count + 1)


def _is_noise(residual, x, r, floor):
    """Whether each residual is no more than a change in x's later digits, or of `floor`, brings about."""
    nudge = 8 * (_eps(x) ** 0.4 * xp.abs(x) + floor * (1 + _largest(x)[..., None]))
    changes = [_attempt(residual, x + nudge * _probe(x.shape[-1], x, seed)) - r for seed in (1, 2)]
    return (xp.abs(r) <= xp.abs(changes[0]) + xp.abs(changes[1])).all(-1)


def _backtrack(residual, now, dx, near, moving):
    """The new x and residual, and which items found no step. An item near its root tries only the full step."""

    def shorten(state):
        searching, fraction, found, best, r_best = state
        trial = best - xp.where(searching[..., None], dx * fraction[..., None], 0)
        try:
            r_trial = _attempt(residual, trial)
        except np.linalg.LinAlgError:  # The trial left the equation's domain.
            r_trial = xp.nan * r_best
        ratio = _norm(r_trial, 1) / now.size
        better = searching & (ratio < 1 - fraction / 1e4)
        searching = searching & ~better & ~near & (trial != best).any(-1) & (fraction > 1e-30)
        kept = [xp.where(better[..., None], new, old) for new, old in ((trial, best), (r_trial, r_best))]
        return searching, xp.where(ratio > 100, fraction / 8, fraction / 2), found | better, *kept

    start = moving, xp.ones_like(now.size), moving & ~moving, now.x, now.r
    _, _, found, x, r = _while(lambda state: state[0], shorten, start)
    return x, r, moving & ~found
