"""The immutable, interned graph. `docs/graph.md` says what each operation means."""

import sys
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple
from weakref import WeakValueDictionary
from zlib import crc32

from .sizes import SCALAR, Shape

# Some passes recurse along the longest path of a program.
sys.setrecursionlimit(max(sys.getrecursionlimit(), 20_000))

# How many of an operation's last arguments are symbols that it binds.
BINDERS = {"divided": 1, "linear_solve": 2, "newton": 2}

_INTERNED: "WeakValueDictionary[tuple, Node]" = WeakValueDictionary()


class Symbol(NamedTuple):
    name: str
    role: str
    props: tuple[str, ...]


class Node:
    """One operation on its operands. Make nodes with the constructors, which keep them in normal form."""

    __slots__ = ("__weakref__", "args", "attr", "axes", "is_scalar", "key", "memo", "op", "rank", "shape", "symbols")

    op: str
    args: tuple["Node", ...]
    attr: Any
    shape: Shape
    axes: Shape  # the shape at run time
    rank: int
    is_scalar: bool
    symbols: frozenset["Node"]
    key: tuple[int, str, int]  # an order that is the same in every run: small before large, then by name
    memo: dict[Any, Any]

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
    def is_zero(self) -> bool:
        return self.op == "zeros"

    @property
    def is_differential(self) -> bool:
        return any(symbol.attr.role == "tangent" for symbol in self.symbols)

    @property
    def number(self) -> Fraction | None:
        """The value, if this is a rational constant."""
        if self.shape != SCALAR:
            return None
        if self.op == "add":
            return self.attr[0] if len(self.args) == 1 and self.args[0].op == "ones" else None
        return {"ones": Fraction(1), "zeros": Fraction(0)}.get(self.op)

    @property
    def props(self) -> frozenset[str]:
        if "props" not in self.memo:
            from .structure import infer

            for node in postorder([self], skip=lambda node: "props" in node.memo):
                node.memo["props"] = infer(node)
        return self.memo["props"]

    def has(self, *props: str) -> bool:
        return self.props.issuperset(props)

    def __repr__(self) -> str:
        if self.op == "symbol":
            return {"tangent": "d{}", "cotangent": "{}_bar"}.get(self.attr.role, "{}").format(self.attr.name)
        if self.key[0] > 200:
            return f"{self.op}(...)"
        if self.op in ("add", "mul"):
            form, joint = ("{1}*{0}", " + ") if self.op == "add" else ("{0}^{1}", " * ")
            return f"({joint.join(repr(x) if c == 1 else form.format(x, c) for x, c in zip(self.args, self.attr))})"
        if self.op in ("matmul", "transpose"):
            return f"({' '.join(map(repr, self.args))})" if self.op == "matmul" else f"{self.args[0]}'"
        return f"{self.op}({', '.join([*map(repr, self.args), *[str(self.attr)] * (self.attr is not None)])})"


def raw(op: str, args: Iterable[Node], attr: Any, shape: Shape) -> Node:
    """The node exactly as given, with no rewriting."""
    args = tuple(args)
    identity = (op, args, attr, type(attr), shape)
    node = _INTERNED.get(identity)
    if node is None:
        node = _INTERNED[identity] = Node()
        node.op, node.args, node.attr, node.shape, node.memo = op, args, attr, shape, {}
        node.axes = tuple(size for size in shape if not size.unit)
        node.rank, node.is_scalar = len(node.axes), not node.axes
        free = frozenset([node] if op == "symbol" else []).union(*(arg.symbols for arg in args))
        node.symbols = free.difference(args[-BINDERS[op] :]) if op in BINDERS else free
        weight = min(1 + sum(arg.key[0] for arg in args), 10**6)
        label = attr.name if op == "symbol" else next((arg.key[1] for arg in args if arg.key[1]), "")
        node.key = (weight, label, crc32(repr((op, attr, shape, [arg.key[2] for arg in args])).encode()))
    return node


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
