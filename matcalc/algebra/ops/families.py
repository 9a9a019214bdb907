"""Kinds of operation. The passes ask for these, so a new operation gets what its kind implies."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

from ..node import Differentiator, Element, Fresh, Indices, Node, Summand
from ..properties import SIGNS
from ..structure import shared


class Linear(Node):
    """Linear in all its operands together, apart from indices, so its differential is the same operation on theirs."""

    linear_operand: ClassVar[int | None] = 0

    def is_linear_in(self, at: int) -> bool:
        return True

    def differential(self, d: Differentiator) -> Node:
        return self.rebuilt([d(arg) if self.is_linear_in(at) else arg for at, arg in enumerate(self.args)])


class Summing(Linear):
    """Each entry is a sum of entries of the operands, so it maps masks as it does values."""

    def structure(self) -> Iterable[str]:
        return shared(self.args, {"nonnegative"})


class Picking(Summing):
    """Each entry is one entry of an operand."""

    @property
    def element(self) -> Element:
        elements = {arg.element for arg in self.args}
        return elements.pop() if len(elements) == 1 else Element.REAL

    def structure(self) -> Iterable[str]:
        return shared(self.args, SIGNS)


class Product(Node):
    """Linear in each of its operands alone, so the product rule holds."""

    def is_linear_in(self, at: int) -> bool:
        return True


class Primitive(Node):
    """An output of a built-in rule that the rewrites must see into. Its derivative still comes from `rules/`."""

    output: ClassVar[int] = 0

    @property
    def rule_name(self) -> str:
        return self.label


class Marker(Node):
    """Its operand, with something that a later pass must know."""

    def differential(self, d: Differentiator) -> Node:
        return d(self.args[0])

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        return [Summand([(self.args[0], at)])]
