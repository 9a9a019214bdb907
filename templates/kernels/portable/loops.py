"""Loops. The steps are taken in chunks, for each of which the work that is no recurrence is done as one batch."""

import collections
import itertools
import math

import numpy as np

from .arrays import _arange, _batch_shape, _broadcast, _full
from .primitives import xp

# A chunk has about this many numbers in each of its stages, so that it stays in the cache.
_CHUNK_ENTRIES = 2**17
# If a loop would save more numbers than this for its derivative, it keeps checkpoints and computes them again.
_SAVED_ENTRIES = 2**25

# Stands for a saved stack. `segment(k)[index]` has its steps from `k * length` on.
_Replay = collections.namedtuple("_Replay", "segment index length batch")


def _loop(
    count, starts, stacks, shared, shapes, width, like, name,
    before=None, step=None, after=None, unread=0, sums=0, saved=0, whole=(), counter=None, reverse=False, ragged=False,
):  # fmt: skip
    """The last carried values, `sums` totals, the collected stacks, `saved` stacks for other loops, and the count.

    `starts`, `stacks` and `shared` are (value, rank) pairs. For a chunk, with its steps as the first batch axis:
        items = before(batch, *slices)
        *carried, *kept = step(batch, *carried, *(slices + items)[unread:])    step by step
        *totals, *collected = after(batch, *slices, *items, *kept)
    The saved values are the first that are kept. A `ragged` step is first given its number. `shapes` are those that
    one step gives to each total and stack, of which those at `whole` are indices. `width` is about its size.
    """
    shared = [(x, 0 if x.dtype == object else rank) for x, rank in shared]  # a batch of sparse matrices
    batch = _batch_shape(
        *starts, *shared, *((_shaped(x.batch), 0) if type(x) is _Replay else (x, k) for x, k in stacks)
    )
    state, batches = tuple(_broadcast(x, rank, batch) for x, rank in starts), max(math.prod(batch), 1)
    if count <= 0:
        empty = [(*batch, *[0] * (i >= sums), *(max(n, 0) for n in shape)) for i, shape in enumerate(shapes)]
        return (
            *state,
            *(_arange(0, like).reshape(x) if i in whole else _full(x, 0, like) for i, x in enumerate(empty)),
            0,
        )
    # Long chunks make a large total worth its pass.
    chunk = max(_CHUNK_ENTRIES // batches, *map(math.prod, shapes[:sums]), 1) // max(width, 1) or 1
    held = batches * sum(map(math.prod, shapes[len(shapes) - saved :]))
    length = count if count * held <= _SAVED_ENTRIES else max(_SAVED_ENTRIES // (4 * held), math.isqrt(count))
    lengths = chunk, length, *(x.length for x, _ in stacks if type(x) is _Replay)
    ends = sorted({count, *(end for n in lengths for end in range(0, count, n))})
    spans = list(itertools.pairwise(ends))[:: -1 if reverse else 1]

    def advance(start, stop, state, replayed, finish):
        size, kept = (stop - start, *batch), ()
        given = [_slices(x, rank, batch, start, stop, replayed) for x, rank in stacks]
        given += before(size, *given) if before else ()
        if step and ragged:
            state, kept = _steps(step, lambda k: (start + k, batch), state, given[unread:], stop - start, reverse)
        elif step:
            state, kept = _scan(step, batch, state, given[unread:], stop - start, reverse)
        return state, kept[:saved], after(size, *given, *kept) if finish else ()

    def segment(k):
        state, parts, replayed = checkpoints[k], [], {}
        for start, stop in (span for span in spans if span[0] // length == k):
            state, kept, _ = advance(start, stop, state, replayed, False)
            parts.append(kept)
        return _joined(parts, batch, reverse)

    checkpoints, totals, parts, replayed = [None] * -(-count // length), None, [], {}
    for start, stop in spans:
        if checkpoints[start // length] is None:
            checkpoints[start // length] = state
        state, kept, results = _naming_step(advance, start, stop, state, (replayed, after), reverse, name, counter)
        totals = [a + b for a, b in zip(totals, results, strict=False)] if totals else results[:sums]
        parts.append((*results[sums:], *kept * (length >= count)))
    replays = [_Replay(segment, index, length, batch) for index in range(saved * (length < count))]
    return *state, *totals, *_joined(parts, batch, reverse), *replays, count


def _shaped(shape):
    """Something with this shape, and no memory."""
    return np.broadcast_to(0, shape)


def _one_step(batch, rank):
    """What a chunk's values are summed down to."""
    return _shaped((*batch[1:], *[1] * rank))


def _slices(stack, rank, batch, start, stop, replayed):
    """Some items of a stack, along a first batch axis. `replayed` has the last segment that each loop gave again."""
    if type(stack) is _Replay:
        k, start, stop = start // stack.length, start % stack.length, (stop - 1) % stack.length + 1
        if replayed.get(stack.segment, (None,))[0] != k:
            replayed.pop(stack.segment, None)
            replayed[stack.segment] = k, stack.segment(k)
        stack = replayed[stack.segment][1][stack.index]
    return (xp.moveaxis(_broadcast(stack, rank, batch), len(batch), 0) if batch else stack)[start:stop]


def _joined(chunks, batch, reverse):
    """For each value, its chunks as one stack behind the batch axes."""
    whole = (parts[0] if len(parts) == 1 else xp.concatenate(parts[:: -1 if reverse else 1]) for parts in zip(*chunks))
    return [xp.moveaxis(x, 0, len(batch)) if batch else x for x in whole]


def _steps(step, leading, state, stacks, count, reverse):
    """The last state, and a stack of each other result of `step(*leading, *state, *items)`."""
    size, kept = len(state), []
    for k in range(count)[:: -1 if reverse else 1]:
        results = step(*leading(k), *state, *[x[k] for x in stacks])
        state = results[:size]
        kept.append(results[size:])
    return state, tuple(map(_stack_steps, zip(*kept[:: -1 if reverse else 1])))


def _scan(step, batch, state, stacks, count, reverse):
    return _steps(step, lambda k: (batch,), state, stacks, count, reverse)


def _stack_steps(items):
    return xp.stack(items)


def _settled(function, *args):
    """Call a function, and raise its refusals now."""
    return function(*args)


def _naming_step(advance, start, stop, state, options, reverse, name, counter):
    """Take some steps. If one fails, halve them until the error can say which."""
    try:
        return _settled(advance, start, stop, state, *options)
    except (np.linalg.LinAlgError, ValueError, IndexError) as error:
        if stop - start == 1:
            value = f" ({counter[0]} = {counter[1] + start * counter[2]})" if counter else ""
            raise type(error)(f"{error}, at {name.format(start)}{value}") from None
        failure = error
    middle = (start + stop) // 2
    for span in [(start, middle), (middle, stop)][:: -1 if reverse else 1]:
        state = _naming_step(advance, *span, state, options, reverse, name, counter)[0]
    raise failure
