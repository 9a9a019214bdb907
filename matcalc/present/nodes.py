"""Operations that exist only in print."""

from ..algebra import Node, Notation, Select


class Sym(Node):
    """The symmetric part of a matrix."""


class Skew(Node):
    """The skew-symmetric part of a matrix."""


class Gaps(Node):
    """The matrix by which `Gap` multiplies."""

    sign: int

    notation = Notation(letters="FKJ")


class Sum(Node):
    axis: int | None


class Slice(Node):
    cuts: tuple[Select | None, ...]  # one for each axis


class EntryOf(Node):
    at: tuple[str, ...]

    label = "entry"


class DerivativeOf(Node):
    """A matrix function's derivative. The operands are the point and the direction."""

    function: str

    label = "frechet"


class Named(Node):
    """A call of a function of the language."""

    function: str


class Pending(Node):
    """The differential of its operand, not yet worked out."""

    label = "d"


class InnerProduct(Node):
    label = "pair"
