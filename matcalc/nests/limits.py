"""How much work loops are, and the sizes at which BLAS would beat them."""

from collections.abc import Iterable, Iterator
from math import prod
from typing import NamedTuple

from ..algebra import Size
from .entries import ONE, ZERO, Apply, effort, variables
from .statements import Assign, Group, Invoke, Loop, Nest, Statement, leaves


class Product(NamedTuple):
    """A sum of products that BLAS could take as an m × k by k × n matrix product."""

    m: Size
    n: Size
    k: Size
    in_order: bool  # it is repeated step by step, and so runs on one core


def work(nests: Iterable[Nest]) -> Size:
    """About how many cycles they take, one entry at a time."""
    counts: dict[tuple[Size, ...], int] = {}
    for x, lengths in leaves(nests):
        key, cycles = ((*lengths, x.flops), 1) if isinstance(x, Invoke) else (lengths, 1 + effort(x.value))
        counts[key] = counts.get(key, 0) + cycles
    return sum((prod(lengths, start=Size.of(count)) for lengths, count in counts.items()), ZERO)


def products(statements: Iterable[Statement], in_order: bool = False) -> Iterator[Product]:
    for x in statements:
        if isinstance(x, Group):
            yield from products(x.body, in_order or bool(x.counter and not x.axes))
        elif isinstance(x, Assign) and x.by == "sum" and isinstance(x.value, Apply) and x.value.function == "*":
            left, right = map(variables, x.value.args)
            sides = (left - right) & set(x.kept), (right - left) & set(x.kept), (left & right) - set(x.kept)
            m, n, k = (prod((x.axes[name] for name in side if name in x.axes), start=ONE) for side in sides)
            if k is not ONE and sum(side is not ONE for side in (m, n)) >= 2 - in_order:
                yield Product(m, n, k, in_order)


def saved(root: Loop) -> Size:
    """The numbers that loops keep of their steps."""
    counts = [x.length for x in root.body if isinstance(x, Loop) and x.in_order]
    return sum((x.size for x in root.tensors if x.shape and x.shape[0] in counts), ZERO)
