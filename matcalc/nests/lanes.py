"""Which loops run in the lanes of a vector, and which are shared out over the cores.

A loop in lanes takes several steps at once, with all the loops inside it. So at most one loop of a nest does.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import prod

from ..algebra import Size
from .entries import ZERO, Guard, Load, Tensor, effort, is_costly, loads, parts, slope, variables
from .guesses import LONG, MIDDLING, TINY, Guesses
from .staging import staged
from .statements import Along, Assign, Invoke, Loop, Nest, leaves, loops, reads, writes

_WIDTH = 4
# In cycles: an access with a stride or by an index, and to start a loop in lanes and to finish one of its totals.
_STRIDED, _START, _TOTAL = 4, 4, 8
_THRESHOLDS = 8, 16, 32, 64, 256
_MANY_ROWS = 4096

Lengths = Callable[[Size], float]


def _cost(nest: Nest, lengths: Lengths, name: str = "", private: frozenset[Tensor] = frozenset()) -> float:
    """`name` is the variable in lanes, and the `private` tensors have their lanes side by side."""
    if isinstance(nest, Invoke):
        return lengths(nest.flops)
    if isinstance(nest, Assign):
        accesses = [load for load in {*reads(nest), *writes(nest)} if load.at]
        strided = sum(x.tensor not in private and _is_strided(x, name, private) for x in accesses)
        # The C library's functions take longer for one entry than ours for a vector.
        arithmetic = effort(nest.value) * (2 if is_costly(nest.value) and not name else 1)
        return arithmetic + len(accesses) + (_STRIDED - 1) * strided
    steps, start = lengths(nest.length), 1.0
    if nest.in_lanes:
        held = sum(prod(map(lengths, total.total.shape)) for total in nest.totals)
        name, steps, start = nest.name, -(-steps // _WIDTH), _START + _TOTAL * held * (1 + steps // 128)
    if name:
        private = private.union(nest.tensors, (total.part for total in nest.totals if total.part))
    return start + steps * sum(_cost(x, lengths, name, private) for x in nest.body)


def _is_strided(load: Load, name: str, private: frozenset[Tensor]) -> bool:
    *others, last = load.at
    is_gathered = any(x.tensor in private for index in load.at for x in loads(index))
    return is_gathered or name in variables(Load(load.tensor, tuple(others if isinstance(last, Size) else load.at)))


def _inside(loop: Loop, lengths: Lengths) -> Loop:
    return replace(loop, body=[_best(x, lengths) if isinstance(x, Loop) else x for x in loop.body])


def _best(loop: Loop, lengths: Lengths) -> Loop:
    """The loop, with itself or some of its inner loops in lanes."""
    inside = _inside(loop, lengths)
    if loop.in_order or lengths(loop.length) < 2:
        return inside
    return min(inside, staged(loop), key=lambda x: _cost(x, lengths))


def _along(across: Loop, loop: Loop, guess: Guesses, rows: float) -> Along | None:
    """The form with inner loops in lanes, and from which of their lengths on it is the better."""
    named = {inner.length for inner in loops(loop.body) if inner.length.names and guess(inner.length) > TINY}
    for least in _THRESHOLDS if named else ():

        def lengths(n: Size, least: int = least) -> float:
            return max(least if n in named else 0, rows if n is loop.length and n not in named else guess(n))

        along = _inside(loop, lengths)
        if _cost(along, lengths) < _cost(across, lengths):
            inner = [x.length for x in loops(along.body) if x.in_lanes and x.length.names]
            return Along(along, list(dict.fromkeys(inner)), least)
    # With only a few rows, there is nothing to take across.
    may_be_wide = guess(loop.length) <= MIDDLING and any(guess(n) >= guess(loop.length) for n in named)
    return Along(_inside(loop, guess), [], 0) if may_be_wide and rows == _MANY_ROWS else None


def is_heavy(loop: Loop) -> bool:
    return any(isinstance(x, Assign) and is_costly(x.value) for x, _ in leaves([loop]))


def interior(loop: Loop) -> dict[Size, bool]:
    """The guards' bounds that have the same outcome in all but a few steps at one end of the loop, and that outcome."""
    values = (x.value for x, _ in leaves(loop.body) if isinstance(x, Assign))
    found = {}
    for bound in (bound for x in values for part in parts(x) if isinstance(part, Guard) for bound in part.bounds):
        rate = slope(bound, loop.name).constant
        first, last = (bound.substitute({loop.name: end}).constant for end in (ZERO, loop.length - 1))
        if rate in (1, -1) and (first is None) != (last is None):
            found[bound] = (rate == 1) == (last is None)
    return found


def _spans(loop: Loop, around: Counter[str]) -> Iterator[Counter[str]]:
    for _, lengths in leaves([loop]):
        yield around + Counter(name for n in lengths for name in n.names)


def arranged(root: Loop, guess: Guesses) -> Loop:
    """The kernel with these choices made. A loop that is short, or far shorter than another, is not shared."""
    spans = list(_spans(root, Counter()))

    def is_dwarfed(own: Counter[str]) -> bool:
        return any(own < other and guess(*map(Size.of, (other - own).elements())) >= LONG for other in spans)

    def placed(loop: Loop, around: Counter[str], is_repeated: bool) -> Loop:
        if loop.in_order:
            inside = around + Counter(loop.length.names), loop is not root
            return replace(loop, body=[placed(x, *inside) if isinstance(x, Loop) else x for x in loop.body])
        is_long = guess(loop.length) >= (LONG if is_repeated or not loop.length.names else TINY + 1)
        is_minor = not is_heavy(loop) and all(map(is_dwarfed, _spans(loop, around)))
        chosen = staged(loop) if is_long and not is_minor else _best(loop, guess)
        if chosen.in_lanes and not is_minor:
            chosen.along = _along(chosen, loop, guess, _MANY_ROWS if is_long else guess(loop.length))
        chosen.is_shared = is_long and not is_minor
        return chosen

    return placed(root, Counter(), False)
