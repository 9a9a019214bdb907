"""Which entries of each value a function needs, given the conditions of its selections."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations
from string import ascii_letters
from typing import NamedTuple

from ... import algebra as al
from ...algebra import Node
from .dropped import entries_read

_MOST_CASES = 8
_ENTRYWISE_INDEXING = al.Within | al.IndexArithmetic | al.Choice | al.Cast | al.Truth


class Test(NamedTuple):
    """That an entry of `mask` is not zero, or that it is. The mask is a scalar, or has the shape of the value."""

    mask: Node
    holds: bool = True
    is_loose: bool = False  # it only says that some entry of a larger array is needed


# An entry is needed if it passes all the tests of some case.
Demand = frozenset[frozenset[Test]]
WHOLE: Demand = frozenset([frozenset()])


def union(*demands: Demand) -> Demand:
    cases = {case for demand in demands for case in demand}
    while True:
        cases = {case for case in cases if not any(other < case for other in cases)}
        # Two cases that differ only in the outcome of one test are one.
        merged = {a & b for a, b in combinations(cases, 2) if len(a) == len(b) and _are_opposite(a ^ b)}
        if not merged:
            return frozenset(cases if len(cases) <= _MOST_CASES else [frozenset.intersection(*cases)])
        cases |= merged


def _are_opposite(tests: frozenset[Test]) -> bool:
    return len(tests) == 2 and len({test.mask for test in tests}) == 1 and len({test.holds for test in tests}) == 2


def without(demand: Demand, unwanted: Iterable[Test]) -> Demand:
    """A wider demand, with some tests left out."""
    unwanted = frozenset(unwanted)
    return union(frozenset(case - unwanted for case in demand)) if unwanted else demand


def tests_of(demand: Demand) -> frozenset[Test]:
    return frozenset[Test]().union(*demand)


def firm(demand: Demand) -> Demand:
    return without(demand, (test for test in tests_of(demand) if test.is_loose))


def is_uniform(demand: Demand) -> bool:
    """Whether it asks for all entries or none."""
    return all(test.mask.is_scalar for test in tests_of(demand))


class Conditions:
    """A symbol stands for each condition or index in a test, since that is itself about to be rewritten."""

    def __init__(self) -> None:
        self._symbols: dict[Node, Node] = {}
        self.meanings: dict[Node, Node] = {}

    def symbol(self, x: Node) -> Node:
        if x not in self._symbols:
            symbol = al.symbol(f"condition {len(self._symbols)}", x.shape, x.props & {"nonnegative"}, element=x.element)
            self._symbols[x], self.meanings[symbol] = symbol, x
        return self._symbols[x]

    def read_by(self, test: Test) -> list[Node]:
        return [self.meanings[symbol] for symbol in test.mask.symbols]

    def mask(self, demand: Demand, rewritten: Mapping[Node, Node]) -> Node:
        """The condition under which an entry is needed."""

        def outcome(test: Test) -> Node:
            given = {self._symbols[x]: rewritten.get(x, x) for x in self.read_by(test)}
            found = al.nonzero(al.substitute([test.mask], given)[0])
            return found if test.holds else al.negated(found)

        return _joined("logical_or", [_joined("logical_and", list(map(outcome, case))) for case in demand])


def _joined(function: str, conditions: Sequence[Node]) -> Node:
    return reduce(lambda a, b: al.apply(function, a, b), sorted(conditions, key=lambda x: x.key))


class Demands:
    """The demand on each node and on each of its operands, from the roots down the operands that `follows` gives.

    `may_read(condition, node)` tells which conditions may narrow a node's demand.
    """

    def __init__(
        self,
        roots: Sequence[Node],
        conditions: Conditions,
        follows: Callable[[Node], Sequence[int]],
        may_read: Callable[[Node, Node], bool],
    ) -> None:
        self.conditions, self.follows, self._may_read = conditions, follows, may_read
        self.of_node = dict.fromkeys(roots, WHOLE)
        self.of_edge: dict[tuple[Node, int], Demand] = {}
        self._inside: dict[Node, Demands] = {}
        for node in filter(self.of_node.__contains__, reversed(list(al.postorder(roots)))):
            self.of_node[node] = demand = without(self.of_node[node], self.unread(self.of_node[node], node))
            for at in follows(node):
                self.of_edge[node, at] = edge = self.passed(node, at, demand)
                self.of_node[node.args[at]] = union(edge, self.of_node.get(node.args[at], edge))

    def unread(self, demand: Demand, node: Node) -> list[Test]:
        """The tests that may not narrow a node's demand."""
        return [x for x in tests_of(demand) if not all(self._may_read(c, node) for c in self.conditions.read_by(x))]

    def passed(self, node: Node, at: int, demand: Demand) -> Demand:
        """What a demand for a node asks of one of its operands."""
        operand = node.args[at]
        if isinstance(node, al.LinearSolve | al.Newton | al.Divided):
            return WHOLE
        if al.is_applied(node, "where") and at:
            is_opposite = al.is_negation(node.args[0])
            condition = node.args[0].args[0] if is_opposite else node.args[0]
            demand = frozenset(
                case | {Test(self.conditions.symbol(condition), (at == 1) != is_opposite)} for case in demand
            )
        is_entrywise = node.is_entrywise or isinstance(node, _ENTRYWISE_INDEXING)
        if not is_uniform(demand) and not (is_entrywise and operand.shape == node.shape):
            demand = union(frozenset(self._pulled_back(node, at, case) for case in demand))
        if isinstance(node, al.Loop) and (mask := self._read_in_body(node, at)) is not None:
            demand = frozenset(case | {Test(mask)} for case in demand)
        # Guarding a matrix or an index costs more than it is worth, for the rare call that needs no entry at all.
        return firm(demand) if operand.rank > 1 or operand.element is not al.Element.REAL else demand

    def _pulled_back(self, node: Node, at: int, case: frozenset[Test]) -> frozenset[Test]:
        scalars = frozenset(test for test in case if test.mask.is_scalar)
        arrays = [test.mask if test.holds else al.negated(test.mask) for test in case - scalars]
        if not arrays or (mask := self._read(node, at, al.mul(*arrays))) is None:
            return scalars
        _, factors, core = al.split(mask)
        loose = {Test(x, is_loose=True) for x, _ in factors if x.symbols}
        return scalars | loose | ({Test(core)} if core.symbols else set())

    def _read(self, node: Node, at: int, mask: Node) -> Node | None:
        """A mask of the entries of an operand that the masked ones of a node read, or None for all."""
        operand = node.args[at]
        if isinstance(node, al.Output | al.Steps):
            return _across_steps(node, at, mask)
        if operand.is_scalar:
            return al.total(mask)
        if isinstance(node, al.Ranking | al.LogWeights):  # code normalises each row of the weights again
            rows = _summed(mask, range(mask.rank - 1)) if mask.rank == operand.rank else mask
            return al.Broadcast.of(rows, operand.axes, range(rows.rank))
        if isinstance(node, al.Gather) and at:
            indexed = _summed(mask, range(node.axis, node.axis + len(al.broadcast_axes(node.indices))))
            return indexed if indexed.shape == operand.shape else None
        if operand.element is not al.Element.REAL or node.element is not al.Element.REAL:
            return node.adjoint(at, mask) if isinstance(node, al.Reshape | al.Transpose) else None
        args = [x if x.element is al.Element.REAL or not x.symbols else self.conditions.symbol(x) for x in node.args]
        return entries_read(node.with_args(args), at, mask)

    def _read_in_body(self, loop: al.Loop, at: int) -> Node | None:
        """A mask of what the steps need of a computed operand, by the conditions that nothing carried enters."""
        region, operand, symbol = loop.region, loop.args[at], loop.region.symbols[at]
        if not operand.args or operand.element is not al.Element.REAL or region.is_ragged or not selects(loop):
            return None
        if loop not in self._inside:
            roots = [*region.following, *region.results]
            self._inside[loop] = Demands(
                roots, Conditions(), self.follows, lambda x, _: x.symbols.isdisjoint(region.carried)
            )
        inner = self._inside[loop]

        def stacked(x: Node) -> Node:
            body = replace(region, carried=(), following=(), results=(x,), checks=(), names=())
            operands = {
                own: y if not y.symbols else self.conditions.symbol(y)
                for own, y in loop.operands.items()
                if own in x.symbols
            }
            return al.Loop.of(body, operands).output(al.EACH, 0)

        # The body reads a sliced operand's items as they are, and those of a shared one by an index.
        items = [symbol] if symbol in region.sliced else [x for x, i in inner.of_edge if x.args[i] is symbol]
        masks = []
        for item in items if inner.of_node.get(symbol, WHOLE) != WHOLE and symbol not in region.carried else ():
            demand = firm(inner.of_node[item])
            is_row = isinstance(item, al.Gather) and item.axis == 0 and [x.rank for x in item.indices] == [0]
            if demand == WHOLE or not (item is symbol or (is_row and item.symbols.isdisjoint(region.carried))):
                return None
            mask = stacked(inner.conditions.mask(demand, {}))
            if item is not symbol:
                index = item.args[1].args[0] if isinstance(item.args[1], al.Within) else item.args[1]
                rows = al.index_arithmetic(stacked(index), al.position(operand.axes[0]), "%")
                mask = al.scatter(mask, [rows], operand.axes[:1])
            masks.append(al.Broadcast.of(mask, operand.axes, range(mask.rank)))
        return al.add(*masks) if masks else None


def selects(node: Node) -> bool:
    """Whether this is a selection, or a loop with one in its body."""
    if "selects" not in node.memo:
        node.memo["selects"] = al.is_applied(node, "where") or any(map(selects, al.postorder(node.inner)))
    return node.memo["selects"]


def _summed(mask: Node, kept: Iterable[int]) -> Node:
    return al.einsum(f"{ascii_letters[: mask.rank]}->{''.join(ascii_letters[i] for i in kept)}", mask)


def _across_steps(node: al.Output | al.Steps, at: int, mask: Node) -> Node | None:
    """A loop whose steps are independent is demanded step by step, by masks with an entry for each."""
    if isinstance(node, al.Output):
        return _summed(mask, [0]) if node.gathering is al.EACH and not node.loop.region.carried else None
    is_sliced = node.region.symbols[at] in node.region.sliced
    return al.Broadcast.of(mask, node.args[at].axes, [0]) if is_sliced else None
