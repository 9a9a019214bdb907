"""The immutable, interned graph, and the parts that define an operation. `docs/graph.md` lists the operations."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Protocol, Self, dataclass_transform
from weakref import WeakValueDictionary
from zlib import crc32

from ..errors import MatcalcError
from .properties import completed
from .sizes import Atom, Shape, Size

Sizes = Mapping[str, Size] | Mapping[str | Atom, Size]

_INTERNED: "WeakValueDictionary[tuple, Any]" = WeakValueDictionary()


class Element(Enum):
    """What an array's entries are. Only real ones have derivatives."""

    REAL = "real"
    INDEX = "index"
    MASK = "mask"


@dataclass(frozen=True)
class Notation:
    """How an operation is printed. With no `name` and no `letters`, `present` has a layout for it."""

    name: str = ""  # it is printed as a function with this name
    source: str = ""  # its name in the language, if that is another
    note: str = ""  # tells a reader what the name means
    letters: str = ""  # only an equation can describe it, so it is called by one of these
    shown: tuple[int, ...] | None = None  # the operands that are printed, if not all are
    unwritable: str = ""  # what it is, if the language cannot express it


@dataclass(frozen=True)
class Index:
    name: str
    size: Size


Indices = tuple[Index, ...]
# Gives a new index that runs over a size, or none for an axis that does not exist.
Fresh = Callable[[Size], Indices]


class Summand(NamedTuple):
    """`weight` times the product of some entries, summed over the indices `summed`."""

    factors: Sequence[tuple["Node", Indices]]
    summed: Indices = ()
    weight: Fraction = Fraction(1)


class Differentiator(Protocol):
    def __call__(self, node: "Node", /) -> "Node":
        """The node's differential."""

    def slope(self, f: "Node", t: "Node") -> "Node":
        """The derivative of `f`, which is entry-wise in the symbol `t`."""


@dataclass_transform(eq_default=False)
class _Derived:
    """What follows from a node's fields. The annotations of each subclass are its fields, as in a dataclass."""

    axes: Shape  # the shape at run time
    rank: int
    is_scalar: bool
    symbols: frozenset["Node"]  # the free ones
    key: tuple[int, str, int]  # an order that is the same in every run: small before large, then by name
    attributes: tuple[Any, ...]  # the fields after `shape`
    memo: dict[Any, Any]
    # Only a `Symbol` has these. They are declared here so that a table of symbols can be a table of nodes.
    name: str
    role: str
    declared: tuple[str, ...]


