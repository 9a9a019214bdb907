"""Sparse values, and any matrix's entries on a sparse pattern. Nothing here forms a large dense array."""

from collections.abc import Iterator
from functools import partial, reduce

from ... import algebra as al
from ...algebra import Node, Size
from .. import factors
from ..builder import Builder
from ..costs import Way
from ..factors import Chain, Factor, as_multiple, chain_of, is_diagonal, is_sparse, mirrored, summands
from ..graph import ONE, Graph
from ..solvers import solver_for
from ..steps import ALIAS, INPUT, MULTIPLY, STORED, Value
from .entrywise import from_parts
from .ways import cheapest, split_cost, splits


def matrix(p: Builder, node: Node) -> Value:
    """A node as a sparse matrix."""
    g, shape = p.graph, node.shape
    if isinstance(node, al.Zeros):
        return g.kernel("_sparse_zeros", shape, p.like, shape=shape)
    if is_diagonal(node):
        return g.kernel("_sparse_diag", p.diagonal(node), shape=shape)
    if isinstance(node, al.Select):
        return g.kernel("_sparse_select", shape[0], node.start, node.step, shape[1], p.like, shape=shape)
    if isinstance(node, al.Sample):
        S = pattern_of(p, p.sparse(node.args[1]))
        return g.kernel("_on_pattern", S, entries(p, S, node.args[0]), shape=shape)
    if isinstance(node, al.Add) or as_multiple(node).core is not node:
        return _sum(p, node)
    if isinstance(node, al.Matmul | al.Transpose):
        return _product(p, chain_of(node))
    if isinstance(node, al.Kron):
        return g.kernel("_sparse_kron", *map(p.sparse, node.args), shape=shape)
    if isinstance(node, al.Concat):
        return g.kernel("_sparse_concat", tuple(_block(p, part) for part in node.args), node.axis, shape=shape)
    if isinstance(node, al.Promise) and node.kind in ("symmetric", "spd"):
        S = p.sparse(node.args[0])
        if node.args[0].has("symmetric"):
            return S
        return g.kernel("_check_sparse_symmetric", S, p.subject(node), definite=node.has("spd"), shape=shape)
    if isinstance(node, al.Direction):
        S, stored = stored_entries(p, node.args[0])
        return g.kernel("_on_pattern", S, g.kernel("_direction", stored, 1, shape=stored.shape), shape=shape)
    operands = al.powers_of(node) if isinstance(node, al.Mul) else [(arg, ONE) for arg in node.args]
    carriers = [arg for arg, exponent in operands if is_sparse(arg) and exponent > 0]
    # A function of a sparse matrix that keeps its zeros.
    if carriers and (found := _computed(p, S := pattern_of(p, p.sparse(carriers[0])), node)):
        return g.kernel("_on_pattern", S, p.filled(found, (STORED,)), shape=shape)
    raise p.refusal(node)


def _block(p: Builder, node: Node) -> Value:
    """A part of a sparse block matrix, which may be dense."""
    if factors.is_matrix(node) and (
        is_sparse(node) or is_diagonal(node) or isinstance(node, al.Zeros | al.Select | al.Concat)
    ):
        return p.sparse(node)
    X = p.as_matrix(node)
    return p.graph.kernel("_sparse_from", X, shape=X.shape)


def _sum(p: Builder, node: Node) -> Value:
    g = p.graph
    (total, alpha), *others = [(p.sparse(term.core), p.scale(term)) for term in summands(node)]
    if not others:
        return g.kernel("_sparse_scale", total, alpha, shape=node.shape)
    for S, beta in others:
        total, alpha = g.kernel("_sparse_add", total, S, alpha=alpha, beta=beta, shape=node.shape), g.lift(1)
    return total


