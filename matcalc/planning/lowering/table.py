"""The lowering of each operation to a dense value.

A new operation needs its entry here and nothing else in `planning`. Whatever asks for less than the whole of a value
(a diagonal, entries on a pattern, an action on a vector) computes this one where it knows no short cut.
"""

from collections.abc import Callable
from inspect import Parameter
from math import inf, prod
from typing import Any

from ... import algebra as al
from ...algebra import Node
from ...errors import MatcalcError
from ..builder import Builder, Lowering
from ..factors import CholeskyFactor, chain_of, is_diagonal, is_gram, is_sparse
from ..kernels import Cost, declare, declared, flops
from ..solvers import solver_for
from ..steps import PI, NewAxes, Value
from . import binders, checks, entrywise, indexed, loops, primitives, reads, slices, sparse, tensors


def dense(p: Builder, node: Node) -> Value:
    if type(node) not in LOWERINGS:
        raise MatcalcError(f"no code can be generated for the operation {node.label}: it has no lowering")
    if is_sparse(node):
        return _densified(p, node)
    if node.is_entrywise and any(map(is_sparse, node.args)):
        p.require_room(node)
    if is_diagonal(node) and isinstance(node, al.Inv | al.Matmul | al.Mul | al.Add):
        return _from_diagonal(p, node)
    return LOWERINGS[type(node)](p, node)


def held_sparse(p: Builder, node: Node) -> Value:
    return indexed.assembled(p, node) if isinstance(node, al.Scatter) else sparse.matrix(p, node)


def _densified(p: Builder, node: Node) -> Value:
    p.require_room(node)
    return p.graph.kernel("_dense", p.sparse(node), shape=node.axes)


def _from_diagonal(p: Builder, node: Node) -> Value:
    return p.graph.kernel("_diag", p.diagonal(node), shape=node.axes)


def _product(p: Builder, node: Node) -> Value:
    return p.chains.product(chain_of(node), node)


def by_kernel(name: str, cost: Callable[..., Cost], work: str = "", **settings: Callable[[Any], object]) -> Lowering:
    """Declare a kernel that computes a whole operation. It takes the operands, and then settings from the node."""
    declare(name, cost, work)
    required = [key for key in settings if declared(name).parameters[key] is Parameter.empty]

    def lower(p: Builder, node: Node) -> Value:
        options = {key: setting(node) for key, setting in settings.items()}
        operands = [*map(p.array, node.args), *map(options.pop, required)]
        return p.graph.kernel(name, *operands, shape=node.axes, **options)

    return lower


def _tri(p: Builder, node: al.Tri) -> Value:
    g, X, weights, k = p.graph, p.array(node.args[0]), (node.below, node.on, node.above), node.k
    masks: dict[tuple, tuple[str, int]]
    masks = {(1, 1, 0): ("_tril", k), (1, 0, 0): ("_tril", k - 1), (0, 1, 1): ("_triu", k), (0, 0, 1): ("_triu", k + 1)}
    if weights in masks:
        name, k = masks[weights]
        return g.kernel(name, X, k=k, shape=node.axes)
    return g.kernel("_tri", X, *weights, k=k, shape=node.axes)


def _kron(p: Builder, node: Node) -> Value:
    g, (A, B) = p.graph, map(p.array, node.args)
    if node.rank == 2:
        return g.kernel("_kron", A, B, shape=node.axes)
    return g.reshaped(g.outer(A, B), node.axes)


def _concat(p: Builder, node: al.Concat) -> Value:
    g, rank = p.graph, node.rank
    parts = [p.as_matrix(part) if rank > 1 else g.spread(p.array(part), 1) for part in node.args]
    axis = node.axis - rank if rank > 1 else -1
    return g.kernel("_concat", tuple(parts), axis=axis, rank=rank, shape=node.axes)


def _complement(p: Builder, node: Node) -> Value:
    return p.graph.kernel("_reject", p.array(node.args[0]), p.identity(node.shape[0]), shape=node.shape)


def _norm(p: Builder, node: Node) -> Value:
    (arg,) = node.args
    if isinstance(node, al.Norm) and is_gram(arg):
        # X Xᵀ and Xᵀ X have the same nonzero eigenvalues.
        p.trial.contested.update(*(size.names for size in arg.args[0].shape))
        p.chains.forget()
        X = p.chains.array(min(chain_of(arg), chain_of(arg)[::-1], key=p.chains.cost))
    else:
        X = sparse.stored_entries(p, arg)[1] if is_sparse(arg) else p.array(arg)
    return p.graph.kernel(f"_{node.label}", X, X.rank, shape=node.axes)


def _cleared(p: Builder, node: Node) -> Value:
    g, X, condition = p.graph, p.array(node.args[0]), p.broadcastable(node.args[1])
    condition = p.filled(condition, ()) if condition.static else condition
    return g.kernel("_cleared", X, g.spread(condition, X.rank), shape=node.axes)


