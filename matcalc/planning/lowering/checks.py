"""Steps that raise: for promises about values, and for the checks that travel beside the graph."""

from ... import algebra as al
from ...algebra import Check
from ..builder import Builder
from ..factors import is_builtin
from ..solvers import solver_for
from ..steps import Value
from . import primitives

PROMISES = {
    "symmetric": "_check_symmetric",
    "spd": "_check_spd",
    "positive": "_check_positive",
    "orthonormal": "_check_orthonormal",
}


def promise(p: Builder, node: al.Promise) -> Value:
    kind, X = node.kind, p.array(node.args[0])
    if kind == "spd" and node.args[0].has("symmetric") and X.rank:
        return X
    name = PROMISES["positive" if kind == "spd" and not X.rank else kind]
    if kind == "orthonormal" and X.rank < 2:
        column = p.graph.as_column(p.graph.spread(X, 1))
        return p.graph.reshaped(p.graph.kernel(name, column, p.subject(node), shape=column.shape), X.shape)
    return p.graph.kernel(name, X, p.subject(node), shape=X.shape)


def guards_for(p: Builder, check: Check) -> list[Value]:
    """The steps that raise when a check fails."""
    g, subject, first = p.graph, check.subject, check.args[0]
    if check.kind == "invertible" and not first.is_scalar:
        return solver_for(p, first).guards()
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
