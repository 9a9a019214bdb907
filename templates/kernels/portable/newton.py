"""Newton's method, as a loop that can be traced. Each item of a batch has its own step length and its own end."""

import collections

from .arrays import _batch_shape, _broadcast, _eps, _largest, _probe, _scaled
from .elementwise import _norm
from .faults import _attempt, _require
from .primitives import _cast, _full, _opaque, _when, _while, xp

_Iterate = collections.namedtuple("_Iterate", "x r done failed length slow_steps count")


def _newton(residual, step, start, name, limit=200):
    """A root of `residual`, to full precision. `step(x, r)` solves with the Jacobian at x."""
    r = _opaque(_attempt(residual, start), f"Newton's method for {name}")
    batch, eps, first = _batch_shape((start, 1), (r, 1)), _eps(r), _norm(r, 1)
    # The sum ties x to the residual, whose derivative is refused, even if no step is taken.
    x, r = _broadcast(start, 1, batch) + 0 * xp.sum(r, -1)[..., None], _broadcast(r, 1, batch)
    zero = _full(batch, 0, r)

    def is_open(now):
        return ~now.done & ~now.failed & (now.count < limit)

    def advance(now):
        x, r, moving = now.x, now.r, is_open(now)
        dx = xp.where(moving[..., None], _attempt(step, x, r), 0)
        length, scale = _norm(dx, 1), _norm(x, 1)
        settled, close = (xp.abs(dx) <= eps**0.75 * xp.abs(x)).all(-1), length <= eps**0.4 * scale
        near = _when(close & ~settled, lambda: close & (settled | _is_noise(residual, x, r, 0)), lambda: close)
        x, r, stuck = _backtrack(residual, x, r, dx, near, moving & xp.isfinite(length))
        stalled, short = stuck & ~near, length <= eps**0.25 * scale + 64 * eps
        lost = _when(stalled, lambda: stalled & ~(short & _is_noise(residual, x, r, 64 * eps)), lambda: stalled)
        # At a regular root the steps end by shrinking quadratically; at a singular one, by a fixed ratio.
        steady = _cast((length > 0.45 * now.length) & (length < 0.9 * now.length), x)
        slow_steps = xp.where(moving & (length < 0.1 * now.length), 0, now.slow_steps + steady)
        remaining = _norm(r, 1)
        ended = settled | stuck | (remaining == 0) | (near & (remaining > _norm(now.r, 1) / 2))
        failed = now.failed | lost | ~xp.isfinite(length)
        return _Iterate(x, r, now.done | (moving & ended), failed, length, slow_steps, now.count + 1)

    end = _while(is_open, advance, _Iterate(x, r, first == zero, ~xp.isfinite(first + zero), zero + xp.inf, zero, zero))
    small = _norm(end.r, 1) <= eps**0.5 * first
    solved = _when(~small, lambda: small | _is_noise(residual, end.x, end.r, 64 * eps), lambda: small)
    for holds, cause in (
        (xp.isfinite(first), "the equation is not finite at the start"),
        (~end.failed, "its Jacobian is singular, or no step lowers the residual"),
        (end.slow_steps < 10, "its Jacobian is singular at the root"),
        (end.done, f"{limit} steps were not enough"),
        (solved, "the equations have no solution nearby"),
    ):
        _require(holds, f"Newton's method for {name} did not converge: {cause}")
    return end.x


def _is_noise(residual, x, r, floor):
    """Whether each residual is no more than a change in x's later digits, or of `floor`, brings about."""
    nudge = 8 * (_eps(x) ** 0.4 * xp.abs(x) + floor * (1 + _largest(x)[..., None]))
    changes = [_attempt(residual, x + nudge * _probe(x.shape[-1], x, seed)) - r for seed in (1, 2)]
    return (xp.abs(r) <= xp.abs(changes[0]) + xp.abs(changes[1])).all(-1)


def _backtrack(residual, x, r, dx, near, moving):
    """The new x and residual, and which items found no step. An item near its root tries only the full step."""
    size = _norm(r, 1)

    def shorten(state):
        searching, fraction, found, best, r_best = state
        trial = best - xp.where(searching[..., None], _scaled(dx, fraction, 1), 0)
        r_trial = _attempt(residual, trial)
        ratio = _norm(r_trial, 1) / size
        better = searching & (ratio < 1 - fraction / 1e4)
        searching = searching & ~better & ~near & (trial != best).any(-1) & (fraction > 1e-30)
        kept = [xp.where(better[..., None], new, old) for new, old in ((trial, best), (r_trial, r_best))]
        return searching, fraction / xp.where(ratio > 100, 8, 2), found | better, *kept

    _, _, found, x, r = _while(lambda state: state[0], shorten, (moving, xp.ones_like(size), moving & ~moving, x, r))
    return x, r, moving & ~found