def _reshape(p: Builder, node: Node) -> Value:
    X = p.array(node.args[0])
    if node.rank == 2 and X.rank == 1 and X.shape[0] in node.axes and prod(node.axes) == X.shape[0]:
        return p.graph.view(NewAxes(-1 if node.axes[0] == X.shape[0] else -2), node.axes, X)
    return p.graph.reshaped(X, node.axes)


def _first_axis(node: Node) -> int:
    return -node.args[0].rank


LOWERINGS: dict[type[Node], Lowering] = {
    al.Symbol: lambda p, node: p.values[node],
    al.Zeros: lambda p, node: p.graph.lift(0),
    al.Ones: lambda p, node: p.graph.lift(1),
    al.Eye: lambda p, node: p.identity(node.shape[0]),
    al.Pi: lambda p, node: p.graph.make(PI, static=True),
    al.Infinity: lambda p, node: p.graph.lift(inf),
    al.SizeValue: lambda p, node: p.graph.size(node.size),
    al.Add: entrywise.add,
    al.Mul: entrywise.multiply,
    al.Apply: lambda p, node: p.function(node.function, *map(p.broadcastable, node.args)),
    al.Matmul: _product,
    al.Transpose: _product,
    al.Diag: _from_diagonal,
    al.Sample: _densified,
    al.Select: slices.matrix,
    al.Trace: lambda p, node: reads.trace(p, node.args[0]),
    al.DiagPart: lambda p, node: p.broadcastable_diagonal(node.args[0]),
    al.Tri: _tri,
    al.Softmax: by_kernel("_softmax", lambda x, axes: flops(1, x), axes=lambda node: -1),
    al.LogSumExp: by_kernel("_logsumexp", lambda x, axes: flops(1, x), axes=lambda node: -1),
    al.Extreme: lambda p, node: p.graph.kernel(f"_{node.kind}", p.array(node.args[0]), shape=node.axes),
    al.Truth: by_kernel("_truth", lambda x: flops(1, x)),
    al.Cleared: _cleared,
    al.Choice: indexed.choice,
    al.Ranking: indexed.ranking,
    al.Norm: _norm,
    al.Direction: _norm,
    al.Scale: by_kernel("_scale", lambda x: flops(1, x)),
    al.Inv: lambda p, node: solver_for(p, node.args[0]).inverse(),
    al.Det: lambda p, node: solver_for(p, node.args[0]).det(),
    al.LogDet: lambda p, node: solver_for(p, node.args[0]).logdet(),
    al.DetSign: lambda p, node: solver_for(p, node.args[0]).slogdet()[0],
    al.LogAbsDet: lambda p, node: solver_for(p, node.args[0]).slogdet()[1],
    al.Adjugate: lambda p, node: solver_for(p, node.args[0]).adjugate(),
    al.AdjugateSlope: by_kernel("_adjugate_slope", lambda A, E: flops(1, A)),
    CholeskyFactor: lambda p, node: solver_for(p, node.args[0]).factor,
    al.Kron: _kron,
    al.Broadcast: tensors.broadcast,
    al.Cumsum: by_kernel("cumsum", lambda x, axis: flops(1, x), axis=lambda node: node.axis - node.rank),
    al.Prod: by_kernel("prod", lambda x, axis: flops(1, x), axis=_first_axis),
    al.Cumprod: by_kernel("cumprod", lambda x, axis: flops(1, x), axis=_first_axis),
    al.LogCumsumExp: by_kernel("_logcumsumexp", lambda x, axis: flops(4, x), axis=_first_axis),
    al.LinearScan: by_kernel(
        "_linear_scan",
        lambda a, b, axis, reverse=False: flops(5, b),
        axis=_first_axis,
        reverse=lambda node: node.reverse,
    ),
    al.Loop: loops.whole,
    al.Output: loops.output,
    al.Einsum: tensors.einsum,
    al.Reshape: _reshape,
    al.Concat: _concat,
    al.Cast: indexed.cast,
    al.Positions: indexed.positions,
    al.Arange: indexed.arange,
    al.IndexArithmetic: indexed.arithmetic,
    al.Within: indexed.within,
    al.Distinct: indexed.distinct,
    al.Gather: indexed.gather,
    al.Scatter: indexed.scatter,
    al.Put: indexed.put,
    al.Promise: checks.promise,
    al.Recurrence: by_kernel(
        "_recurrence",
        lambda A, C, reverse=False: flops(2, *A.shape[:1], C),
        "pass of Horner's scheme",
        reverse=lambda node: node.reverse,
    ),
    al.Sliced: lambda p, node: p.broadcastable(node.args[0]),
    al.Complement: _complement,
    al.Gap: by_kernel("_gap_divide", lambda X, w, sign: flops(1, X), sign=lambda node: node.sign),
    al.Call: primitives.output,
    al.Frechet: primitives.frechet,
    al.Sylvester: primitives.sylvester,
    al.Divided: binders.divided,
    al.LinearSolve: binders.linear_solve,
    al.Newton: binders.newton,
}
