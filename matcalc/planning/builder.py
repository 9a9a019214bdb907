"""What a lowering works with. Each node is lowered once, in the form that its reader asks for."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Protocol

from .. import algebra as al
from ..algebra import UNIT, Node, Shape, Size, is_grouped
from ..errors import MatcalcError
from .costs import Trial
from .factors import Chain, Computed, Factor, Scalars, Summand, is_sparse
from .graph import Graph, Term
from .kernels import declared
from .naming import describe, suggest
from .steps import AUTHORS, CUSTOMARY, HINT, POWER, Elementary, Repetition, Special, Value
from .style import Style
from .survey import Survey

Lowering = Callable[["Builder", Any], Value]


class Products(Protocol):
    """Orders products, and remembers those that were computed. `lowering/chains.py` says how."""

    @property
    def longest(self) -> int: ...
    def product(self, chain: Chain, node: Node | None = None) -> Value: ...
    def array(self, chain: Chain) -> Value: ...
    def cost(self, chain: Chain) -> float: ...
    def is_free(self, chain: Chain) -> bool: ...
    def shortened(self, chain: Chain) -> Chain: ...
    def forget(self) -> None: ...


class Forms(NamedTuple):
    """How each form of a node is lowered. These call the builder in turn, so it is given them."""

    dense: Lowering
    sparse: Lowering
    diagonal: Lowering
    products: Callable[["Builder"], Products]


class Builder:
    def __init__(
        self, graph: Graph, survey: Survey, style: Style, trial: Trial, names: Mapping[Node, str], forms: Forms
    ) -> None:
        self.graph, self.survey, self.style, self.trial, self.names = graph, survey, style, trial, names
        self._forms, self.chains = forms, forms.products(self)
        self.like: Value = graph.lift(None)  # lends its dtype to constant arrays
        self.batch = graph.lift(())
        self.dense_shapes: set[Shape] = set()  # of dense arrays that are held anyway
        self.subjects: dict[Node, str] = {}
        self.values: dict[Node, Value] = {}
        self.origins: dict[Node, Chain] = {}  # the products that given factors stand for
        self.repetitions: tuple[Repetition, ...] = ()  # of the loops whose body this is
        self._memo: dict[tuple, Any] = {}

    def inside(self, survey: Survey, names: Mapping[Node, str], repetitions: tuple[Repetition, ...]) -> "Builder":
        """The builder for a part of a loop's body, which has symbols of its own."""
        p = Builder(self.graph, survey, self.style, self.trial, names, self._forms)
        p.like, p.dense_shapes, p.repetitions = self.like, self.dense_shapes, repetitions
        return p

    def once(self, key: tuple, make: Callable[[], Any]) -> Any:
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    def known(self, key: tuple) -> Any:
        return self._memo.get(key)

    def broadcastable(self, node: Node) -> Value:
        """The node's dense value, which may be a Python number or have axes that are still to be stretched."""
        if node not in self.values:
            self.values[node] = value = self._forms.dense(self, node)
            value.symmetric |= value.rank == 2 and not value.stretched and node.has("symmetric")
            value.grouped |= is_grouped(node)
            if value.calls("_sparse_matmul"):
                self.dense_shapes.add(value.shape)
            self.label(node, value)
        return self.values[node]

    def label(self, node: Node, value: Value) -> Value:
        if node in self.names and not value.is_view and value.shape == node.axes:
            return value.called(self.names[node], AUTHORS)
        return value.called(suggest(node, self.names), CUSTOMARY if isinstance(node, al.Inv | al.Call) else HINT)

    def array(self, node: Node) -> Value:
        """The node's value as an array of its full shape."""
        value = self.broadcastable(node)
        if value.static and node.element is al.Element.INDEX:
            value = self.graph.kernel("_positions", value, self.like)
        return self.filled(value, node.axes)

    def filled(self, value: Value, shape: Shape) -> Value:
        if value.static:
            return self.graph.kernel("_full", shape, value, self.like, shape=shape)
        if value.shape != shape and len(shape) > 0:
            return self.graph.kernel("_stretch", self.graph.spread(value, len(shape)), shape, shape=shape)
        return value

    def as_matrix(self, node: Node) -> Value:
        """A scalar, column or row with axes of length one for those that it lacks."""
        g, X = self.graph, self.array(node)
        return X if X.rank > 1 else g.spread(X, 2) if not X.rank else g.as_row(X) if node.is_row else g.as_column(X)

    def stored(self, node: Node) -> Value:
        """The node's value as it is held: sparse or dense."""
        return self.sparse(node) if is_sparse(node) and node.has("sparse") else self.array(node)

    def sparse(self, node: Node) -> Value:
        return self.once(("sparse", node), lambda: self.label(node, self._forms.sparse(self, node)))

    def diagonal(self, node: Node) -> Value:
        """A square matrix's diagonal, as a vector."""
        return self.filled(self.broadcastable_diagonal(node), node.shape[:1])

    def broadcastable_diagonal(self, node: Node) -> Value:
        return self.once(("diagonal", node), lambda: self._forms.diagonal(self, node))

    def scalar(self, scalars: Scalars) -> Value | None:
        return self.graph.powers((self.broadcastable(node), k) for node, k in scalars) if scalars else None

    def scale(self, term: Summand) -> Value:
        return self.graph.times(term.weight, self.scalar(term.scalars))

    def combination(self, parts: Iterable[Summand], read: Callable[[Node], Value]) -> Value:
        """A linear map of a sum, from the map of each term."""
        return self.graph.sum(Term(weight, self.scalar(scalars), read(core)) for weight, scalars, core in parts)

    def function(self, name: str, *args: Value) -> Value:
        g, is_static = self.graph, all(arg.static for arg in args)
        if name == "power":
            return g.entrywise(Elementary.pow if is_static else POWER, *args)
        if name == "held" and (args[1].static or not self.style.differentiated):
            return args[1]
        name = "where" if name == "gate" else name
        if name == "where":
            args, is_static = (self.filled(args[0], ()) if args[0].static else args[0], *args[1:]), False
        action = Elementary.__members__.get(name) or Special(al.kernel_of(name))
        if isinstance(action, Special):
            declared(action.kernel).cost(*args)  # refuses an undeclared kernel, and the wrong number of operands
        in_math = isinstance(action, Elementary) and (name == "abs" or hasattr(math, al.FACTS[name].short or name))
        # PyTorch's functions of two arrays take no Python number.
        takes_arrays = (
            self.style.differentiated
            and len(args) > 1
            and (isinstance(action, Elementary) or name in ("_excess", "differentiated_as"))
        )
        if takes_arrays or (is_static and not in_math):
            args = tuple(self.filled(arg, ()) for arg in args)
        return g.entrywise(action, *args)

    def identity(self, n: Size) -> Value:
        return self.graph.kernel("_eye", n, self.like, shape=(n, n))

    def sparse_identity(self, n: Size) -> Value:
        return self.graph.kernel("_sparse_diag", self.filled(self.graph.lift(1), (n,)), shape=(n, n)).called("identity")

    def is_formed(self, node: Node) -> bool:
        """Whether the node is computed as an array in any case."""
        return node in self.values or node in self.survey.formed

    def as_factor(self, value: Value, shape: Shape) -> Chain:
        """A computed value, as a factor that is not looked into."""

        def make() -> Node:
            node = Computed((), shape, len(self._memo))
            self.values[node] = value
            return node

        return (Factor(self.once(("given", value, shape), make)),)

    def bind(self, symbol: Node, value: Value) -> Value:
        if is_sparse(symbol):
            self._memo["sparse", symbol] = value
        else:
            self.values[symbol], value.symmetric = value, value.rank == 2 and symbol.has("symmetric")
        return value

    def subject(self, node: Node) -> str:
        """What an error calls this value."""
        return self.once(("subject", node), lambda: self.subjects.get(node) or describe(node, self.names, 60))

    def has_room(self, shape: Shape) -> bool:
        """Whether a sparse operand may give a dense array of this shape."""
        small = any(size == UNIT or size.constant is not None for size in shape)
        return small or shape in self.dense_shapes or shape[::-1] in self.dense_shapes

    def require_room(self, node: Node) -> None:
        if not self.has_room(node.shape):
            raise self.refusal(node)

    def refusal(self, node: Node) -> MatcalcError:
        rows, columns = node.shape[:2]
        needs = f"a dense {rows} × {columns} array" if node.rank == 2 else "a large dense array"
        return MatcalcError(
            f"{describe(node, self.names, 200)} would need {needs} from sparse operands",
            hint="apply it to a vector or a dense matrix, or declare the sparse argument as a matrix",
        )
