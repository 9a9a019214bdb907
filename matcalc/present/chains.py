"""Products: the stretches that several of them share, and the factors that are sums and slices in disguise."""

from collections import defaultdict
from collections.abc import Container, Sequence

from ..algebra import SCALAR, UNIT, Inv, Matmul, Node, Ones, Select, Symbol, Transpose, untransposed
from .nodes import Slice, Sum
from .tidy import Tidier, chain, transposed, transposes

Factors = tuple[Node, ...]


class Grouper:
    """Brackets chains so that a shared stretch, or its transpose, becomes one node."""

    def __init__(self, tidier: Tidier) -> None:
        self._tidier = tidier
        self._known: dict[Node, dict[Factors, Node]] = defaultdict(dict)  # by first factor

    def know(self, node: Node) -> None:
        """Look for this chain inside others from now on."""
        if isinstance(node, Matmul):
            mirror = self._tidier.mirror(node.args)
            self._known[mirror[0]].setdefault(mirror, self._tidier.flip(node))
            self._known[node.args[0]][node.args] = node

    def with_known(self, node: Node) -> Factors:
        """The factors of a chain, the longest known stretches taken as one."""
        found, at = [], 0
        while at < len(node.args):
            known = self._known.get(node.args[at], {})
            fitting = [s for s in known if node.args[at : at + len(s)] == s and known[s] is not node]
            stretch = max(fitting, key=len, default=None)
            found.append(known[stretch] if stretch else node.args[at])
            at += len(stretch) if stretch else 1
        return tuple(found)

    def share(self, parts: dict[Node, Factors], named: Container[Node]) -> None:
        """Join neighbours that occur twice, until none do. Vectors come first, as they would be computed."""
        while True:
            places: dict[Node, list[Node]] = defaultdict(list)
            for owner, factors in parts.items():
                for pair in zip(factors, factors[1:]):
                    if not pair[0].shape[1].unit:
                        places[self._joined(pair, named)[0]].append(owner)
            shared = [group for group, owners in places.items() if len(owners) > 1]
            shared = [group for group in shared if group.rank < 2] or shared
            joined = False
            for group in sorted(shared, key=lambda group: (-len(places[group]), not isinstance(group.args[0], Inv))):
                joined |= self._join(group, list(dict.fromkeys(places[group])), parts, named)
            if not joined:
                return

    def _join(self, group: Node, owners: list[Node], parts: dict[Node, Factors], named: Container[Node]) -> bool:
        changed: dict[Node, Factors] = {}
        halves: list[Factors] = []
        for owner in owners:
            factors, at = list(parts[owner]), 0
            while at + 1 < len(factors):
                pair = (factors[at], factors[at + 1])
                found, flipped = self._joined(pair, named)
                if found is group:
                    halves.append(self._tidier.mirror(pair) if flipped else pair)
                    factors[at : at + 2] = [self._tidier.flip(group) if flipped else group]
                at += 1
            if owner is not group:
                changed[owner] = tuple(factors)
        if len(halves) < 2:
            return False
        parts.update(changed)
        parts.setdefault(group, halves[0])
        return True

    def _joined(self, pair: Factors, named: Container[Node]) -> tuple[Node, bool]:
        """The product of two factors or its transpose, whichever reads better, and whether it is the transpose."""
        factors = self._tidier.flat(pair)
        straight, mirror = chain(factors), chain(self._tidier.mirror(factors))

        def awkwardness(node: Node) -> tuple:
            return (
                node not in named,
                node.is_row,
                transposes(node),
                not isinstance(untransposed(node.args[0]), Inv),
                node.key,
            )

        best = min(straight, mirror, key=awkwardness)
        return best, best is not straight


def condensed(factors: Sequence[Node]) -> Node:
    """A chain, with `ones` as a `Sum` and `Select` as a `Slice`."""
    if len(factors) > 1 and factors[0].shape[0].unit and factors[-1].shape[1].unit:
        first, last = isinstance(untransposed(factors[0]), Ones), isinstance(factors[-1], Ones)
        inside = factors[first : len(factors) - last]
        ends_alone = len(inside) > 1 and isinstance(inside[-1], Symbol) and inside[-1].is_differential
        if (first or last) and inside and (first or len(inside) == 1) and not ends_alone:
            return Sum((untransposed(condensed(inside)),), SCALAR, None)
    found = list(factors)
    at = 0
    while at + 1 < len(found):
        left, right = found[at : at + 2]
        merged = None if left.shape[1].unit else _absorbed(left, right)
        stands_alone = at > 0 and right is factors[-1] and isinstance(right, Symbol) and right.is_differential
        if merged is None and not left.shape[1].unit and isinstance(left, Transpose) and not stands_alone:
            merged = _absorbed(transposed(right), left.args[0])
            merged = merged and transposed(merged)
        if merged is None:
            at += 1
        else:
            found[at : at + 2] = [merged]
    return chain(found)


def _absorbed(left: Node, right: Node) -> Node | None:
    core, axis = untransposed(left), int(not isinstance(left, Transpose))
    if isinstance(core, Ones | Select | Inv) or not isinstance(right, Ones | Select):
        return None
    if isinstance(right, Ones):
        return Sum((core,), (left.shape[0], UNIT), axis if core.rank == 2 else None)
    cuts: list[Select | None] = [None, None]
    if isinstance(core, Slice) and core.rank == 2 and core.cuts[axis] is None:
        cuts, core = list(core.cuts), core.args[0]
    cuts[axis] = right
    shape = (left.shape[0], right.shape[1])
    # One index leaves a vector, which is a column whichever axis it ran along.
    flip = shape[0].unit or not (axis or shape[1].unit)
    piece = Slice((core,), shape[::-1] if flip else shape, tuple(cuts[: core.rank]))
    return transposed(piece) if flip else piece
