"""The steps of a loop as a `lax.scan`."""

import jax.numpy as xp
from jax import lax

from ..portable.loops import _steps
from ..traced.faults import _require, _watched
from .meshes import _axes_reached, _varied

# Each chunk is traced, so they must be few.
_CHUNK_ENTRIES = 2**25


def _scan(step, batch, state, stacks, count, reverse):
    if count == 1:  # Outside a scan, a refusal names its cause.
        return _steps(step, lambda k: (batch,), state, stacks, count, reverse)

    def advance(now, items):
        results, conditions = _watched(lambda: step(batch, *now, *items), raises=False)
        holds = [xp.stack(conditions).all()] if conditions else []
        return _varied(tuple(results[: len(now)]), axes), (tuple(results[len(now) :]), holds)

    axes = frozenset()
    axes = _axes_reached(lambda: (state, stacks, advance(state, [x[0] for x in stacks])))
    state, (kept, flags) = lax.scan(advance, _varied(tuple(state), axes), stacks, count, reverse)
    for holds in flags:
        _require(holds, "a step of a loop failed")
    return state, kept
