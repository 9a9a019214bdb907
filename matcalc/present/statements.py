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

    def filled_by(self, term: Node) -> Node | None:
        """Item t of a sum over t, if its term only puts that item in its place."""
        c, scalars, core = al.split(term)
        if not isinstance(core, al.Scatter) or core.axis or core.sparse or len(core.indices) > 1:
            return None
        (at,), is_whole = core.indices, self.least.constant == 0 and self.most + 1 == core.lengths[0]
        is_own = (at.args[0] if isinstance(at, al.Within) else at) is self.symbol
        return al.scaled(c, scalars, core.args[0]) if is_whole and is_own else None


class Sweep(NamedTuple):
    index: StepIndex
    descends: bool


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