class Node(_Derived):
    """One operation on its operands. Each operation is a subclass, and equal nodes are one object.

    Calling the class gives the node exactly as written. Its `of` finds the shape and the normal form.
    """

    args: tuple["Node", ...]
    shape: Shape

    label: ClassVar[str]
    of: ClassVar[Callable[..., "Node"]]
    notation: ClassVar[Notation] = Notation()
    reason: ClassVar[str] = ""  # why `adjoint` holds
    in_words: ClassVar[str] = "is not a sum of products of entries"  # what it does, if it has no `entry`
    linear_operand: ClassVar[int | None] = None  # if it is linear in just one
    binds: ClassVar[int] = 0  # how many of its last operands are symbols that it binds
    reaches_code: ClassVar[bool] = True  # else the calculus replaces it before planning
    is_entrywise: ClassVar[bool] = False
    is_zero: ClassVar[bool] = False
    is_own_transpose: ClassVar[bool] = False
    _fields: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        cls.label = cls.__dict__.get("label", cls.__name__.lower())
        cls._fields += tuple(name for name, kind in cls.__annotations__.items() if "ClassVar" not in str(kind))

    def __new__(cls, args: Iterable["Node"], shape: Shape, *attributes: Any) -> Self:
        args = tuple(args)
        identity = (cls, args, shape, attributes)
        node = _INTERNED.get(identity)
        if node is None:
            node = object.__new__(cls)
            node.args, node.shape, node.attributes, node.memo = args, shape, attributes, {}
            for name, value in zip(cls._fields, attributes, strict=True):
                setattr(node, name, value)
            node.axes = tuple(size for size in shape if not size.unit)
            node.rank, node.is_scalar = len(node.axes), not node.axes
            free = frozenset["Node"]([node] if cls is Symbol else []).union(*(arg.symbols for arg in args))
            node.symbols = free.difference(args[-cls.binds :]) if cls.binds else free
            weight = min(1 + sum(arg.key[0] for arg in args), 10**6)
            name = attributes[0] if cls is Symbol else next((arg.key[1] for arg in args if arg.key[1]), "")
            text = f"({cls.label!r}, {node._fingerprint()}, {shape!r}, {[arg.key[2] for arg in args]})"
            node.key = (weight, name, crc32(text.encode()))
            _INTERNED[identity] = node
        return node

    def _fingerprint(self) -> str:
        """The attributes as text. It breaks ties between terms, so a change to it reorders printed formulas."""
        return repr(self.attributes[0] if len(self.attributes) == 1 else self.attributes or None)

    def with_args(self, args: Iterable["Node"], shape: Shape | None = None) -> Self:
        """The same operation on other operands, exactly as given."""
        return type(self)(tuple(args), shape or self.shape, *self.attributes)

    # The parts that an operation defines.

    def rebuilt(self, args: Sequence["Node"], sizes: Sizes | None = None) -> "Node":
        """The same operation on other operands and with these sizes replaced, in normal form."""
        if hasattr(self, "of"):
            return type(self).of(*args, *self.attributes)
        return self.with_args(args, self.shape_with(sizes))

    @property
    def element(self) -> Element:
        return Element.REAL

    @property
    def as_real(self) -> "Node | None":
        """The real array that a mask was made from."""
        return None

    def structure(self) -> Iterable[str]:
        """The properties that follow from those of the operands."""
        return ()

    def is_mirror_of(self, other: "Node", /) -> bool:
        """Whether `other`, another node of the transposed shape, can be seen to be the transpose of this one."""
        return False

    def is_linear_in(self, at: int) -> bool:
        return at == self.linear_operand

    def adjoint(self, at: int, g: "Node") -> "Node":
        """The `h` with ⟨g, self⟩ = ⟨h, operand⟩, for an operand in which this is linear.

        For a scalar that meets each entry of an array, `h` is still to be summed.
        """
        raise NotImplementedError(f"{self.label} has no adjoint")

    def differential(self, d: Differentiator) -> "Node":
        """From the equation that defines the operation. That of a primitive comes from its rule instead."""
        raise MatcalcError(f"{self.label} cannot be differentiated: no identity in rules/ defines it")

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand] | None:
        """One entry as a sum of products of other nodes' entries, if it has that form."""
        return None

    def written_out(self, args: Sequence["Node"]) -> "Node | None":
        """An equal formula in these operands, if the language has no name for the operation."""
        return None

    @property
    def caveat(self) -> str:
        """What `written_out` assumes."""
        return ""

    @property
    def may_fail(self) -> bool:
        """Whether computing this raises at some finite operands. Inverses have checks of their own."""
        return False

    @property
    def keywords(self) -> Mapping[str, int]:
        """The named arguments that are printed after the operands."""
        return {}

    @property
    def inner(self) -> Sequence["Node"]:
        """The roots of a graph that it holds apart from its operands, such as a loop's body."""
        return ()

    def with_inner(self, change: Callable[[list["Node"]], Iterable["Node"]]) -> "Node":
        return self

    @property
    def own_sizes(self) -> frozenset[str]:
        """The names of the sizes that it has, apart from those of its operands."""
        return frozenset[str]().union(*(x.names for x in (*self.shape, *self.attributes) if isinstance(x, Size)))

    # What every node knows of itself.

    def shape_with(self, sizes: Sizes | None) -> Shape:
        return tuple(n.substitute(sizes) for n in self.shape) if sizes else self.shape

    @property
    def is_column(self) -> bool:
        return self.shape[1].unit and not self.shape[0].unit

    @property
    def is_row(self) -> bool:
        return self.shape[0].unit and not self.shape[1].unit

    @property
    def is_square(self) -> bool:
        """True of scalars too."""
        return len(self.shape) == 2 and self.shape[0] == self.shape[1]

    @property
    def is_differential(self) -> bool:
        return any(symbol.role == "tangent" for symbol in self.symbols)

    @property
    def is_pattern(self) -> bool:
        """Whether this is a constant matrix with at most one entry in each row and column."""
        return False

    @property
    def number(self) -> Fraction | None:
        """The value, if this is a rational constant."""
        return None

    @property
    def props(self) -> frozenset[str]:
        if "props" not in self.memo:
            for node in postorder([self], skip=lambda node: "props" in node.memo):
                node.memo["props"] = completed(node.structure(), node.rank, node.is_square)
        return self.memo["props"]

    def has(self, *props: str) -> bool:
        return self.props.issuperset(props)

    def __repr__(self) -> str:
        inside = "..." if self.key[0] > 200 else ", ".join([*map(repr, self.args), *map(str, self.attributes)])
        return f"{self.label}({inside})"


class Symbol(Node):
    """A named value. A tangent or a cotangent has the name of its value."""

    name: str
    role: str  # value, tangent, cotangent or bound
    declared: tuple[str, ...]
    holds: Element

    def _fingerprint(self) -> str:
        return f"Symbol(name={self.name!r}, role={self.role!r}, props={self.declared!r})"

    @property
    def element(self) -> Element:
        return self.holds

    def structure(self) -> Iterable[str]:
        return self.declared

    def __repr__(self) -> str:
        return {"tangent": "d{}", "cotangent": "{}_bar"}.get(self.role, "{}").format(self.name)


def symbol(
    name: str, shape: Shape, props: Iterable[str] = (), role: str = "value", element: Element = Element.REAL
) -> Node:
    return Symbol((), shape, name, role, tuple(sorted(props)), element)


def tangent_of(x: Node) -> Node:
    """The differential of a symbol. It keeps the structure that is a linear condition."""
    return symbol(x.name, x.shape, x.props & {"symmetric", "lower", "upper", "diagonal", "sparse"}, "tangent")


def cotangent_of(x: Node) -> Node:
    return symbol(x.name, x.shape, x.props & {"sparse"}, "cotangent")


def postorder(roots: Iterable[Node], skip: Callable[[Node], bool] | None = None) -> Iterator[Node]:
    """Each node once, after its operands. A node that `skip` accepts is neither given nor entered."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, entered = stack.pop()
        if entered:
            yield node
        elif node not in seen and not (skip and skip(node)):
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))


def everywhere(roots: Iterable[Node]) -> Iterator[Node]:
    """As `postorder`, but also inside loops."""
    for node in postorder(roots):
        yield from everywhere(node.inner)
        yield node
