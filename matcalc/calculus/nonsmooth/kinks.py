"""Which side each `abs` and `relu` takes at zero.

Alone, either has the slope 0 there. Those that share an argument take the slopes of one side, so that a smooth
function made of them gets its derivative.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeGuard

from ... import algebra as al
from ...algebra import Node

# For a kink, 1 where it takes the slope on the right of its own argument's zero, and 0 where that on the left.
Sides = Mapping[Node, Node]

_MOST_TERMS = 16


def is_kink(node: Node) -> TypeGuard[al.Apply]:
    return al.is_applied(node, "abs", "relu")


def sides_of(roots: Iterable[Node], moving: Sequence[Node], every: bool = False) -> Sides:
    """The kinks that must take a side. For a second derivative that is `every` one."""
    groups: dict[Hashable, dict[al.Apply, Node]] = {}
    nodes = list(al.postorder(roots, skip=lambda node: node.symbols.isdisjoint(moving)))
    for node in filter(is_kink, nodes):
        factor, shared = _ray(node.args[0], moving)
        groups.setdefault(shared, {})[node] = factor
    rooted = {x for node in nodes for x, p in al.powers_of(node) if p.denominator == 2}
    sides: dict[Node, Node] = {}
    for factors in groups.values():
        ramps = {_step(k) for node, k in factors.items() if node.function == "relu"}
        is_mixed = len(ramps) > 1 or (bool(ramps) and any(node.function == "abs" for node in factors))
        # The side is that on which a ramp is flat, unless the argument is never there.
        lead = next(k for node, k in factors.items() if node.function == "relu") if len(ramps) == 1 else al.ONE
        for node, k in factors.items():
            if node.args[0].has("nonnegative"):
                sides[node] = al.ONE
            elif is_mixed:
                sides[node] = _step(al.neg(al.mul(lead, k)))
            elif every and (node.function == "abs" or node in rooted):
                sides[node] = _step(k) if node.function == "abs" else al.ONE
    return sides


def _step(k: Node) -> Node:
    return al.apply("step", k) if k.number is None else al.number(k.number > 0)


def _ray(z: Node, moving: Sequence[Node]) -> tuple[Node, Hashable]:
    """A factor of `z` with the sign of all that cannot move through zero, and a key for the rest."""
    c, z = (z.weights[0], z.args[0]) if al.is_multiple(z) else (Fraction(1), z)
    unsigned = [(x, p) for x, p in al.powers_of(z) if not x.has("positive")]
    fixed = [(x, p) for x, p in unsigned if x.symbols.isdisjoint(moving)]
    terms = al.all_terms(al.product(pair for pair in unsigned if pair not in fixed), _MOST_TERMS)

    def place(term: tuple[Fraction, Node]) -> tuple:
        return [x not in term[1].symbols for x in moving], term[1].key

    lead = min(terms, key=place)[0]
    factor = al.scale(1 if c * lead > 0 else -1, al.product(fixed))
    return factor, frozenset((k / lead, x) for k, x in terms)


def slope(node: al.Apply, side: Node) -> Node:
    """The slope of a kink that takes this side."""
    (z,) = node.args
    above, below = al.apply("step", z), al.apply("step", al.neg(z))
    ramp = al.add(al.mul(al.sub(al.ONE, side), above), al.mul(side, al.sub(al.ONE, below)))
    return ramp if node.function == "relu" else al.sub(al.scale(2, ramp), al.ONE)


def as_branches(roots: Iterable[Node], sides: Sides) -> list[Node]:
    """Each of these kinks as its slope times its argument, which a framework differentiates from the same side."""

    def change(original: Node, node: Node) -> Node:
        if original not in sides or not is_kink(node):
            return node
        own, (z,) = slope(node, sides[original]), node.args
        return al.mul(own, al.apply("keep", own, z) if node.function == "relu" else z)

    return al.transform(roots, change)
