"""Which loops run in the lanes of a vector, and which are shared out over the cores.

A loop in lanes takes several steps at once, with all the loops inside it. So at most one loop of a nest does.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import prod

from ..algebra import Size
from .entries import ONE, Expr, Guard, Load, Tensor, effort, is_costly, loads, parts, plain, variables
from .guesses import LONG, MIDDLING, TINY, Guesses
from .statements import Assign, Invoke, Loop, Nest, changed, fresh_axes, leaves, loops, reads, writes

_WIDTH = 4
# In cycles: an access with a stride or by an index, and to start a loop in lanes and to finish one of its totals.
_STRIDED, _START, _TOTAL = 4, 4, 8
_THRESHOLDS = 8, 16, 32, 64, 256

Lengths = Callable[[Size], float]


@dataclass
class Pass:
    """A loop that the cores share. It runs in lanes `across` its rows, or its inner loops do, `along` them."""

    across: Loop
    along: Loop | None
    inner: list[Size]  # `along` is the better if none of these is below the threshold
    threshold: int


def _cost(
    nest: Nest, lengths: Lengths, in_lanes: Loop | None = None, private: frozenset[Tensor] = frozenset()
) -> float:
    if isinstance(nest, Invoke):
        return lengths(nest.flops)
    if isinstance(nest, Assign):
        accesses = [load for load in {*reads(nest), *writes(nest)} if load.at]
        name = in_lanes.name if in_lanes else ""
        strided = [x for x in accesses if x.tensor not in private and _is_strided(x, name, private)]
        return (
            effort(nest.value) * (2 if is_costly(nest.value) and not in_lanes else 1)
            + len(accesses)
            + (_STRIDED - 1) * len(strided)
        )
    steps, start = lengths(nest.length), 1.0
    if nest.in_lanes:
        held = sum(prod(map(lengths, total.total.shape)) for total in nest.totals)
        in_lanes, steps, start = nest, -(-steps // _WIDTH), _START + _TOTAL * held * (1 + steps // 128)
    if in_lanes:
        private = private.union(nest.tensors, (total.part for total in nest.totals if total.part))
    return start + steps * sum(_cost(x, lengths, in_lanes, private) for x in nest.body)


def _is_strided(load: Load, name: str, private: frozenset[Tensor]) -> bool:
    *others, last = load.at
    is_gathered = any(x.tensor in private for index in load.at for x in loads(index))
    return is_gathered or name in variables(Load(load.tensor, tuple(others if isinstance(last, Size) else load.at)))


def _staged(loop: Loop) -> Loop:
    """In lanes. Rows that inner loops would fetch more than once are first copied, with their lanes side by side."""
    own = {x for inner in loops([loop]) for x in (*inner.tensors, *(load.tensor for load in writes(inner)))}
    counts: Counter[Load] = Counter()

    def row(x: Expr) -> Load | None:
        if not isinstance(x, Load) or x.tensor in own or loop.name not in map(plain, x.at):
            return None
        is_inner = [lengths.get(plain(i)) is n for i, n in zip(x.at, x.tensor.shape)]
        is_fixed = [variables(i).isdisjoint(lengths) and isinstance(i, Size) for i in x.at]
        fits = any(is_inner) and all(map(max, is_inner, is_fixed))
        return Load(x.tensor, tuple(-ONE if inner else i for i, inner in zip(x.at, is_inner))) if fits else None

    def count(body: list[Nest], around: frozenset[str]) -> None:
        for x in body:
            if isinstance(x, Loop):
                count(x.body, around | {x.name})
        direct = [x for x in body if isinstance(x, Assign) and not any(isinstance(y, Guard) for y in parts(x.value))]
        for load in {load for x in direct for load in reads(x)}:
            if found := row(load):
                counts[found] += 1 if variables(load) >= around else 2

    lengths = {inner.name: inner.length for inner in loops(loop.body)}
    count(loop.body, frozenset())
    copies, start = dict[Load, Tensor](), list[Nest]()
    for found in sorted((x for x, uses in counts.items() if uses > 1), key=lambda x: (x.tensor.name, str(x.at))):
        tensor, pattern = found
        shape = tuple(n for n, i in zip(tensor.shape, pattern) if i is -ONE)
        copies[found] = Tensor(f"{tensor.name}_rows", shape, tensor.element)
        axes, at = fresh_axes(shape)
        free = iter(at)
        nest: Nest = Assign(
            {}, Load(copies[found], at), Load(tensor, tuple(next(free) if i is -ONE else i for i in pattern))
        )
        for name, n in reversed(axes.items()):
            nest = Loop(name, n, [nest], [])
        start.append(nest)

    def change(x: Expr) -> Expr:
        found = row(x)
        if isinstance(x, Load) and found and found in copies:
            return Load(copies[found], tuple(i for i, kind in zip(x.at, found.at) if kind is -ONE))
        return x

    def rewritten(x: Nest) -> Nest:
        if isinstance(x, Loop):
            return replace(x, body=list(map(rewritten, x.body)))
        return changed(x, change) if isinstance(x, Assign) else x

    body = [*start, *map(rewritten, loop.body)] if copies else loop.body
    return replace(loop, body=body, tensors=[*copies.values(), *loop.tensors], in_lanes=True)


def _inside(loop: Loop, lengths: Lengths) -> Loop:
    return replace(loop, body=[best(x, lengths) if isinstance(x, Loop) else x for x in loop.body])


def best(loop: Loop, lengths: Lengths) -> Loop:
    """The loop, with itself or some of its inner loops in lanes."""
    inside = _inside(loop, lengths)
    if loop.in_order or lengths(loop.length) < 2:
        return inside
    return min(inside, _staged(loop), key=lambda x: _cost(x, lengths))


def _pass(loop: Loop, guess: Guesses) -> Pass:
    across = _staged(loop)
    named = {inner.length for inner in loops(loop.body) if inner.length.names}
    for threshold in _THRESHOLDS if named else ():

        def lengths(n: Size, least: int = threshold) -> float:
            return 4096 if n is loop.length else max(guess(n), least) if n in named else guess(n)

        along = _inside(loop, lengths)
        if _cost(along, lengths) < _cost(across, lengths):
            inner = [x.length for x in loops(along.body) if x.in_lanes and x.length.names]
            return Pass(across, along, list(dict.fromkeys(inner)), threshold)
    # With only a few rows, there is nothing to take across.
    is_wide = any(guess(n) >= max(MIDDLING, guess(loop.length)) for n in named) and guess(loop.length) <= MIDDLING
    return Pass(across, _inside(loop, guess) if is_wide else None, [], 0)


def _spans(loop: Loop) -> Iterator[Counter[str]]:
    for _, lengths in leaves([loop]):
        yield Counter(name for n in lengths for name in n.names)


def arranged(root: Loop, guess: Guesses) -> list[Nest | Pass]:
    """The kernel's outermost loops. One that is sure to be short, or far shorter than another, is no pass."""
    spans = [span for x in root.body if isinstance(x, Loop) for span in _spans(x)]

    def is_dwarfed(own: Counter[str]) -> bool:
        return any(own < other and guess(*map(Size.of, (other - own).elements())) >= LONG for other in spans)

    def placed(loop: Loop) -> Loop | Pass:
        is_short = guess(loop.length) <= TINY or not loop.length.names or all(map(is_dwarfed, _spans(loop)))
        return best(loop, guess) if loop.in_order or is_short else _pass(loop, guess)

    return [placed(x) if isinstance(x, Loop) else x for x in root.body]
