"""The lowering of each operation to a dense value.

A new operation needs its entry here and nothing else in `planning`. Whatever asks for less than the whole of a value
(a diagonal, entries on a pattern, an action on a vector) computes this one where it knows no short cut.
"""

from collections.abc import Callable
from math import prod

from ...algebra import Node
from ...errors import MatcalcError
from ..builder import Builder, Lowering
from ..factors import chain_of, is_diagonal, is_gram, is_sparse
from ..kernels import declare, flops
from ..solvers import solver_for
from ..steps import PI, NewAxes, Value
from . import binders, checks, entrywise, primitives, reads, slices, sparse, tensors


def dense(p: Builder, node: Node) -> Value:
    if node.op not in LOWERINGS:
        raise MatcalcError(f"no code can be generated for the operation {node.op}: it has no lowering")
    if is_sparse(node):
        return _densified(p, node)
    if node.op in ("add", "mul", "apply") and any(map(is_sparse, node.args)):
        p.require_room(node)
    if is_diagonal(node) and node.op in ("inv", "matmul", "mul", "add"):
        return _from_diagonal(p, node)
    return LOWERINGS[node.op](p, node)


def _densified(p: Builder, node: Node) -> Value:
    p.require_room(node)
    return p.graph.kernel("_dense", p.sparse(node), shape=node.axes)


def _from_diagonal(p: Builder, node: Node) -> Value:
    return p.graph.kernel("_diag", p.diagonal(node), shape=node.axes)


def _product(p: Builder, node: Node) -> Value:
    return p.chains.product(chain_of(node), node)


def _kernel(name: str, settings: Callable[[Node], tuple] = lambda node: ()) -> Lowering:
    """An operation that is one kernel on its operands."""
    return lambda p, node: p.graph.kernel(name, *map(p.array, node.args), *settings(node), shape=node.axes)


def _tri(p: Builder, node: Node) -> Value:
    g, X, (below, on, above, k) = p.graph, p.array(node.args[0]), node.attr
    masks = {(1, 1, 0): ("_tril", k), (1, 0, 0): ("_tril", k - 1), (0, 1, 1): ("_triu", k), (0, 0, 1): ("_triu", k + 1)}
    if (below, on, above) in masks:
        name, k = masks[below, on, above]
        return g.kernel(name, X, k=k, shape=node.axes)
    return g.kernel("_tri", X, below, on, above, k=k, shape=node.axes)


def _kron(p: Builder, node: Node) -> Value:
    g, (A, B) = p.graph, map(p.array, node.args)
    if node.rank == 2:
        return g.kernel("_kron", A, B, shape=node.axes)
    return g.reshaped(g.outer(A, B), node.axes)


def _concat(p: Builder, node: Node) -> Value:
    g, rank = p.graph, node.rank
    parts = [p.as_matrix(part) if rank > 1 else g.spread(p.array(part), 1) for part in node.args]
    axis = node.attr - rank if rank > 1 else -1
    return g.kernel("_concat", tuple(parts), axis=axis, rank=rank, shape=node.axes)


declare("_recurrence", lambda A, C, reverse=False: flops(2, *A.shape[:1], C), "pass of Horner's scheme")


def _recurrence(p: Builder, node: Node) -> Value:
    A, C = node.args
    return p.graph.kernel("_recurrence", p.array(A), p.array(C), reverse=node.attr, shape=node.axes)


def _complement(p: Builder, node: Node) -> Value:
    return p.graph.kernel("_reject", p.array(node.args[0]), p.identity(node.shape[0]), shape=node.shape)


def _norm(p: Builder, node: Node) -> Value:
    (arg,) = node.args
    if node.op == "norm" and is_gram(arg):
        # X Xᵀ and Xᵀ X have the same nonzero eigenvalues.
        p.trial.contested.update(*(size.names for size in arg.args[0].shape))
        p.chains.forget()
        X = p.chains.array(min(chain_of(arg), chain_of(arg)[::-1], key=p.chains.cost))
    else:
        X = sparse.stored_entries(p, arg)[1] if is_sparse(arg) else p.array(arg)
    return p.graph.kernel(f"_{node.op}", X, X.rank, shape=node.axes)


def _reshape(p: Builder, node: Node) -> Value:
    X = p.array(node.args[0])
    if node.rank == 2 and X.rank == 1 and X.shape[0] in node.axes and prod(node.axes) == X.shape[0]:
        return p.graph.view(NewAxes(-1 if node.axes[0] == X.shape[0] else -2), node.axes, X)
    return p.graph.reshaped(X, node.axes)


LOWERINGS: dict[str, Lowering] = {
    "symbol": lambda p, node: p.values[node],
    "zeros": lambda p, node: p.graph.lift(0),
    "ones": lambda p, node: p.graph.lift(1),
    "eye": lambda p, node: p.identity(node.shape[0]),
    "pi": lambda p, node: p.graph.make(PI, static=True),
    "size": lambda p, node: p.graph.size(node.attr),
    "add": entrywise.add,
    "mul": entrywise.multiply,
    "apply": lambda p, node: p.function(node.attr, *map(p.broadcastable, node.args)),
    "matmul": _product,
    "transpose": _product,
    "diag": _from_diagonal,
    "sample": _densified,
    "select": lambda p, node: slices.matrix(p.graph, node, p.like),
    "trace": lambda p, node: reads.trace(p, node.args[0]),
    "diagpart": lambda p, node: p.broadcastable_diagonal(node.args[0]),
    "tri": _tri,
    "softmax": _kernel(declare("_softmax", lambda x, axes: flops(1, x)), lambda node: (-1,)),
    "logsumexp": _kernel(declare("_logsumexp", lambda x, axes: flops(1, x)), lambda node: (-1,)),
    "norm": _norm,
    "direction": _norm,
    "inv": lambda p, node: solver_for(p, node.args[0]).inverse(),
    "det": lambda p, node: solver_for(p, node.args[0]).det(),
    "logdet": lambda p, node: solver_for(p, node.args[0]).logdet(),
    "detsign": lambda p, node: solver_for(p, node.args[0]).slogdet()[0],
    "logabsdet": lambda p, node: solver_for(p, node.args[0]).slogdet()[1],
    "adjugate": lambda p, node: solver_for(p, node.args[0]).adjugate(),
    "adjugate_slope": _kernel(declare("_adjugate_slope", lambda A, E: flops(1, A))),
    "cholesky": lambda p, node: solver_for(p, node.args[0]).factor,
    "kron": _kron,
    "einsum": tensors.einsum,
    "reshape": _reshape,
    "concat": _concat,
    "promise": checks.promise,
    "recurrence": _recurrence,
    "sliced": lambda p, node: p.broadcastable(node.args[0]),
    "complement": _complement,
    "gap": _kernel(declare("_gap_divide", lambda X, w, sign: flops(1, X)), lambda node: (node.attr,)),
    "call": primitives.output,
    "frechet": primitives.frechet,
    "sylvester": primitives.sylvester,
    "divided": binders.divided,
    "linear_solve": binders.linear_solve,
    "newton": binders.newton,
}
