"""Factors that act on the rest of a product without being formed: inverses, scalings, slices, sums and others."""

from collections.abc import Callable

from ... import algebra as al
from ...algebra import Node, Size, is_grouped
from ..builder import Builder
from ..costs import ENTRIES_PER_ROW, IMPOSSIBLE
from ..factors import Chain, Factor, axes_of, chain_of, is_builtin, is_diagonal, is_sparse, mirrored, summands
from ..graph import Term
from ..solvers import solver_for
from ..steps import MULTIPLY, SwapAxes, Value
from ..survey import is_distributable
from . import primitives, slices


def kind_of(p: Builder, node: Node) -> str:
    """How a factor can act, or nothing for a plain array."""
    if isinstance(node, al.Ones | al.Select):
        return node.label
    if is_diagonal(node):
        return "diagonal"
    if is_sparse(node):
        return "sparse"
    if isinstance(node, al.Inv | al.Complement) or (isinstance(node, al.Kron) and node.rank == 2):
        return node.label
    if is_builtin(node, "pinv", "expm"):
        return node.rule.name
    return "sum" if is_distributable(node) and not p.is_formed(node) else ""


def forming(p: Builder, node: Node) -> float:
    """The cost of a factor as a dense array."""
    kind, (m, n), trial = kind_of(p, node), node.shape, p.trial
    if kind == "sparse" or (kind == "inv" and solver_for(p, node.args[0]).is_sparse):
        return 1e3 * trial.product(m, n, n) if p.has_room(node.shape) else IMPOSSIBLE
    if not kind or p.is_formed(node):
        return 0.0
    if kind == "sum":
        return sum(_estimate(p, chain_of(term.core)) + trial.sweep(m, n) for term in summands(node))
    if kind == "inv":
        return solver_for(p, node.args[0]).inverting()
    return {"pinv": 1, "complement": 1, "expm": 8}.get(kind, 0) * trial.product(m, m, n) + trial.sweep(m, n)


def _estimate(p: Builder, chain: Chain) -> float:
    """A chain's cost, or a bound on it where finding it would be slow."""
    if len(chain) <= p.chains.longest or p.chains.is_free(chain):
        return p.chains.cost(chain)
    return sum(p.trial.product(factor.rows, factor.columns, chain[-1].columns) for factor in chain)


def may_multiply(p: Builder, chain: Chain, other: Chain) -> bool:
    """Whether a chain may be formed in order to multiply another. An inverse is as a rule solved with instead."""
    node = chain[0].node
    kind = kind_of(p, node) if len(chain) == 1 else ""
    if kind not in ("inv", "pinv", "complement"):
        return True
    if len(other) == 1 and kind_of(p, other[0].node) in ("inv", "pinv", "complement"):
        return False
    return (
        kind == "inv"
        and p.is_formed(node)
        and solver_for(p, node.args[0]).has_exact_inverse
        and len(axes_of(other)) > 1
    )


def applying(p: Builder, factor: Factor, rest: Chain, right: bool) -> float:
    """The cost of the factor's action on the rest of a product, which stands to its left if `right`."""
    if not kind_of(p, factor.node):
        return IMPOSSIBLE
    return _acting(p, factor.T if right else factor, rest[0].rows if right else rest[-1].columns)


def _acting(p: Builder, factor: Factor, k: Size) -> float:
    """The cost of the factor times k columns."""
    node, m, n, trial = factor.node, factor.rows, factor.columns, p.trial
    match kind_of(p, node):
        case "ones":
            return trial.sweep(n, k)
        case "select":
            return 1.0 if factor.flipped else trial.sweep(m, k)
        case "diagonal":
            return trial.sweep(m, k)
        case "sparse":
            return ENTRIES_PER_ROW * (trial.sweep(m, k) + trial.sweep(n, k))
        case "inv":
            return solver_for(p, node.args[0]).solving(k)
        case "pinv" | "complement":
            return 1.5 * trial.product(m, n, k)
        case "expm":
            return 30 * trial.product(m, n, k) if k.unit and not p.is_formed(node) else IMPOSSIBLE
        case "kron":
            A, B = (mirrored(chain_of(arg), factor.flipped) for arg in node.args)
            return _acting_chain(p, A, B[-1].columns * k) + _acting_chain(p, B, A[0].rows * k)
        case "sum":
            terms = [mirrored(chain_of(term.core), factor.flipped) for term in summands(node)]
            cost = sum(_acting_chain(p, chain, k) + trial.sweep(m, k) for chain in terms)
            trial.contested.update(k.names, *(f.rows.names for chain in terms for f in chain))
            return cost
    return trial.product(m, n, k)


def _acting_chain(p: Builder, chain: Chain, k: Size) -> float:
    plain = p.trial.product(chain[0].rows, chain[-1].columns, k)
    in_turn = sum(min(_acting(p, factor, k), 1e3 * plain) for factor in chain)
    return min(in_turn, plain) if p.chains.is_free(chain) else in_turn


