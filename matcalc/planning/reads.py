"""Traces and diagonals, which compute only the entries that they read."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from ..algebra import Node, is_grouped
from . import operators, sparse
from .costs import IMPOSSIBLE, Way
from .entrywise import combination, function, powers
from .factors import Chain, Factor, axes_of, chain_of, is_diagonal, is_palindrome, is_sparse, mirrored, peeled, summands
from .graph import Term
from .steps import MULTIPLY, TRANSPOSE, Value
from .updates import Update

if TYPE_CHECKING:
    from .planner import Planner

Ways = Callable[["Planner", Chain], Iterator[Way]]


def diagonal(p: "Planner", node: Node) -> Value:
    """A square matrix's diagonal, which may be loose."""
    g, shape = p.graph, node.shape[:1]
    if node.op in ("eye", "zeros"):
        return g.lift(int(node.op == "eye"))
    if node.op == "diag":
        return p.loose(node.args[0])
    if node.op == "transpose":
        return p.loose_diagonal(node.args[0])
    if is_diagonal(node) or not operators.is_formed(p, node):
        found = _from_operands(p, node)
        if found is not None:
            return found
    if is_sparse(node):
        return g.kernel("_sparse_diagonal", p.sparse(node), shape=shape)
    return g.kernel("_diagonal", p.array(node), shape=shape)


def _from_operands(p: "Planner", node: Node) -> Value | None:
    g = p.graph

    def part(arg: Node) -> Value:
        return p.loose(arg) if arg.is_scalar else p.loose_diagonal(arg)

    if node.op == "add" or peeled(node).core is not node:
        return combination(p, summands(node), p.loose_diagonal)
    if node.op == "mul":
        return powers(p, [(part(arg), k) for arg, k in zip(node.args, node.attr)])
    if node.op == "apply":
        return function(p, node.attr, *map(part, node.args))
    if node.op == "tri":
        below, on, above, k = node.attr
        return g.times(on if k == 0 else below if k > 0 else above, part(node.args[0]))
    if node.op == "inv":
        return p.solver(node.args[0]).inverse_diagonal()
    if node.op == "kron" and all(arg.is_square for arg in node.args):
        a, b = map(p.diagonal, node.args)
        return operators.reshaped(g, g.entrywise(MULTIPLY, g.as_column(a), g.as_row(b)), node.shape[:1])
    if node.op == "matmul" and not is_sparse(node):
        return cheapest(p, chain_of(node), _diagonal_ways, node)
    return None


def trace(p: "Planner", node: Node) -> Value:
    if node.op == "eye":
        return p.graph.size(node.shape[0])
    if not (operators.is_formed(p, node) or is_grouped(node)):
        if node.op == "add" or peeled(node).core is not node:
            return combination(p, summands(node), partial(trace, p))
        if node.op == "matmul":
            return cheapest(p, chain_of(node), _trace_ways, node)
    return p.graph.kernel("_sum", p.diagonal(node), -1)


def cheapest(p: "Planner", chain: Chain, ways: Ways, node: Node) -> Value:
    """Read a product in the cheapest of these ways, or term by term of a sum in it."""
    p.chains.forget()
    way = _best(p, p.chains.shortened(chain), ways, node)
    if way.cost == IMPOSSIBLE:
        raise p.refusal(node)
    return way.take()


def _best(p: "Planner", chain: Chain, ways: Ways, node: Node, expansions: int = 2) -> Way:
    best = min(ways(p, chain), key=lambda way: way.cost, default=Way(IMPOSSIBLE, partial(p.array, node)))
    p.trial.contested.update(*(factor.rows.names for factor in chain if len(chain) > 2))
    nodes = [factor.node for factor in chain]
    at = next((i for i, x in enumerate(nodes) if operators.kind_of(p, x) == "sum" and nodes.count(x) == 1), None)
    if at is None or (best.cost < IMPOSSIBLE and expansions <= 0):
        return best
    terms, flipped = summands(nodes[at]), chain[at].flipped
    inserts = [() if t.core.op == "eye" and len(chain) > 1 else mirrored(chain_of(t.core), flipped) for t in terms]
    chains = [chain[:at] + insert + chain[at + 1 :] for insert in inserts]
    if best.cost < IMPOSSIBLE and (len(chains) > 4 or max(map(len, chains)) > 6):
        return best
    parts = [_best(p, c, ways, node, expansions - 1) for c in chains]

    def take() -> Value:
        return p.graph.sum(Term(t.weight, p.scalar(t.scalars), part.take()) for t, part in zip(terms, parts))

    return min(best, Way(sum(part.cost for part in parts), take), key=lambda way: way.cost)


def _single(p: "Planner", factor: Factor) -> Way:
    """The diagonal of one factor."""
    node = factor.node
    is_cheap = is_sparse(node) or is_diagonal(node)
    if node.op == "inv":
        solver = p.solver(node.args[0])
        is_cheap = solver.is_sparse or isinstance(solver, Update)
    return Way(p.trial.sweep(*node.shape) if is_cheap else operators.forming(p, node), partial(p.diagonal, node))


def _rooted(p: "Planner", chain: Chain) -> Chain | None:
    """An X with Xᵀ X equal to this chain of odd length."""
    middle = len(chain) // 2
    root = operators.root(p, chain[middle].node) if len(chain) % 2 and is_palindrome(chain) else None
    return root and (root, *chain[middle + 1 :])


def _diagonal_ways(p: "Planner", chain: Chain) -> Iterator[Way]:
    g, chains, n = p.graph, p.chains, chain[0].rows

    def scaled(node: Node, way: Way) -> Value:
        return g.multiply(p.loose_diagonal(node), way.take())

    def rows_by_columns(left: Chain, right: Chain) -> Value:
        if right[0].rows.unit:
            return g.multiply(chains.product(left), chains.product(right))
        A, B = chains.array(left), chains.array(right)
        return g.kernel("_product_diagonal", A, B, shape=(n,))

    if len(chain) == 1:
        yield _single(p, chain[0])
        return
    if chains.is_free(chain):
        yield Way(0.0, lambda: g.kernel("_diagonal", g.upright(chains.array(chain)), shape=(n,)))
    for end, rest in (chain[0], chain[1:]), (chain[-1], chain[:-1]):
        if is_diagonal(end.node):
            for way in _diagonal_ways(p, rest):
                yield Way(way.cost, partial(scaled, end.node, way))
            return
    half = _rooted(p, chain)
    if half:
        yield Way(chains.cost(half) + p.trial.sweep(*axes_of(half)), partial(rows_by_columns, mirrored(half), half))
    for left, right in splits(chain):
        yield Way(split_cost(p, left, right), partial(rows_by_columns, left, right))
    yield from sparse.diagonal_ways(p, chain)


def splits(chain: Chain) -> Iterator[tuple[Chain, Chain]]:
    return ((chain[:cut], chain[cut:]) for cut in range(1, len(chain)))


def split_cost(p: "Planner", left: Chain, right: Chain) -> float:
    second = 0.0 if right == mirrored(left) or right == left else p.chains.cost(right)
    return p.chains.cost(left) + second + p.trial.sweep(*axes_of(left)) + p.trial.sweep(*axes_of(right))


def _trace_ways(p: "Planner", chain: Chain) -> Iterator[Way]:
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
