"""Conditions, and the operations that choose by them. A condition is a real array of zeros and ones."""

from collections.abc import Iterable, Mapping, Sequence

from ..entrywise import CONDITIONS
from ..node import Element, Node, Notation, postorder
from ..properties import SIGNS, TRIANGLES
from ..sizes import SCALAR, shape_of
from ..structure import shared
from .arithmetic import Matmul, Transpose, column, halves, is_ones, matmul, mul, ones, split, transpose
from .constants import zeros
from .discrete import Cast, Indexing, broadcast_axes
from .families import Marker, Primitive
from .functions import apply, is_applied
from .tensors import Broadcast, Reshape

_ZERO = zeros(SCALAR)


class Truth(Node):
    """A mask of the entries that are not zero."""

    @staticmethod
    def of(x: Node) -> Node:
        return transpose(Truth.of(transpose(x))) if x.is_row else Truth((x,), x.shape)

    @property
    def element(self) -> Element:
        return Element.MASK

    @property
    def as_real(self) -> Node:
        return self.args[0]

    def written_out(self, args: Sequence[Node]) -> Node:
        return args[0]


class Choice(Indexing):
    """`where` for indices. The three operands broadcast as in NumPy."""

    notation = Notation("where")

    @staticmethod
    def of(condition: Node, a: Node, b: Node) -> Node:
        args = [column(x) for x in (condition, a, b)]
        return Choice(tuple(args), shape_of(*broadcast_axes(args)))


class Ranking(Indexing):
    """The `argmax`, `argmin` or `argsort` of the last run-time axis."""

    kind: str

    @staticmethod
    def of(x: Node, kind: str) -> Node:
        return Ranking((column(x),), shape_of(*(x.axes if kind == "argsort" else x.axes[:-1])), kind)

    @property
    def notation(self) -> Notation:  # type: ignore[override]
        return Notation(self.kind)

    @property
    def keywords(self) -> Mapping[str, int]:
        return {"axis": self.args[0].rank - 1} if self.args[0].rank > 1 else {}


class Extreme(Primitive):
    """The `max` or `min` along the last run-time axis of a column or a matrix."""

    kind: str

    @staticmethod
    def of(x: Node, kind: str) -> Node:
        return x if x.is_scalar else Extreme((column(x),), shape_of(*x.axes[:-1]), kind)

    @property
    def rule_name(self) -> str:
        return self.kind

    def structure(self) -> Iterable[str]:
        return shared(self.args, SIGNS)


class Cleared(Marker):
    """An array with zeros for what is not finite where a condition fails, so that a product may read it."""

    @staticmethod
    def of(x: Node, condition: Node) -> Node:
        if x.is_row:
            return transpose(Cleared.of(transpose(x), transpose(condition)))
        return Cleared((x, condition), x.shape) if x.symbols else x

    def structure(self) -> Iterable[str]:
        whole = {"symmetric", "psd", "spd"} if self.args[1].is_scalar else set()
        return self.args[0].props & {"nonnegative", *TRIANGLES, *whole}


def is_condition(x: Node) -> bool:
    """Whether each entry can be seen to be 0 or 1."""
    if isinstance(x, Transpose | Reshape | Broadcast):
        return is_condition(x.args[0])
    if isinstance(x, Matmul) and (pair := halves(x)) is not None:
        return all(is_ones(side) or is_condition(side) for side in pair)
    return is_applied(x, *CONDITIONS) or (isinstance(x, Cast) and x.args[0].element is Element.MASK)


def nonzero(x: Node) -> Node:
    """The condition that an entry is not zero, taken before `x` is repeated."""
    if is_condition(x):
        return x
    if isinstance(x, Broadcast | Transpose):
        return x.rebuilt([nonzero(x.args[0])])
    _, scalars, core = split(x)
    if not x.is_scalar and core is not x and all(not y.symbols and y.has("positive") for y, _ in scalars):
        return nonzero(core)
    if (pair := halves(x)) is not None and any(map(is_ones, pair)):
        return matmul(nonzero(pair[0]), transpose(nonzero(pair[1])))
    return x if is_ones(x) else apply("not_equal", x, _ZERO)


def negated(condition: Node) -> Node:
    """The opposite condition."""
    if is_negation(condition):
        return condition.args[0]
    if isinstance(condition, Broadcast | Transpose):
        return condition.rebuilt([negated(condition.args[0])])
    if (pair := halves(condition)) is not None and sum(map(is_ones, pair)) == 1:
        rows, columns = (side if is_ones(side) else negated(side) for side in pair)
        return matmul(rows, transpose(columns))
    return mul(apply("equal", condition, _ZERO), ones(condition.shape))


def is_negation(x: Node) -> bool:
    return is_applied(x, "equal") and x.args[1] is _ZERO and is_condition(x.args[0])


def is_constant(node: Node, moving: Iterable[Node]) -> bool:
    """Whether a node stays as it is when these symbols move a little."""
    return node.symbols.isdisjoint(moving) or _varying(node).isdisjoint(moving)


def _varying(root: Node) -> frozenset[Node]:
    """The symbols that a node moves with. Those that it reads only through conditions and indices are left out."""
    for node in postorder([root], skip=lambda node: "varying" in node.memo):
        found = [node.args[at].memo["varying"] for at in smooth_operands(node)]
        is_plain = len(found) == len(node.args) and all(own is arg.symbols for own, arg in zip(found, node.args))
        node.memo["varying"] = node.symbols if is_plain else node.symbols & frozenset[Node]().union(*found)
    return root.memo["varying"]


def smooth_operands(node: Node) -> Sequence[int]:
    """The places of the operands through which a derivative passes."""
    if node.element is not Element.REAL or is_applied(node, *CONDITIONS):
        return ()
    if any(arg.element is not Element.REAL for arg in node.args):
        return [at for at, arg in enumerate(node.args) if arg.element is Element.REAL]
    if is_applied(node, "where"):
        return 1, 2
    if is_applied(node, "gate", "held"):
        return (1,)
    return (0,) if isinstance(node, Cleared) else range(len(node.args))
