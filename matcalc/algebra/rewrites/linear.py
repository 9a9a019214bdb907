"""Rewrites of transposes, traces, diagonals, triangles and the other linear operations."""

from fractions import Fraction

from .. import ops
from ..node import Node
from ..rewriting import rewrite


@rewrite([op for op in ops.OPERATIONS if op.linear_operand is not None], "a scalar moves out of a linear map")
def pull_scalars(node: Node) -> Node | None:
    at = node.linear_operand or 0
    if node.args[at].is_zero:
        return ops.zeros(node.shape)
    c, scalars, core = ops.split(node.args[at])
    if core is node.args[at] or node.args[at].is_scalar:
        return None
    return ops.scaled(c, scalars, node.rebuilt([*node.args[:at], core, *node.args[at + 1 :]]))


@rewrite((ops.Kron, ops.Einsum), "a scalar moves out of a product")
def pull_scalars_from_factors(node: Node) -> Node | None:
    for at, arg in enumerate(node.args):
        c, scalars, core = ops.split(arg)
        if core is not arg and arg.key[0] < 200:
            return ops.scaled(c, scalars, node.rebuilt([*node.args[:at], core, *node.args[at + 1 :]]))
    return None


@rewrite(ops.Transpose, "the matrix is symmetric")
def transpose_symmetric(node: ops.Transpose) -> Node | None:
    return node.args[0] if node.args[0].has("symmetric") else None


@rewrite(ops.Transpose, "the matrix is skew-symmetric")
def transpose_skew(node: ops.Transpose) -> Node | None:
    return ops.neg(node.args[0]) if node.args[0].has("skew") else None


@rewrite(ops.Transpose, "a Kronecker product is transposed factor by factor")
def transpose_kronecker(node: ops.Transpose) -> Node | None:
    (x,) = node.args
    return ops.kron(*map(ops.transpose, x.args)) if isinstance(x, ops.Kron) and x.rank == 2 else None


def _flipped_triangle(node: ops.Tri, x: Node) -> Node:
    return ops.tri(x, node.above, node.on, node.below, -node.k)


@rewrite(ops.Transpose, "the triangles of a symmetric matrix mirror each other")
def transpose_triangle(node: ops.Transpose) -> Node | None:
    (x,) = node.args
    return _flipped_triangle(x, x.args[0]) if isinstance(x, ops.Tri) and x.args[0].has("symmetric") else None


@rewrite(ops.Trace, "transposing keeps the trace")
@rewrite(ops.DiagPart, "transposing keeps the diagonal")
def diagonal_of_transpose(node: Node) -> Node | None:
    return node.rebuilt(node.args[0].args) if isinstance(node.args[0], ops.Transpose) else None


@rewrite((ops.Trace, ops.DiagPart), "the diagonal of a skew-symmetric matrix is zero")
def diagonal_of_skew(node: Node) -> Node | None:
    return ops.zeros(node.shape) if node.args[0].has("skew") else None


@rewrite(ops.Trace, "the trace is linear")
@rewrite(ops.DiagPart, "the diagonal of a sum is the sum of the diagonals")
def diagonal_of_sum(node: Node) -> Node | None:
    (x,) = node.args
    if not ops.is_sum(x) or any(ops.is_sum(ops.untransposed(ops.split(term)[2])) for term in x.args):
        return None
    if ops.is_grouped(x) and isinstance(node, ops.Trace):
        return None
    return x.rebuilt([node.rebuilt([term]) for term in x.args])


@rewrite((ops.Trace, ops.DiagPart), "each outer product of a sum is taken alone")
def diagonal_of_outer_products(node: Node) -> Node | None:
    factors = node.args[0].args if isinstance(node.args[0], ops.Matmul) else ()
    for at, factor in enumerate(factors):
        inner = ops.untransposed(factor)
        if ops.is_grouped(inner) and any(
            map(ops.is_ones, (y for term in inner.args for y in ops.factors_of(ops.split(term)[2])))
        ):
            continue  # a difference of entries
        if ops.is_sum(inner) and inner.rank == 2 and all(ops.junction(ops.split(term)[2]) for term in inner.args):
            terms = [(c, term if inner is factor else ops.transpose(term)) for c, term in ops.terms_of(inner)]
            return ops.combine((c, node.rebuilt([ops.matmul(*factors[:at], x, *factors[at + 1 :])])) for c, x in terms)
    return None


