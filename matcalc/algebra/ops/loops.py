"""Loops. A loop's body is a region: a closed graph in symbols of its own, which the loop's operands give values to."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from ..definitions import Check
from ..node import Element, Node, Sizes
from ..properties import SIGNS, TRIANGLES
from ..sizes import SCALAR, Size, shape_of
from ..substitute import Mapper, mapped_groups, sizes_in, substitute


class Counter(NamedTuple):
    """At step k it is `start + k step`. The body may use its name as a size."""

    name: str
    start: Size
    step: int


@dataclass(frozen=True)
class Region:
    count: Size  # of the steps; none are taken if it is negative
    carried: tuple[Node, ...]  # each starts at its operand, and then takes its `following` value
    sliced: tuple[Node, ...]  # each is one item of its operand in turn
    shared: tuple[Node, ...]  # each is its operand in every step
    following: tuple[Node, ...]
    results: tuple[Node, ...]  # what else the steps give
    checks: tuple[Check, ...] = ()
    reverse: bool = False  # the last item comes first
    counters: tuple[Counter, ...] = ()
    names: tuple[tuple[Node, str], ...] = ()  # the author's names for nodes
    subject: str = "step {} of the loop"  # what an error calls one step

    @property
    def symbols(self) -> tuple[Node, ...]:
        """In the order of the operands."""
        return *self.carried, *self.sliced, *self.shared

    @property
    def values(self) -> tuple[Node, ...]:
        """What an output can gather: a carried value as the step finds it, or a result."""
        return *self.carried, *self.results

    @property
    def roots(self) -> tuple[Node, ...]:
        return *self.following, *self.results, *(arg for check in self.checks for arg in check.args)

    @cached_property
    def is_ragged(self) -> bool:
        """Whether a size in the body depends on the step."""
        return any(counter.name in sizes_in(root) for counter in self.counters for root in self.roots)

    def mapped(self, change: Mapper) -> "Region":
        groups = [self.following, self.results, [node for node, _ in self.names], *(c.args for c in self.checks)]
        following, results, named, *args = mapped_groups(change, groups)
        checks = tuple(replace(check, args=own) for check, own in zip(self.checks, args))
        names = tuple(zip(named, (name for _, name in self.names)))
        return replace(self, following=following, results=results, checks=checks, names=names)

    def feeding(self, nodes: Iterable[Node]) -> set[Node]:
        """The symbols that these nodes depend on, in this step or through earlier ones."""
        found = set[Node]().union(*(node.symbols for node in nodes))
        while more := {x for c, step in zip(self.carried, self.following) if c in found for x in step.symbols} - found:
            found |= more
        return found

    def fed_by(self, symbols: Iterable[Node]) -> set[Node]:
        """These symbols, and the carried ones that come to depend on them."""
        found = set(symbols)
        while more := {c for c, step in zip(self.carried, self.following) if step.symbols & found} - found:
            found |= more
        return found


class Gathering(Enum):
    LAST = "the carried value after the last step"
    EACH = "the stack of the steps' values"
    TOTAL = "the sum of the steps' values"


LAST, EACH, TOTAL = Gathering


class Steps(Node):
    """A node with several values, which only an `Output` reads."""

    region: Region

    def _fingerprint(self) -> str:
        return repr([self.region.reverse, *(root.key[2] for root in self.region.roots)])

    def __repr__(self) -> str:
        return f"{self.label}({', '.join(map(repr, self.args))})"

    def output(self, gathering: Gathering, index: int) -> Node:
        """`index` is among the region's `values`."""
        value = self.region.values[index]
        shape = shape_of(self.region.count, *value.axes) if gathering is EACH else value.shape
        return Output((self,), shape, gathering, index)

    def adjoints(self, cotangents: Mapping["Output", Node]) -> Mapping[int, Node]:
        """For one that is linear: the adjoints of its operands by their places, given those of its outputs."""
        raise NotImplementedError(f"{self.label} has no adjoint")


class Loop(Steps):
    """With nothing carried, its steps are independent."""

    @staticmethod
    def of(region: Region, operands: Mapping[Node, Node]) -> "Loop":
        """`operands` has one for each symbol. Those that the body does not read are left out."""
        used = frozenset[Node]().union(*(root.symbols for root in region.roots))
        sliced, shared = (tuple(filter(used.__contains__, symbols)) for symbols in (region.sliced, region.shared))
        region = replace(region, sliced=sliced, shared=shared)
        region = replace(region, names=tuple(x for x in region.names if x[0].symbols <= set(region.symbols)))
        return Loop(tuple(operands[x] for x in region.symbols), SCALAR, region)

    @property
    def operands(self) -> dict[Node, Node]:
        return dict(zip(self.region.symbols, self.args))

    @property
    def may_fail(self) -> bool:
        return bool(self.region.checks)

    @property
    def inner(self) -> Sequence[Node]:
        return self.region.roots

    @property
    def own_sizes(self) -> frozenset[str]:
        region = self.region
        inside = region.count.names.union(*map(sizes_in, region.roots), *(x.start.names for x in region.counters))
        return inside - {counter.name for counter in region.counters}

    def with_inner(self, change: Callable[[list[Node]], Iterable[Node]]) -> Node:
        return Loop(self.args, SCALAR, self.region.mapped(change))

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        region = self.region
        if sizes:
            symbols = mapped_groups(
                lambda xs: substitute(xs, {}, sizes), (region.carried, region.sliced, region.shared)
            )
            counters = tuple(x._replace(start=x.start.substitute(sizes)) for x in region.counters)
            region = region.mapped(lambda nodes: substitute(nodes, {}, sizes))
            region = replace(region, count=region.count.substitute(sizes), counters=counters)
            region = replace(region, carried=symbols[0], sliced=symbols[1], shared=symbols[2])
        return Loop(tuple(args), SCALAR, region)


class Output(Node):
    """One of the values of a loop."""

    gathering: Gathering
    index: int

    reason = "the adjoint of a loop runs the other way"
    in_words = "runs a loop"

    def _fingerprint(self) -> str:
        return f"{self.gathering.name} {self.index}"

    @property
    def loop(self) -> Steps:
        assert isinstance(self.args[0], Steps)
        return self.args[0]

    @property
    def value(self) -> Node:
        return self.loop.region.values[self.index]

    @property
    def is_history(self) -> bool:
        """Whether this is the stack of a carried value."""
        return self.gathering is EACH and self.index < len(self.loop.region.carried)

    @property
    def element(self) -> Element:
        return self.value.element

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        assert isinstance(args[0], Steps)
        return args[0].output(self.gathering, self.index)

    def structure(self) -> Iterable[str]:
        linear = set() if self.gathering is EACH else {"symmetric", "skew"} | TRIANGLES
        # A sum may have no terms.
        kept = {LAST: self.value.props, EACH: SIGNS, TOTAL: {"nonnegative", "psd"}}[self.gathering]
        return self.value.props & (linear | set(kept) if isinstance(self.loop, Loop) else linear)
