"""The operations that are neither entry-wise nor products."""

from collections.abc import Callable
from math import prod
from typing import TYPE_CHECKING

from ..algebra import Check, Node
from . import binders, primitives, reads, slices, solvers, sparse, tensors
from .factors import chain_of, is_builtin, is_gram, is_sparse
from .kernels import declare, flops
from .operators import reshaped
from .steps import MULTIPLY, NewAxes, Value

if TYPE_CHECKING:
    from .planner import Planner

Lowering = Callable[["Planner", Node], Value]

PROMISES = {
    "symmetric": "_check_symmetric",
    "spd": "_check_spd",
    "positive": "_check_positive",
    "orthonormal": "_check_orthonormal",
}


def _kernel(name: str, settings: Callable[[Node], tuple] = lambda node: ()) -> Lowering:
    """An operation that is one kernel on its operands."""
    return lambda p, node: p.graph.kernel(name, *map(p.array, node.args), *settings(node), shape=node.axes)


def _tri(p: "Planner", node: Node) -> Value:
    g, X, (below, on, above, k) = p.graph, p.array(node.args[0]), node.attr
    masks = {(1, 1, 0): ("_tril", k), (1, 0, 0): ("_tril", k - 1), (0, 1, 1): ("_triu", k), (0, 0, 1): ("_triu", k + 1)}
    if (below, on, above) in masks:
        name, k = masks[below, on, above]
        return g.kernel(name, X, k=k, shape=node.axes)
    return g.kernel("_tri", X, below, on, above, k=k, shape=node.axes)


def _kron(p: "Planner", node: Node) -> Value:
    g, (A, B) = p.graph, map(p.array, node.args)
    if node.rank == 2:
        return g.kernel("_kron", A, B, shape=node.axes)
    return reshaped(g, g.entrywise(MULTIPLY, g.as_column(A), g.as_row(B)), node.axes)


def _concat(p: "Planner", node: Node) -> Value:
    g, rank = p.graph, node.rank
    parts = [p.as_matrix(part) if rank > 1 else g.spread(p.array(part), 1) for part in node.args]
    axis = node.attr - rank if rank > 1 else -1
    return g.kernel("_concat", tuple(parts), axis=axis, rank=rank, shape=node.axes)


def _promise(p: "Planner", node: Node) -> Value:
    kind, X = node.attr[0], p.array(node.args[0])
    if kind == "spd" and node.args[0].has("symmetric") and X.rank:
        return X
    name = PROMISES["positive" if kind == "spd" and not X.rank else kind]
    if kind == "orthonormal" and X.rank < 2:
        column = p.graph.as_column(p.graph.spread(X, 1))
        return reshaped(p.graph, p.graph.kernel(name, column, p.subject(node), shape=column.shape), X.shape)
    return p.graph.kernel(name, X, p.subject(node), shape=X.shape)


declare("_recurrence", lambda A, C, reverse=False: flops(2, *A.shape[:1], C), "pass of Horner's scheme")


def _recurrence(p: "Planner", node: Node) -> Value:
    A, C = node.args
    return p.graph.kernel("_recurrence", p.array(A), p.array(C), reverse=node.attr, shape=node.axes)


def _complement(p: "Planner", node: Node) -> Value:
    identity = p.graph.kernel("_eye", node.shape[0], p.like, shape=node.shape)
    Q = p.array(node.args[0])
    return p.graph.kernel("_reject", Q, identity, shape=node.shape)


def _norm(p: "Planner", node: Node) -> Value:
    (arg,) = node.args
    if node.op == "norm" and is_gram(arg):
        # X Xᵀ and Xᵀ X have the same nonzero eigenvalues.
        p.trial.contested.update(*(size.names for size in arg.args[0].shape))
        p.chains.forget()
        X = p.chains.array(min(chain_of(arg), chain_of(arg)[::-1], key=p.chains.cost))
    else:
        X = sparse.stored_entries(p, arg)[1] if is_sparse(arg) else p.array(arg)
    return p.graph.kernel(f"_{node.op}", X, X.rank, shape=node.axes)


def _reshape(p: "Planner", node: Node) -> Value:
    X = p.array(node.args[0])
    if node.rank == 2 and X.rank == 1 and X.shape[0] in node.axes and prod(node.axes) == X.shape[0]:
        return p.graph.view(NewAxes(-1 if node.axes[0] == X.shape[0] else -2), node.axes, X)
    return reshaped(p.graph, X, node.axes)


LOWERINGS: dict[str, Lowering] = {
    "select": lambda p, node: slices.matrix(p.graph, node, p.like),
    "trace": lambda p, node: reads.trace(p, node.args[0]),
    "diagpart": lambda p, node: p.loose_diagonal(node.args[0]),
    "tri": _tri,
    "softmax": _kernel(declare("_softmax", lambda x, axes: flops(1, x)), lambda node: (-1,)),
    "logsumexp": _kernel(declare("_logsumexp", lambda x, axes: flops(1, x)), lambda node: (-1,)),
    "norm": _norm,
    "direction": _norm,
    "inv": lambda p, node: p.solver(node.args[0]).inverse(),
    "det": lambda p, node: p.solver(node.args[0]).det(),
    "logdet": lambda p, node: p.solver(node.args[0]).logdet(),
    "detsign": lambda p, node: p.solver(node.args[0]).slogdet()[0],
    "logabsdet": lambda p, node: p.solver(node.args[0]).slogdet()[1],
    "adjugate": lambda p, node: p.solver(node.args[0]).adjugate(),
    "adjugate_slope": _kernel(declare("_adjugate_slope", lambda A, E: flops(1, A))),
    "cholesky": lambda p, node: p.solver(node.args[0]).factor,
    "kron": _kron,
    "einsum": tensors.einsum,
    "reshape": _reshape,
    "concat": _concat,
    "promise": _promise,
    "recurrence": _recurrence,
    "sliced": lambda p, node: p.loose(node.args[0]),
    "complement": _complement,
    "gap": _kernel(declare("_gap_divide", lambda X, w, sign: flops(1, X)), lambda node: (node.attr,)),
    "call": lambda p, node: (
        solvers.cholesky(p, node.args[0]) if is_builtin(node, "cholesky") else primitives.output(p, node)
    ),
    "frechet": lambda p, node: primitives.frechet(p, node),
    "sylvester": lambda p, node: primitives.sylvester(p, node),
    "divided": binders.divided,
    "linear_solve": binders.linear_solve,
    "newton": binders.newton,
}


def guards(p: "Planner", check: Check) -> list[Value]:
    """The steps that raise when a check fails."""
    g, subject, first = p.graph, check.subject, check.args[0]
    if check.kind == "invertible" and not first.is_scalar:
        return p.solver(first).guards()
    if check.kind == "differentiated":
        is_pinv = is_builtin(first, "pinv")
        return [g.kernel("_require_pinv_rank", primitives.least_squares(p, first))] if is_pinv else []
    if check.kind == "defined":
        return [g.kernel("_require_computed", p.stored(first))]
    operands = list(map(p.array, check.args))
    if check.kind == "equal_at_ties":
        operands.reverse()
    name = {"invertible": "pivots", "full_rank": "qr_rank"}.get(check.kind, check.kind)
    return [g.kernel(f"_require_{name}", *operands, subject, margin=check.margin, shape=operands[0].shape)]