@rewrite((ops.Trace, ops.DiagPart), "only the diagonal is read")
def read_diagonal(node: Node) -> Node | None:
    (x,) = node.args
    if isinstance(x, ops.Eye):
        return ops.size(x.shape[0]) if isinstance(node, ops.Trace) else ops.ones(node.shape)
    if isinstance(x, ops.Tri) and x.k == 0:
        return ops.combine([(x.on, node.rebuilt(x.args))])
    if isinstance(x, ops.Kron) and all(arg.is_square for arg in x.args):
        return ops.kron(*(node.rebuilt([arg]) for arg in x.args))
    if isinstance(x, ops.Diag):
        entries = x.args[0]
    elif isinstance(x, ops.Mul) and x.key[0] < 200:
        entries = ops.product((ops.diagpart(factor), p) for factor, p in ops.powers_of(x))
    elif (pair := ops.halves(x)) is not None:
        return ops.matmul(ops.transpose(pair[1]), pair[0]) if isinstance(node, ops.Trace) else ops.mul(*pair)
    else:
        return None
    return ops.total(entries) if isinstance(node, ops.Trace) else entries


@rewrite((ops.Trace, ops.DiagPart), "the diagonals of triangular matrices multiply")
def diagonal_of_triangular(node: Node) -> Node | None:
    (x,) = node.args
    if not (x.has("lower") or x.has("upper")) or x.key[0] > 200:
        return None
    if isinstance(x, ops.Inv):
        entries = ops.power(ops.diagpart(x.args[0]), -1)
    elif isinstance(x, ops.Matmul) and all(factor.is_square for factor in x.args):
        entries = ops.mul(*map(ops.diagpart, x.args))
    else:
        return None
    return ops.total(entries) if isinstance(node, ops.Trace) else entries


@rewrite(ops.DiagPart, "a diagonal factor scales the diagonal")
def diagonal_of_scaled(node: ops.DiagPart) -> Node | None:
    factors = ops.factors_of(node.args[0])
    if len(factors) > 1 and factors[0].has("diagonal"):
        return ops.mul(ops.diagpart(factors[0]), ops.diagpart(ops.matmul(*factors[1:])))
    if len(factors) > 1 and factors[-1].has("diagonal"):
        return ops.mul(ops.diagpart(factors[-1]), ops.diagpart(ops.matmul(*factors[:-1])))
    return None