def _product(p: Builder, chain: Chain) -> Value:
    g, shape = p.graph, (chain[0].rows, chain[-1].columns)
    if len(chain) == 1:
        S = p.sparse(chain[0].node)
        return g.kernel("_sparse_transpose", S, shape=shape) if chain[0].flipped else S
    middle = len(chain) // 2
    if factors.is_palindrome(chain) and (len(chain) % 2 == 0 or is_diagonal(chain[middle].node)):
        weights = [p.diagonal(chain[middle].node)] if len(chain) % 2 else []
        return g.kernel("_sparse_gram", _product(p, chain[-middle:]), *weights, shape=shape)
    if is_diagonal(chain[0].node):
        return g.kernel("_sparse_scale", _product(p, chain[1:]), rows=p.diagonal(chain[0].node), shape=shape)
    if is_diagonal(chain[-1].node):
        return g.kernel("_sparse_scale", _product(p, chain[:-1]), columns=p.diagonal(chain[-1].node), shape=shape)
    return g.kernel("_sparse_product", _product(p, chain[:1]), _product(p, chain[1:]), shape=shape)


def pattern_of(p: Builder, S: Value) -> Value:
    """One matrix with an entry wherever S has one. A dense operand can make S a whole batch."""
    return S if S.action is INPUT or S.calls("_sparse_tangent") else p.graph.kernel("_support", S, shape=S.shape)


def stored_entries(p: Builder, node: Node) -> tuple[Value, Value]:
    """A sparse node's own pattern, and its entries there."""
    S = pattern_of(p, p.sparse(node))
    return S, next(_entry_ways(S, p, (Factor(node),))).take()


def entries(p: Builder, S: Value, node: Node) -> Value:
    """The node's entries on the pattern of S, as a vector."""
    value = _broadcastable_entries(p, S, node)
    if value.static or value.shape != (STORED,):
        return p.graph.entrywise(MULTIPLY, value, p.graph.kernel("_pattern_ones", S, shape=(STORED,)))
    return value


def _broadcastable_entries(p: Builder, S: Value, node: Node) -> Value:
    def find() -> Value:
        if node.is_scalar or isinstance(node, al.Zeros):
            return p.broadcastable(node)
        if isinstance(node, al.Sample) and p.sparse(node.args[1]) is S:
            return _broadcastable_entries(p, S, node.args[0])
        if node not in p.values and (found := _computed(p, S, node)):
            return found
        if isinstance(node, al.Adjugate) and is_sparse(node.args[0]):
            return _adjugate(p, S, Factor(node))
        return cheapest(p, chain_of(node), partial(_entry_ways, S), node)

    return p.once(("entries", S, node), find)


def _computed(p: Builder, S: Value, node: Node) -> Value | None:
    """Entry-wise work on the stored entries alone."""
    g, part = p.graph, partial(_broadcastable_entries, p, S)
    if not isinstance(node, al.Tri):
        return from_parts(p, node, part)
    mask = g.kernel("_pattern_tri", S, node.below, node.on, node.above, node.k, shape=(STORED,))
    return g.multiply(mask, part(node.args[0]))


def _adjugate(p: Builder, S: Value, factor: Factor) -> Value:
    solver = solver_for(p, factor.node.args[0])
    return p.graph.entrywise(MULTIPLY, solver.det(), _inverse(p, S, factor))


def _inverse(p: Builder, S: Value, factor: Factor) -> Value:
    """Entries of a sparse matrix's inverse."""
    g, term = p.graph, as_multiple(factor.node.args[0])
    inner, *more = chain_of(term.core)
    inner = Factor(term.core) if more else inner
    record = solver_for(p, inner.node).factor
    found = g.kernel("_sample_inverse", S, record, transposed=factor.flipped != inner.flipped, shape=(STORED,))
    return g.multiply(p.scale(term.with_reciprocal_scale()), found)


