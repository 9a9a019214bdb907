"""Equations that hold for each step of some loops, and the names that carry a step's number as a subscript."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from .. import algebra as al
from ..algebra import Node, Size


@dataclass(frozen=True)
class StepIndex:
    """A letter that numbers the steps of a loop, within each step of the `outer` loops."""

    name: str
    least: Size
    most: Size
    outer: tuple["StepIndex", ...]

    @property
    def symbol(self) -> Node:
        return al.symbol(self.name, al.SCALAR, element=al.Element.INDEX)

    def as_node(self, size: Size) -> Node:
        """A size that is linear in this letter, as an index."""
        offset = size.substitute({self.name: Size.of(0)})
        slope = (size.substitute({self.name: Size.of(1)}) - offset).constant or 0
        moved = al.index_arithmetic(al.position(abs(slope)), self.symbol, "*")
        if slope < 0:
            return al.index_arithmetic(al.position(offset), moved, "-")
        is_less = (offset.constant or 0) < 0
        return al.index_arithmetic(moved, al.position(offset * -1 if is_less else offset), "-" if is_less else "+")

    def filled_by(self, summand: Node) -> tuple[Node, Node] | None:
        """A place and an item, if the sum over these steps only puts one item in each place."""
        t, places, items = Size.of(self.name), set(), []
        for weight, term in al.terms_of(summand):
            c, scalars, core = al.split(term)
            if not isinstance(core, al.Scatter) or core.axis or core.lengths != (self.most - self.least + 1,):
                return None
            places.add(core.args[1].args[0] if isinstance(core.args[1], al.Within) else core.args[1])
            items.append(al.scaled(weight * c, scalars, core.args[0]))
        fills = places in ({self.as_node(t - self.least)}, {self.as_node(self.most - t)})
        return (places.pop(), al.add(*items)) if fills else None


@dataclass(frozen=True)
class Sweep:
    index: StepIndex
    descends: bool = False


Scope = tuple[Sweep, ...]  # from the outermost loop in


class Label(NamedTuple):
    """How a symbol is printed, and the loops in each step of which it has another value."""

    stem: str
    subscripts: tuple[Size, ...]
    indices: tuple[StepIndex, ...]


class State(NamedTuple):
    """A carried value at the start, on both sides of a step, and at the end."""

    start: Node
    before: Node
    after: Node
    end: Node


class Kind(Enum):
    VALUE = "the left side names the right"
    START = "a state's first value"
    NEXT = "a state after a step"
    END = "a state's last value, which the steps have given already"
    ITEM = "one item of the left side"
    SUM = "the sum over some more loops"


@dataclass(frozen=True)
class Statement:
    scope: Scope
    left: Node  # a symbol
    right: Node  # holds no loop
    kind: Kind = Kind.VALUE
    at: Node | None = None  # the place of an item
    over: Scope = ()  # what is summed over; for a start, the loop that starts
    state: State | None = None

    @property
    def home(self) -> Scope:
        """That of the left side as a whole."""
        return self.scope[:-1] if self.kind is Kind.ITEM else self.scope
