"""Which side each `abs` and `relu` takes at zero, and each `maximum` and `minimum` at a tie.

Alone, the first two have the slope 0 there, and the others the mean of both sides. Those that share an argument take
the slopes of one side, so that a smooth function made of them gets its derivative.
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
    return al.is_applied(node, "abs", "relu", "maximum", "minimum")


def _argument(node: Node) -> Node:
    """What is zero at the kink."""
    return al.ungated([al.sub(*node.args) if len(node.args) == 2 else node.args[0]])[0]


def sides_of(roots: Iterable[Node], moving: Sequence[Node], every: bool = False) -> Sides:
    """The kinks that must take a side. For a second derivative that is `every` one."""
    groups: dict[Hashable, dict[al.Apply, Node]] = {}
    nodes = list(al.postorder(roots, skip=lambda node: al.is_constant(node, moving)))
    for node in filter(is_kink, nodes):
        if not (z := _argument(node)).is_zero:
            factor, shared = _ray(z, moving)
            groups.setdefault(shared, {})[node] = factor
    rooted = under_roots(nodes)
    sides: dict[Node, Node] = {}
    for factors in groups.values():
        ramps = {_step(k) for node, k in factors.items() if node.function == "relu"}
        is_mixed = len(ramps) > 1 or (bool(ramps) and any(node.function != "relu" for node in factors))
        # The side is that on which a ramp is flat, unless the argument is never there.
        lead = next(k for node, k in factors.items() if node.function == "relu") if len(ramps) == 1 else al.ONE
        for node, k in factors.items():
            if len(node.args) == 1 and node.args[0].has("nonnegative"):
                sides[node] = al.ONE
            elif is_mixed:
                sides[node] = _step(al.neg(al.mul(lead, k)))
            elif every and node in rooted and node.function != "abs":
                sides[node] = al.ONE
            elif every and node.function != "relu":
                sides[node] = _step(k)
    return sides


def under_roots(nodes: Iterable[Node]) -> set[Node]:
    return {x for node in nodes for x, p in al.powers_of(node) if p.denominator == 2}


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


def slopes(node: al.Apply, side: Node) -> list[Node]:
    """The slope for each operand of a kink that takes this side."""
    if len(node.args) == 2:
        above, below = al.apply("less", *node.args[::-1]), al.apply("less", *node.args)
    else:
        above, below = al.apply("step", node.args[0]), al.apply("step", al.neg(node.args[0]))
    ramp = al.add(al.mul(al.sub(al.ONE, side), above), al.mul(side, al.sub(al.ONE, below)))
    if len(node.args) == 2:
        return [ramp, al.sub(al.ONE, ramp)][:: 1 if node.function == "maximum" else -1]
    return [ramp if node.function == "relu" else al.sub(al.scale(2, ramp), al.ONE)]


def as_branches(roots: Iterable[Node], sides: Sides) -> list[Node]:
    """Each of these kinks as its slope times its argument, which a framework differentiates from the same side."""

    done: dict[Node, Node] = {}

    def branch(original: Node, node: Node) -> Node:
        if original not in sides or not is_kink(node):
            return node
        # New operands may have changed places.
        is_swapped = len(node.args) == 2 and done[original.args[0]] is not node.args[0]
        pairs = zip(slopes(node, al.sub(al.ONE, sides[original]) if is_swapped else sides[original]), node.args)
        return al.add(*(al.mul(own, z if node.function == "abs" else al.apply("keep", own, z)) for own, z in pairs))

    return al.transform(roots, lambda original, node: done.setdefault(original, branch(original, node)))
