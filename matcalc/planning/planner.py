"""From nodes to steps. Each node is lowered once, in the form that its reader asks for."""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

from ..algebra import UNIT, Node, Shape, is_grouped
from ..errors import MatcalcError
from . import entrywise, operations, reads, sparse
from .chains import Chains
from .costs import Trial
from .factors import Chain, Factor, Scalars, chain_of, is_diagonal, is_sparse, private
from .graph import Graph
from .naming import describe, suggest
from .solvers import Solver
from .steps import AUTHORS, CUSTOMARY, HINT, Value
from .structures import solver_for
from .survey import Survey


class Planner:
    def __init__(self, graph: Graph, survey: Survey, trial: Trial, names: Mapping[Node, str]) -> None:
        self.graph: Graph = graph
        self.survey, self.trial, self.names = survey, trial, names
        self.chains = Chains(self)
        self.like: Value = graph.lift(None)  # lends its dtype to constant arrays
        self.batch = graph.lift(())
        self.dense_shapes: set[Shape] = set()  # of dense arrays that are held anyway
        self.subjects: dict[Node, str] = {}
        self.values: dict[Node, Value] = {}
        self.origins: dict[Node, Chain] = {}  # the products that given factors stand for
        self._memo: dict[tuple, Any] = {}

    def once(self, key: tuple, make: Callable[[], Any]) -> Any:
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    def known(self, key: tuple) -> Any:
        return self._memo.get(key)

    def loose(self, node: Node) -> Value:
        """The node's dense value, which may be a Python number or have axes that are still to be stretched."""
        if node not in self.values:
            self.values[node] = value = self._lower(node)
            value.symmetric |= value.rank == 2 and not value.stretched and node.has("symmetric")
            value.grouped |= is_grouped(node)
            if value.calls("_sparse_matmul"):
                self.dense_shapes.add(value.shape)
            self.label(node, value)
        return self.values[node]

    def label(self, node: Node, value: Value) -> Value:
        if node in self.names and not value.is_view and value.shape == node.axes:
            return value.called(self.names[node], AUTHORS)
        return value.called(suggest(node, self.names), CUSTOMARY if node.op in ("inv", "call") else HINT)

    def _lower(self, node: Node) -> Value:
        if is_sparse(node):
            self.require_room(node)
            return self.graph.kernel("_dense", self.sparse(node), shape=node.axes)
        if node.op in ("add", "mul", "apply") and any(map(is_sparse, node.args)):
            self.require_room(node)
        if node.op == "eye":
            return self.graph.kernel("_eye", node.shape[0], self.like, shape=node.axes)
        if is_diagonal(node) and node.op in ("diag", "inv", "matmul", "mul", "add"):
            return self.graph.kernel("_diag", self.diagonal(node), shape=node.axes)
        if node.op in ("matmul", "transpose") and len(node.shape) == 2:
            return self.chains.product(chain_of(node), node)
        return (entrywise.LOWERINGS.get(node.op) or operations.LOWERINGS[node.op])(self, node)

    def array(self, node: Node) -> Value:
        """The node's value as an array of its full shape."""
        return self.filled(self.loose(node), node.axes)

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
        return self.once(("sparse", node), lambda: self.label(node, sparse.matrix(self, node)))

    def diagonal(self, node: Node) -> Value:
        """A square matrix's diagonal, as a vector."""
        return self.filled(self.loose_diagonal(node), node.shape[:1])

    def loose_diagonal(self, node: Node) -> Value:
        return self.once(("diagonal", node), lambda: reads.diagonal(self, node))

    def solver(self, node: Node) -> Solver:
        return self.once(("solver", node), lambda: solver_for(self, node))

    def scalar(self, scalars: Scalars) -> Value | None:
        return entrywise.powers(self, [(self.loose(node), k) for node, k in scalars]) if scalars else None

    def given(self, value: Value, shape: Shape) -> Chain:
        """A computed value, as a factor that is not looked into."""

        def make() -> Node:
            node = private("given", (), len(self._memo), shape)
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

    def product_of(self, values: Iterable[Value]) -> Value:
        return reduce(self.graph.multiply, values, self.graph.lift(Fraction(1)))