def apply(p: Builder, factor: Factor, rest: Chain, right: bool) -> Value:
    """The factor times the rest, or the rest times the factor."""
    g, kind = p.graph, kind_of(p, factor.node)
    if kind == "ones":
        return _with_ones(p, factor, rest, right)
    X = p.chains.array(rest)
    shape = axes_of((*rest, factor) if right else (factor, *rest))
    if right and (rest[0].rows.unit or kind == "kron"):
        return g.transposed(apply(p, factor.T, mirrored(rest), False))
    node, flipped = factor
    vector = not right and rest[-1].columns.unit
    match kind:
        case "diagonal":
            d = p.diagonal(node)
            factors = (d, X) if vector else (X, g.as_row(d) if right else g.as_column(d))
            return g.entrywise(MULTIPLY, *factors)
        case "select" if isinstance(node, al.Select):
            return (slices.take if flipped != right else slices.embed)(g, node, X, int(right))
        case "inv":
            return solver_for(p, node.args[0]).solve(X, flipped, right)
        case "sparse":
            name = "_sparse_matvec" if vector else "_sparse_matmul"
            return g.kernel(name, p.sparse(node), X, transposed=flipped, right=right, shape=shape)
        case "pinv":
            name, record = "_pinv_solve_vector" if vector else "_pinv_solve", primitives.least_squares(p, node)
            return g.kernel(name, record, X, transposed=flipped, right=right, shape=shape)
        case "complement":
            Q = p.array(node.args[0])
            return g.kernel("_reject_vector" if vector else "_reject", Q, X, right=right, shape=shape)
        case "expm":
            return primitives.exponential_action(p, node, X, flipped)
        case "kron":
            return _kronecker(p, factor, X, rest[-1].columns)
    if len(rest) == 1 and not kind_of(p, rest[0].node):
        return _distributed(p, factor, rest, right)
    operand = p.as_factor(X, (rest[0].rows, rest[-1].columns))
    p.origins[operand[0].node] = rest
    return _distributed(p, factor, operand, right)


def _with_ones(p: Builder, factor: Factor, rest: Chain, right: bool) -> Value:
    """A sum over an axis, or a repetition along one."""
    g = p.graph
    inner = factor.rows if right else factor.columns
    if inner.unit:
        x = p.chains.product(rest)
        return x if not x.rank else g.as_column(x) if right else g.as_row(x)
    far, between = (rest[0], rest[1:]) if right else (rest[-1], rest[:-1])
    if (
        len(between) == 1
        and isinstance(far.node, al.Ones)
        and len(axes_of(rest)) == 1
        and not kind_of(p, between[0].node)
    ):
        X = p.array(between[0].node)
        return g.kernel("_sum", X, tuple(range(-X.rank, 0)) if X.rank > 1 else -1)
    X = p.chains.array(rest)
    if X.rank == 1:
        return g.kernel("_sum", X, -1)
    X, right = g.untransposed(X), right == (g.untransposed(X) is X)
    name = "_row_sums" if right or X.symmetric else "_column_sums"
    return g.kernel(name, X, shape=(X.shape[not right],))


def _distributed(p: Builder, factor: Factor, operand: Chain, right: bool) -> Value:
    terms = []
    for weight, scalars, core in summands(factor.node):
        chain = () if isinstance(core, al.Eye) else mirrored(chain_of(core), factor.flipped)
        value = p.chains.product(operand + chain if right else chain + operand, factor.node)
        terms.append(Term(weight, p.scalar(scalars), value))
    total = p.graph.sum(terms)
    total.grouped |= is_grouped(factor.node)
    return total


def _kronecker(p: Builder, factor: Factor, X: Value, k: Size) -> Value:
    """(A ⊗ B) X: each of A and B acts on its own axis of X's rows."""
    g = p.graph
    A, B = (mirrored(chain_of(arg), factor.flipped) for arg in factor.node.args)
    (m, n), (r, q) = (A[0].rows, A[-1].columns), (B[0].rows, B[-1].columns)

    def act(chain: Chain, Y: Value) -> Value:
        return (
            Y
            if isinstance(chain[0].node, al.Eye) and len(chain) == 1
            else p.chains.array(chain + p.as_factor(Y, Y.shape))
        )

    def swapped(Y: Value, a: Size, b: Size) -> Value:
        return g.view(SwapAxes(-3, -2), (b, a, k), g.reshaped(Y, (a, b, k)))

    if k.unit:
        Y = g.transposed(act(B, g.transposed(act(A, g.reshaped(X, (n, q))))))
        return g.reshaped(Y, (m * r,))
    Y = swapped(act(A, g.reshaped(X, (n, q * k))), m, q)
    return g.reshaped(swapped(act(B, g.reshaped(Y, (q, m * k))), r, m), (m * r, k))


def inverse_gram(p: Builder, half: Chain) -> Callable[[], Value] | None:
    """How to get L⁻ᵀ L⁻¹ in one step, if `half` is the inverse of a lower triangular L."""
    node, flipped = half[0]
    if len(half) > 1 or not isinstance(node, al.Inv) or is_diagonal(node) or not half[0].is_triangle(lower=True):
        return None

    def take() -> Value:
        g, T = p.graph, node.args[0]
        L = g.transposed(g.kernel("_require_diagonal", p.array(T), p.subject(T), shape=T.shape), flipped)
        return g.kernel("_cho_inverse", L, shape=T.shape)

    return None if is_sparse(node.args[0]) else take