def _entry_ways(S: Value, p: Builder, chain: Chain) -> Iterator[Way]:
    g, chains, node = p.graph, p.chains, chain[0].node
    sample = partial(g.kernel, shape=(STORED,))

    def outer(left: Chain, right: Chain) -> Value:
        U, V = chains.array(left), chains.array(mirrored(right))
        name = "_sample_outer" if U.rank == 1 else "_sample_product"
        return sample(name, S, U, V)

    def scaled(way: Way, d: Node, rows: bool) -> Value:
        vectors = [p.diagonal(d), p.filled(g.lift(1), (S.shape[rows],))]
        return g.multiply(sample("_sample_outer", S, *(vectors if rows else vectors[::-1])), way.take())

    def stored() -> Value:
        X = _product(p, chain)
        return g.kernel("_entries", S, shape=(STORED,)) if X is S else sample("_sample", S, X)

    if _is_sparse_chain(chain) or (len(chain) == 1 and is_diagonal(node)):
        yield Way(1.0, stored)
    elif len(chain) == 1 and isinstance(node, al.Inv | al.Adjugate) and is_sparse(node.args[0]):
        yield Way(1.0, partial(_inverse if isinstance(node, al.Inv) else _adjugate, p, S, chain[0]))
    elif len(chain) == 1 or chains.is_free(chain):
        yield Way(chains.cost(chain), lambda: sample("_sample", S, chains.array(chain)))
    else:
        for end, rest, rows in (chain[0], chain[1:], True), (chain[-1], chain[:-1], False):
            if is_diagonal(end.node):
                yield from (Way(way.cost, partial(scaled, way, end.node, rows)) for way in _entry_ways(S, p, rest))
        for left, right in splits(chain):
            yield Way(split_cost(p, left, right), partial(outer, left, right))
        yield from _between_sparse(S, p, chain)


def _is_sparse_chain(chain: Chain) -> bool:
    nodes = [factor.node for factor in chain]
    return any(map(is_sparse, nodes)) and all(is_sparse(x) or is_diagonal(x) or isinstance(x, al.Select) for x in nodes)


def trace_ways(p: Builder, chain: Chain) -> Iterator[Way]:
    """tr(S X) for a sparse S reads X on the pattern of Sᵀ."""
    g = p.graph

    def dot(S: Value, own: Chain, way: Way) -> Value:
        return g.kernel("_dot", next(_entry_ways(S, p, own)).take(), way.take())

    if _is_sparse_chain(chain):
        yield Way(2.0, lambda: g.kernel("_sum", _product_diagonal(p, chain), -1))
    for left, right in splits(chain):
        if _is_sparse_chain(left):
            S = pattern_of(p, _product(p, left))
            yield from (Way(way.cost, partial(dot, S, left, way)) for way in _entry_ways(S, p, mirrored(right)))


def diagonal_ways(p: Builder, chain: Chain) -> Iterator[Way]:
    g, n = p.graph, chain[0].rows
    if _is_sparse_chain(chain):
        yield Way(1.0, partial(_product_diagonal, p, chain))
    elif any(is_sparse(factor.node) for factor in chain):
        for way in _between_sparse(p.sparse_identity(n), p, chain):
            yield Way(way.cost, partial(_as_vector, g, way, n))


def _product_diagonal(p: Builder, chain: Chain) -> Value:
    return p.graph.kernel("_sparse_diagonal", _product(p, chain), shape=(chain[0].rows,))


def _as_vector(g: Graph, way: Way, n: Size) -> Value:
    return g.view(ALIAS, (n,), way.take())


def _between_sparse(S: Value, p: Builder, chain: Chain) -> Iterator[Way]:
    """The entries of L X R on S's pattern, for sparse L and R, read X only where Lᵀ S Rᵀ can have an entry."""
    g = p.graph
    start = max((i for i in range(1, len(chain)) if _is_sparse_chain(chain[:i])), default=0)
    stop = min((i for i in range(start + 1, len(chain)) if _is_sparse_chain(chain[i:])), default=len(chain))
    middle = chain[start:stop]

    def take(way: Way) -> Value:
        parts = [*ends(chain[:start]), g.kernel("_on_pattern", pattern, way.take()), *ends(chain[stop:])]
        return g.kernel("_sample", S, reduce(partial(g.kernel, "_sparse_product"), parts), shape=(STORED,))

    def ends(part: Chain) -> list[Value]:
        return [_product(p, part)] if part else []

    if middle != chain:
        sides = *ends(mirrored(chain[:start])), S, *ends(mirrored(chain[stop:]))
        pattern = g.kernel("_product_support", *sides, shape=(middle[0].rows, middle[-1].columns)).called("pattern")
        for way in _entry_ways(pattern, p, middle):
            yield Way(way.cost + 1000 * p.trial.sweep(chain[0].rows), partial(take, way))
