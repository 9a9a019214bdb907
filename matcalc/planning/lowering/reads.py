"""Traces and diagonals, which compute only the entries that they read."""

from collections.abc import Iterator
from functools import partial

from ... import algebra as al
from ...algebra import Node, is_grouped
from .. import factors
from ..builder import Builder
from ..costs import Way
from ..factors import Chain, Factor, as_multiple, chain_of, is_diagonal, is_sparse, mirrored, summands
from ..solvers import LowRankUpdate, root, solver_for
from ..steps import TRANSPOSE, Value
from . import matrix_free, sparse
from .entrywise import from_parts
from .ways import cheapest, split_cost, splits


def diagonal(p: Builder, node: Node) -> Value:
    """A square matrix's diagonal, which may be broadcastable."""
    g, shape = p.graph, node.shape[:1]
    if isinstance(node, al.Eye | al.Zeros):
        return g.lift(int(isinstance(node, al.Eye)))
    if isinstance(node, al.Diag):
        return p.broadcastable(node.args[0])
    if isinstance(node, al.Transpose):
        return p.broadcastable_diagonal(node.args[0])
    if (is_diagonal(node) or not p.is_formed(node)) and (found := _from_operands(p, node)):
        return found
    if is_sparse(node):
        return g.kernel("_sparse_diagonal", p.sparse(node), shape=shape)
    return g.kernel("_diagonal", p.array(node), shape=shape)


def _from_operands(p: Builder, node: Node) -> Value | None:
    g = p.graph

    def part(arg: Node) -> Value:
        return p.broadcastable(arg) if arg.is_scalar else p.broadcastable_diagonal(arg)

    if as_multiple(node).core is not node:
        return p.combination(summands(node), p.broadcastable_diagonal)
    if isinstance(node, al.Tri):
        return g.times(node.on if node.k == 0 else node.below if node.k > 0 else node.above, part(node.args[0]))
    if isinstance(node, al.Inv):
        return solver_for(p, node.args[0]).inverse_diagonal()
    if isinstance(node, al.Kron) and all(arg.is_square for arg in node.args):
        return g.reshaped(g.outer(*map(p.diagonal, node.args)), node.shape[:1])
    if isinstance(node, al.Matmul) and not is_sparse(node):
        return cheapest(p, chain_of(node), _diagonal_ways, node)
    return from_parts(p, node, part)


def trace(p: Builder, node: Node) -> Value:
    if isinstance(node, al.Eye):
        return p.graph.size(node.shape[0])
    if not (p.is_formed(node) or is_grouped(node)):
        if isinstance(node, al.Add) or as_multiple(node).core is not node:
            return p.combination(summands(node), partial(trace, p))
        if isinstance(node, al.Matmul):
            return cheapest(p, chain_of(node), _trace_ways, node)
    return p.graph.kernel("_sum", p.diagonal(node), -1)


def _single(p: Builder, factor: Factor) -> Way:
    """The diagonal of one factor."""
    node = factor.node
    is_cheap = is_sparse(node) or is_diagonal(node)
    if isinstance(node, al.Inv):
        solver = solver_for(p, node.args[0])
        is_cheap = solver.is_sparse or isinstance(solver, LowRankUpdate)
    return Way(p.trial.sweep(*node.shape) if is_cheap else matrix_free.forming(p, node), partial(p.diagonal, node))


def _rooted(p: Builder, chain: Chain) -> Chain | None:
    """An X with Xᵀ X equal to this chain of odd length."""
    middle = len(chain) // 2
    R = root(p, chain[middle].node) if len(chain) % 2 and factors.is_palindrome(chain) else None
    return R and (R, *chain[middle + 1 :])


def _diagonal_ways(p: Builder, chain: Chain) -> Iterator[Way]:
    g, chains, n = p.graph, p.chains, chain[0].rows

    def scaled(node: Node, way: Way) -> Value:
        return g.multiply(p.broadcastable_diagonal(node), way.take())

    def rows_by_columns(left: Chain, right: Chain) -> Value:
        if right[0].rows.unit:
            return g.multiply(chains.product(left), chains.product(right))
        A, B = chains.array(left), chains.array(right)
        return g.kernel("_product_diagonal", A, B, shape=(n,))

    if len(chain) == 1:
        yield _single(p, chain[0])
        return
    if chains.is_free(chain):
        yield Way(0.0, lambda: g.kernel("_diagonal", g.untransposed(chains.array(chain)), shape=(n,)))
    for end, rest in (chain[0], chain[1:]), (chain[-1], chain[:-1]):
        if is_diagonal(end.node):
            for way in _diagonal_ways(p, rest):
                yield Way(way.cost, partial(scaled, end.node, way))
            return
    half = _rooted(p, chain)
    if half:
        yield Way(
            chains.cost(half) + p.trial.sweep(*factors.axes_of(half)), partial(rows_by_columns, mirrored(half), half)
        )
    for left, right in splits(chain):
        yield Way(split_cost(p, left, right), partial(rows_by_columns, left, right))
    yield from sparse.diagonal_ways(p, chain)


def _trace_ways(p: Builder, chain: Chain) -> Iterator[Way]:
    """The trace is cyclic, and that of a product of two is the sum of an entry-wise product."""
    g, chains = p.graph, p.chains

    def inner(left: Chain, right: Chain) -> Value:
        A, B = chains.array(left), chains.array(mirrored(right))
        if A.action is B.action is TRANSPOSE:
            A, B = g.transposed(A), g.transposed(B)
        return g.kernel("_inner" if A.rank == 2 else "_dot", A, B)

    def summed(way: Way, n: Chain) -> Value:
        return g.kernel("_sum", p.filled(way.take(), (n[0].rows,)), -1)

    for turn in range(len(chain)):
        turned = chain[turn:] + chain[:turn]
        if turned[0].rows.unit:
            yield Way(chains.cost(turned), partial(chains.product, turned))
            return
    for turn in range(len(chain)):
        turned = chain[turn:] + chain[:turn]
        if len(chain) == 1 or is_diagonal(turned[0].node) or chains.is_free(turned):
            yield from (Way(way.cost, partial(summed, way, turned)) for way in _diagonal_ways(p, turned))
        half = _rooted(p, turned) if len(chain) > 1 else None
        if half:
            yield Way(split_cost(p, half, mirrored(half)), partial(inner, half, mirrored(half)))
        for left, right in splits(turned):
            yield Way(split_cost(p, left, right), partial(inner, left, right))
        yield from sparse.trace_ways(p, turned)
