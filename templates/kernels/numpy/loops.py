"""The steps of a loop, with as little of Python's own work as can be."""

import itertools

import numpy as np


def _scan(step, batch, state, stacks, count, reverse):
    size, rows, order = len(state), [], slice(None, None, -1 if reverse else 1)
    for items in zip(*(x[order] for x in stacks), strict=True) if stacks else itertools.repeat((), count):
        rows.append(results := step(batch, *state, *items))
        state = results[:size]
    return state, tuple(map(np.array, itertools.islice(zip(*rows[order], strict=True), size, None)))
