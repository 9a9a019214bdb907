"""A loop in lanes fetches a row entry by entry. One that it needs more than once is copied, with lanes side by side."""

from collections import Counter
from dataclasses import replace

from ..algebra import Element, Size
from .entries import ONE, Expr, Guard, Load, Tensor, is_index, parts, plain, variables
from .statements import Assign, Loop, Nest, changed, fresh_axes, loops, reads, writes


def staged(loop: Loop) -> Loop:
    """The loop in lanes. In a row's pattern, -1 stands for an axis that inner loops run over."""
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
        copies[found] = Tensor(f"{tensor.name}_rows", shape, Element.INDEX if is_index(found) else Element.REAL)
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