@rewrite(ops.Trace, "the trace is cyclic")
def cycle_trace(node: ops.Trace) -> Node | None:
    """Turns the chain when factors then cancel, or to bring a differential to its end."""
    factors = ops.factors_of(node.args[0])
    if len(factors) == 1:
        return None
    for at in dict.fromkeys((len(factors) // 2, 1, len(factors) - 1)):
        turned = ops.matmul(*factors[at:], *factors[:at])
        if len(ops.factors_of(ops.split(turned)[2])) < len(factors):
            return ops.trace(turned)
    moving = [i for i, factor in enumerate(factors, 1) if factor.is_differential]
    if len(moving) == 1 and moving[0] < len(factors):
        return ops.trace(ops.matmul(*factors[moving[0] :], *factors[: moving[0]]))
    return None


@rewrite(ops.Trace, "transposing keeps the trace")
@rewrite(ops.DiagPart, "transposing keeps the diagonal")
def untranspose_differential(node: Node) -> Node | None:
    moving = [factor for factor in ops.factors_of(node.args[0]) if factor.is_differential]
    return (
        node.rebuilt([ops.transpose(node.args[0])])
        if len(moving) == 1 and isinstance(moving[0], ops.Transpose)
        else None
    )


@rewrite(ops.Diag, "the matrix is diagonal")
def rebuild_diagonal(node: ops.Diag) -> Node | None:
    (x,) = node.args
    if isinstance(x, ops.Ones):
        return ops.eye(x.shape[0])
    return x.args[0] if isinstance(x, ops.DiagPart) and x.args[0].has("diagonal") else None


@rewrite(ops.Tri, "a triangle of a triangle")
def join_triangles(node: ops.Tri) -> Node | None:
    (x,) = node.args
    if isinstance(x, ops.Transpose):
        return ops.transpose(_flipped_triangle(node, x.args[0]))
    if isinstance(x, ops.Tri) and x.k == node.k:
        below, on, above = (a * b for a, b in zip(node.weights, x.weights))
        return ops.tri(x.args[0], below, on, above, node.k)
    return None


def _masked(x: Node, below: Fraction, on: Fraction, above: Fraction) -> Node | None:
    """The mask's result, if the structure of `x` leaves it no triangle to cut."""
    live = {c for c, empty in ((below, "upper"), (above, "lower")) if not x.has(empty)}
    if live <= {on} or (x.has("skew") and len(live) == 1):
        return ops.combine([(live.pop() if live else on, x)])
    return ops.combine([(on, ops.diag(ops.diagpart(x)))]) if live == {0} and x.is_square else None


@rewrite(ops.Tri, "the matrix is triangular")
def triangle_of_triangular(node: ops.Tri) -> Node | None:
    (x,), (below, on, above) = node.args, node.weights
    if node.k != 0:
        return None
    if (whole := _masked(x, below, on, above)) is not None or not ops.is_sum(x) or below == above:
        return whole
    masked = [(c, term, _masked(term, below, on, above)) for c, term in ops.terms_of(x)]
    if all(done is None for _, _, done in masked):
        return None
    rest = ops.tri(ops.combine([(c, term) for c, term, done in masked if done is None], x.shape), below, on, above)
    return ops.combine([(1, rest), *((c, done) for c, _, done in masked if done is not None)])


@rewrite(ops.Add, "triangles of one matrix add up")
def add_triangles(node: ops.Add) -> Node | None:
    for seed in node.args:
        mask = ops.untransposed(seed)
        if not isinstance(mask, ops.Tri):
            continue
        flipped, x, k = seed is not mask, mask.args[0], mask.k
        group, weights = [], [Fraction(0)] * 3
        for c, term in zip(node.weights, node.args):
            turned = ops.transpose(term) if flipped else term
            if turned is x or (isinstance(turned, ops.Tri) and turned.args[0] is x and turned.k == k):
                group.append(term)
                own = turned.weights if isinstance(turned, ops.Tri) and turned is not x else (ops.WHOLE,) * 3
                weights = [w + c * more for w, more in zip(weights, own)]
        if len(group) > 1:
            joined = ops.tri(x, weights[0], weights[1], weights[2], k)
            rest = [(c, term) for c, term in zip(node.weights, node.args) if term not in group]
            return ops.combine([(1, ops.transpose(joined) if flipped else joined), *rest])
    return None


@rewrite(ops.Add, "quotients by the same gaps add up")
def add_gaps(node: ops.Add) -> Node | None:
    groups: dict[tuple[Node, int], list[tuple[Fraction, Node]]] = {}
    for c, term in ops.terms_of(node):
        if isinstance(core := ops.untransposed(term), ops.Gap):
            groups.setdefault((core.args[1], core.sign), []).append((c, term))
    for (w, sign), group in groups.items():
        if len(group) > 1:
            over = [
                (c, x.args[0]) if isinstance(x, ops.Gap) else (c * sign, ops.transpose(x.args[0].args[0]))
                for c, x in group
            ]
            return ops.combine(
                [(1, ops.gap(ops.combine(over), w, sign)), *(pair for pair in ops.terms_of(node) if pair not in group)]
            )
    return None


@rewrite(ops.Diag, "a vector that is zero outside a slice")
def diagonal_of_slice(node: ops.Diag) -> Node | None:
    picked, *rest = ops.factors_of(node.args[0])
    if not isinstance(picked, ops.Select):
        return None
    return ops.matmul(picked, ops.diag(ops.matmul(*rest)), ops.transpose(picked))


@rewrite(ops.Reshape, "all entries are equal")
def reshape_ones(node: ops.Reshape) -> Node | None:
    return ops.ones(node.shape) if ops.is_ones(node.args[0]) else None


@rewrite(ops.Add, "diagonal matrices add entry by entry")
def add_diagonals(node: ops.Add) -> Node | None:
    group = [term for term in node.args if isinstance(ops.split(term)[2], ops.Diag | ops.Eye)]
    if len(group) < 2 or all(isinstance(ops.split(term)[2], ops.Eye) for term in group):
        return None
    pairs = list(zip(node.weights, node.args))
    entries = ops.combine(((c, ops.diagpart(term)) for c, term in pairs if term in group), grouped=ops.is_grouped(node))
    return ops.combine([(1, ops.diag(entries)), *(pair for pair in pairs if pair[1] not in group)])


@rewrite(ops.Frechet, "the identity commutes with the matrix, so exp(A + t I) is exp(t) exp(A)")
def exponential_along_identity(node: ops.Frechet) -> Node | None:
    y, along = node.args
    if not isinstance(along, ops.Eye) or not (node.rule.builtin and node.rule.name == "expm"):
        return None
    return ops.transpose(y) if node.transposed else y
