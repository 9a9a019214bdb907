"""Outputs that an equation defines: by a user's solver, or by Newton's method."""

import numpy as np

from .arguments import _array, _dtype
from .batches import _batch_shape, _expand, _items
from .elementwise import _norm
from .orthogonal import _require_finite


def _via(function, args, ranks, shapes, name):
    """Call a user's solver on copies of each item of the batch, and check what it gives."""
    dtype = _dtype(*[arg for arg in args if arg.dtype != object])
    dense = [(arg, 0 if arg.dtype == object else rank) for arg, rank in zip(args, ranks) if not hasattr(arg, "indptr")]
    batch, items = _items(*dense)
    results = tuple(np.empty(batch + tuple(shape), dtype) for shape in shapes)
    for index, item in items:
        outputs = function(*[(arg if hasattr(arg, "indptr") else item.pop(0)).copy() for arg in args])
        if len(shapes) == 1 and not (isinstance(outputs, tuple) and len(outputs) == 1):
            outputs = (outputs,)
        if not isinstance(outputs, tuple | list) or len(outputs) != len(shapes):
            raise ValueError(f"the solver of {name} must return {len(shapes)} outputs")
        for result, output, shape in zip(results, outputs, shapes):
            output = _array(output, dtype, f"the output of {name}")
            if output.shape != tuple(shape):
                raise ValueError(f"the solver of {name} returned shape {output.shape}, not {tuple(shape)}")
            result[index] = _require_finite(output, f"the output of {name}")
    return tuple(result[()] for result in results)


def _newton(residual, step, start, name, limit=200):
    """A root of `residual` by Newton's method, to full precision. `step(x, r)` solves with the Jacobian at x.

    Each item of a batch has its own step length and its own end.
    """
    with np.errstate(all="ignore"):
        r = residual(start)
    batch = _batch_shape((start, 1), (r, 1))
    x, r = _expand(start.copy(), 1, batch), _expand(r, 1, batch)

    def failure(cause):
        size = np.max(_norm(r, 1))
        return np.linalg.LinAlgError(f"Newton's method for {name} did not converge: {cause} (residual {size:.3g})")

    eps, first = np.finfo(x.dtype).eps, _norm(r, 1)
    if not np.isfinite(first).all():
        raise failure("the equation is not finite at the start")
    done, previous, slow_steps = first == 0, np.inf, 0
    for _ in range(limit):
        if done.all():
            break
        try:
            dx = np.where(done[..., None], 0, step(x, r))
        except np.linalg.LinAlgError as error:
            raise failure(f"its Jacobian is singular, since {error}") from error
        size, length, scale = _norm(r, 1), _norm(dx, 1), _norm(x, 1)
        settled = (np.abs(dx) <= eps**0.75 * np.abs(x)).all(-1)
        near = length <= eps**0.4 * scale
        if (near & ~settled).any():
            near = near & (settled | _explained(residual, x, r, 0))
        x, r, stuck = _line_search(residual, x, r, dx, near)
        stalled = stuck & ~near
        if stalled.any():
            at_root = (length <= eps**0.25 * scale + 64 * eps) & _explained(residual, x, r, 64 * eps)
            if (stalled & ~at_root).any():
                raise failure("no step lowers the residual")
        # At a regular root the steps end by shrinking quadratically; at a singular one, by a fixed ratio.
        steady = (length > 0.45 * previous) & (length < 0.9 * previous)
        slow_steps = np.where((length < 0.1 * previous) & ~done, 0, slow_steps + steady)
        previous, remaining = length, _norm(r, 1)
        done = done | settled | stuck | (remaining == 0) | (near & (remaining > size / 2))
    if np.any(slow_steps >= 10):
        raise failure("its Jacobian is singular at the root")
    if not done.all():
        raise failure(f"{limit} steps were not enough")
    large = _norm(r, 1) > eps**0.5 * first
    if large.any() and (large & ~_explained(residual, x, r, 64 * eps)).any():
        raise failure("the equations have no solution nearby")
    return x


def _explained(residual, x, r, floor):
    """Whether each equation's residual is no more than a change in x's later digits, or of `floor`, brings about."""
    nudge = np.finfo(x.dtype).eps ** 0.4 * np.abs(x) + floor * (1 + np.abs(x).max(-1, keepdims=True))
    patterns = np.random.default_rng(0).standard_normal((2, x.shape[-1])).astype(x.dtype)
    with np.errstate(all="ignore"):
        return (np.abs(r) <= sum(np.abs(residual(x + nudge * pattern) - r) for pattern in 8 * patterns)).all(-1)


def _line_search(residual, x, r, dx, near):
    """The new x and residual, and which items found no step. An item near its root tries only the full step."""
    size, fraction = _norm(r, 1), np.ones(x.shape[:-1], x.dtype)
    searching, stuck = np.ones(x.shape[:-1], bool), np.zeros(x.shape[:-1], bool)
    for _ in range(60):
        with np.errstate(all="ignore"):
            trial = x - np.where(searching[..., None], fraction[..., None] * dx, 0)
            try:
                r_trial = residual(trial)
            except np.linalg.LinAlgError:  # The trial left the equation's domain.
                r_trial = np.full_like(r, np.nan)
            ratio = _norm(r_trial, 1) / size
        better = searching & (ratio < 1 - 1e-4 * fraction)
        x, r = np.where(better[..., None], trial, x), np.where(better[..., None], r_trial, r)
        stuck = stuck | (searching & ~better & (near | (trial == x).all(-1)))
        searching, fraction = searching & ~better & ~stuck, np.where(ratio > 100, fraction / 8, fraction / 2)
        if not searching.any():
            break
    return x, r, stuck | searching
