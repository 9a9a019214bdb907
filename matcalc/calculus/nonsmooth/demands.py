"""Which entries of each value a function needs, given the conditions of its selections."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import combinations
from string import ascii_letters
from typing import NamedTuple

from ... import algebra as al
from ...algebra import Node
from .dropped import entries_read

_MOST_CASES = 8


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
    """A symbol stands for each condition in a test, since the condition is itself about to be rewritten."""

    def __init__(self) -> None:
        self._symbols: dict[Node, Node] = {}
        self._meanings: dict[Node, Node] = {}

    def test(self, condition: Node, holds: bool) -> Test:
        if condition not in self._symbols:
            symbol = al.symbol(f"condition {len(self._symbols)}", condition.shape, ["nonnegative"])
            self._symbols[condition], self._meanings[symbol] = symbol, condition
        return Test(self._symbols[condition], holds)

    def read_by(self, test: Test) -> list[Node]:
        return [self._meanings[symbol] for symbol in test.mask.symbols if symbol in self._meanings]

    def mask(self, demand: Demand, rewritten: Mapping[Node, Node]) -> Node:
        """The condition under which an entry is needed."""

        def outcome(test: Test) -> Node:
            given = {self._symbols[condition]: rewritten[condition] for condition in self.read_by(test)}
            found = al.nonzero(al.substitute([test.mask], given)[0])
            return found if test.holds else al.negated(found)

        return _joined("logical_or", [_joined("logical_and", list(map(outcome, case))) for case in demand])

    def of_operand(self, node: Node, at: int, demand: Demand) -> Demand:
        """What a demand for a node asks of one of its operands."""
        operand = node.args[at]
        if al.is_applied(node, "where") and at:
            is_opposite = al.is_negation(node.args[0])
            test = self.test(node.args[0].args[0] if is_opposite else node.args[0], (at == 1) != is_opposite)
            demand = frozenset(case | {test} for case in demand)
        if isinstance(node, al.LinearSolve | al.Newton | al.Divided):
            return WHOLE
        if operand.element is not al.Element.REAL or node.element is not al.Element.REAL:
            return firm(without(demand, (test for test in tests_of(demand) if not test.mask.is_scalar)))
        if not is_uniform(demand) and not (node.is_entrywise and operand.shape == node.shape):
            demand = union(frozenset(_pulled_back(node, at, case) for case in demand))
        # Guarding a matrix costs more than it is worth, for the rare call that needs no entry at all.
        return firm(demand) if operand.rank > 1 else demand


def _joined(function: str, conditions: Sequence[Node]) -> Node:
    return reduce(lambda a, b: al.apply(function, a, b), sorted(conditions, key=lambda x: x.key))


def _across_steps(node: al.Output | al.Steps, at: int, mask: Node) -> set[Test]:
    """A loop whose steps are independent is demanded step by step, by masks with an entry for each."""
    if isinstance(node, al.Output):
        is_by_steps = node.gathering is al.EACH and not node.loop.region.carried
        return {Test(al.einsum(f"{ascii_letters[: mask.rank]}->a", mask))} if is_by_steps else set()
    axes = node.args[at].axes
    is_sliced = node.region.symbols[at] in node.region.sliced and axes[0] == node.region.count
    return {Test(al.Broadcast.of(mask, axes, [0]))} if is_sliced else set()


def _pulled_back(node: Node, at: int, case: frozenset[Test]) -> frozenset[Test]:
    scalars = frozenset(test for test in case if test.mask.is_scalar)
    arrays = [test.mask if test.holds else al.negated(test.mask) for test in case - scalars]
    if not arrays:
        return scalars
    mask = al.mul(*arrays)
    if isinstance(node, al.Output | al.Steps):
        return scalars | _across_steps(node, at, mask)
    _, factors, core = al.split(al.total(mask) if node.args[at].is_scalar else entries_read(node, at, mask))
    loose = {Test(x, is_loose=True) for x, _ in factors if x.symbols}
    return scalars | loose | ({Test(core)} if core.symbols else set())
