"""Calls of rules: the built-in ones that have kernels, and those with a `via`."""

from fractions import Fraction

from ... import algebra as al
from ...algebra import Node, mirrors
from ...errors import MatcalcError
from ..builder import Builder
from ..factors import as_multiple, is_builtin, mirrored, rank_one
from ..solvers import cholesky
from ..steps import CUSTOMARY, Imported, Value

MASKS = {"diagonal": "_diagonal_part", "lower": "_tril", "upper": "_triu"}


def output(p: Builder, node: al.Call) -> Value:
    rule, index = node.rule, node.output
    g, nodes = p.graph, node.siblings
    shapes = [sibling.axes for sibling in nodes]
    kind = rule.name if rule.builtin else ""
    if kind == "cholesky":
        return cholesky(p, node.args[0])
    if kind in ("sqrtm", "sqrtm__spd"):
        return _square_root(p, node)[0]
    if kind == "expm":
        return _exponential(p, node)[0]
    if kind == "pinv":
        return g.kernel("_pinv_matrix", least_squares(p, node), shape=node.axes)
    if kind not in ("qr", "lu", "eigh", "svd"):
        return _structured(p, node, g.items(_via(p, node), *shapes)[index])
    A, name = p.array(node.args[0]), p.subject(node.args[0])
    if kind in ("qr", "lu"):
        return g.items(g.kernel("_qr" if kind == "qr" else "_plu", A), *shapes)[index]
    if node.rank == 1 and all(x is node or x not in p.survey.present for x in nodes):
        return g.kernel("_eigvalsh" if kind == "eigh" else "_svdvals", A, name, shape=node.axes)
    return g.items(g.kernel(f"_{kind}", A, name), *shapes)[index]


def _via(p: Builder, node: al.Call) -> Value:
    g, rule = p.graph, node.rule
    if rule.via is None:
        raise MatcalcError(f"nothing computes the rule {rule.name}", rule.place, "give it a `via` line")
    function = g.make(Imported(rule.via), static=True)
    ranks, shapes = tuple(arg.rank for arg in node.args), tuple(sibling.axes for sibling in node.siblings)
    return g.kernel("_via", function, tuple(map(p.stored, node.args)), ranks=ranks, shapes=shapes, name=rule.name)


def _structured(p: Builder, node: al.Call, output: Value) -> Value:
    """A solver's output with the structure that is declared for it: the formulas rely on that."""
    kind = next((kind for kind in MASKS if node.has(kind)), "symmetric" if node.has("symmetric") else None)
    if kind is None or node.rank != 2:
        return output
    output.called(f"{node.rule.outputs[node.output].name}_raw")
    return p.graph.kernel(MASKS.get(kind, "_sym"), output, *[Fraction(1, 2)] * (kind not in MASKS), shape=node.axes)


def least_squares(p: Builder, node: Node) -> Value:
    A = node.args[0]
    return p.graph.kernel("_least_squares", p.array(A), p.subject(A)).called("qr", CUSTOMARY)


def _exponential(p: Builder, node: Node) -> list[Value]:
    """The value, and what its derivative reuses if there is one."""
    g, A = p.graph, p.array(node.args[0])
    if node not in p.survey.differentiated:
        return [g.kernel("_expm", A, shape=node.axes)]
    value, state = g.items(g.kernel("_expm_saved", A), node.axes, ())
    return [value, state.called("pade")]


def _action(p: Builder, node: Node, x: Value, transposed: bool) -> list[Value]:
    g = p.graph
    call = g.kernel("_expm_action", g.transposed(p.array(node.args[0]), transposed), x)
    value, state = g.items(call, x.shape, ())
    return [value, state.called("krylov")]


def _action_adjoint(p: Builder, node: Node, x: Value, u: Value, transposed: bool) -> list[Value]:
    """The derivative along u xᵀ at the other transpose, and that exponential's action on u."""
    state = _action(p, node, x, transposed)[1]
    call = p.graph.kernel("_expm_action_adjoint", state, u)
    both = p.graph.items(call, node.axes, u.shape)
    p.once(("action", node, u, not transposed), lambda: both[1])
    return both


def exponential_action(p: Builder, node: Node, x: Value, transposed: bool) -> Value:
    return p.once(("action", node, x, transposed), lambda: _action(p, node, x, transposed)[0])


def frechet(p: Builder, node: al.Frechet) -> Value:
    g, (Y, E) = p.graph, node.args
    halves = rank_one(E)
    if halves is None or Y in p.survey.formed:
        state = _exponential(p, Y)[1]
        return g.kernel("_expm_frechet", state, p.array(E), transposed=node.transposed, shape=node.axes)
    u, x = p.chains.array(halves[0]), p.chains.array(mirrored(halves[1]))
    return p.combination([as_multiple(E)], lambda _: _action_adjoint(p, Y, x, u, not node.transposed)[0])


def _square_root(p: Builder, node: Node) -> list[Value]:
    A = node.args[0]
    call = p.graph.kernel("_sqrtm", p.array(A), p.subject(A), symmetric=A.has("symmetric"))
    root, record = p.graph.items(call, node.axes, ())
    return [root, record.called("schur")]


def _schur(p: Builder, node: Node) -> Value:
    """A Schur record. A matrix and its transpose share one factorization."""
    g, done = p.graph, p.once(("schur",), dict)
    if node not in done:
        mirror = node.args[0] if isinstance(node, al.Transpose) else next((x for x in done if mirrors(x, node)), None)
        if mirror is not None:
            done[node] = g.kernel("_schur_transposed", _schur(p, mirror)).called("schur_T")
        elif is_builtin(node, "sqrtm", "sqrtm__spd"):
            done[node] = _square_root(p, node)[1]
        else:
            record = g.kernel("_schur", p.as_matrix(node), p.subject(node), symmetric=node.has("symmetric"))
            done[node] = record.called("schur", CUSTOMARY)
    return done[node]


def sylvester(p: Builder, node: al.Sylvester) -> Value:
    """Scalars move from the matrices into the equation's coefficients, so that multiples share a Schur form."""
    g, (P, Q) = p.graph, map(as_multiple, node.args[:2])
    terms = []
    for c, a, b in node.terms:
        scalars = [(x, k * power) for side, power in ((P, a), (Q, b)) if power for x, k in side.scalars]
        terms.append((g.times(Fraction(c) * P.weight**a * Q.weight**b, p.scalar(tuple(scalars))), a, b))
    C = p.as_matrix(node.args[2])
    records = _schur(p, P.core), _schur(p, Q.core)
    X = g.kernel("_matrix_equation", *records, C, tuple(terms), p.names.get(node, "X"), shape=C.shape)
    return g.reshaped(X, node.axes)
