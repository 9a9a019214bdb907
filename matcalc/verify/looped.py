"""The reference for a loop, which takes its steps one by one, and for a gradient, which takes differences."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import algebra as al
from ..algebra import Node
from .arithmetic import Array, Complex, Precise, Real, Unavailable
from .sampling import Sizes, extents, lengths, project, restrict

# Evaluates nodes, given the values of their symbols, the sizes and the arithmetic.
Evaluate = Callable[[Sequence[Node], Mapping[Node, Any], Sizes, Real], list[Array]]


def steps(loop: al.Loop, operands: Sequence[Array], sizes: Sizes, ar: Real, evaluate: Evaluate) -> tuple[list, list]:
    """The last carried values, and the region's `values` at each step."""
    region, count = loop.region, max(loop.region.count.evaluate(sizes), 0)
    given, rows = dict(zip(region.symbols, operands)), []
    stacks = {x: given[x].reshape(count, *lengths(x.shape, sizes)) for x in region.sliced}
    for k in range(count)[:: -1 if region.reverse else 1]:
        own = {**sizes, **{x.name: x.start.evaluate(sizes) + k * x.step for x in region.counters if region.is_ragged}}
        given |= {x: stack[k] for x, stack in stacks.items()}
        found = evaluate([*region.following, *region.values, *region.roots], given, own, ar)
        rows.append(found[len(region.carried) :][: len(region.values)])
        given |= zip(region.carried, found)
    return [given[x] for x in region.carried], rows[:: -1 if region.reverse else 1]


def output(node: al.Output, taken: Any, sizes: Sizes) -> Any:
    last, rows = taken
    if node.gathering is al.LAST:
        return last[node.index]
    values = [row[node.index] for row in rows]
    return sum(values, np.zeros(lengths(node.shape, sizes))) if node.gathering is al.TOTAL else np.array(values)


def gradient(node: al.Gradient, operands: Sequence[Array], sizes: Sizes, ar: Real, evaluate: Evaluate) -> Array:
    """By central differences with three times the digits, so that all of this arithmetic's are right."""
    if isinstance(ar, Complex):
        raise Unavailable("a gradient inside a program")
    fine, x = Precise(3 * ar.digits), node.params[0]
    given, h = {symbol: fine.cast(value) for symbol, value in zip(node.params, operands)}, 10.0**-ar.digits

    def slope(unit: Array) -> Any:
        step = fine.cast(restrict(x, unit.reshape(given[x].shape))) * h
        ahead, behind = (evaluate([node.body], given | {x: given[x] + s}, sizes, fine)[0] for s in (step, -step))
        return (ahead - behind).item() / (2 * h)

    found = np.array([slope(unit) for unit in np.eye(given[x].size)]).reshape(extents(x, sizes))
    return project(x, ar.cast(found), operands[0].reshape(found.shape))
