"""Rewrites of transposes, traces, diagonals, triangles and the other linear operations."""

from fractions import Fraction

from ..node import Node
from ..ops import OPERATIONS
from ..ops.arithmetic import (
    WHOLE,
    Add,
    Matmul,
    Mul,
    Transpose,
    combine,
    factors_of,
    halves,
    is_grouped,
    is_ones,
    is_sum,
    junction,
    matmul,
    mul,
    neg,
    ones,
    power,
    powers_of,
    product,
    scaled,
    size,
    split,
    terms_of,
    transpose,
    untransposed,
)
from ..ops.calls import Frechet
from ..ops.constants import Eye, Ones, Select, eye, zeros
from ..ops.determinants import Inv
from ..ops.matrices import Diag, DiagPart, Kron, Trace, Tri, diag, diagpart, kron, trace, tri
from ..ops.spectral import Gap, gap
from ..ops.tensors import Einsum, Reshape, total
from ..rewriting import rewrite


@rewrite([op for op in OPERATIONS if op.linear_operand is not None], "a scalar moves out of a linear map")
def pull_scalars(node: Node) -> Node | None:
    at = node.linear_operand or 0
    if node.args[at].is_zero:
        return zeros(node.shape)
    c, scalars, core = split(node.args[at])
    if core is node.args[at] or node.args[at].is_scalar:
        return None
    return scaled(c, scalars, node.rebuilt([*node.args[:at], core, *node.args[at + 1 :]]))


@rewrite((Kron, Einsum), "a scalar moves out of a product")
def pull_scalars_from_factors(node: Node) -> Node | None:
    for at, arg in enumerate(node.args):
        c, scalars, core = split(arg)
        if core is not arg and arg.key[0] < 200:
            return scaled(c, scalars, node.rebuilt([*node.args[:at], core, *node.args[at + 1 :]]))
    return None


@rewrite(Transpose, "the matrix is symmetric")
def transpose_symmetric(node: Transpose) -> Node | None:
    return node.args[0] if node.args[0].has("symmetric") else None


@rewrite(Transpose, "the matrix is skew-symmetric")
def transpose_skew(node: Transpose) -> Node | None:
    return neg(node.args[0]) if node.args[0].has("skew") else None


@rewrite(Transpose, "a Kronecker product is transposed factor by factor")
def transpose_kronecker(node: Transpose) -> Node | None:
    (x,) = node.args
    return kron(*map(transpose, x.args)) if isinstance(x, Kron) and x.rank == 2 else None


def _flipped_triangle(node: Tri, x: Node) -> Node:
    return tri(x, node.above, node.on, node.below, -node.k)


@rewrite(Transpose, "the triangles of a symmetric matrix mirror each other")
def transpose_triangle(node: Transpose) -> Node | None:
    (x,) = node.args
    return _flipped_triangle(x, x.args[0]) if isinstance(x, Tri) and x.args[0].has("symmetric") else None


@rewrite(Trace, "transposing keeps the trace")
@rewrite(DiagPart, "transposing keeps the diagonal")
def diagonal_of_transpose(node: Node) -> Node | None:
    return node.rebuilt(node.args[0].args) if isinstance(node.args[0], Transpose) else None


@rewrite((Trace, DiagPart), "the diagonal of a skew-symmetric matrix is zero")
def diagonal_of_skew(node: Node) -> Node | None:
    return zeros(node.shape) if node.args[0].has("skew") else None


@rewrite(Trace, "the trace is linear")
@rewrite(DiagPart, "the diagonal of a sum is the sum of the diagonals")
def diagonal_of_sum(node: Node) -> Node | None:
    (x,) = node.args
    if not is_sum(x) or any(is_sum(untransposed(split(term)[2])) for term in x.args):
        return None
    if is_grouped(x) and isinstance(node, Trace):
        return None
    return x.rebuilt([node.rebuilt([term]) for term in x.args])


@rewrite((Trace, DiagPart), "each outer product of a sum is taken alone")
def diagonal_of_outer_products(node: Node) -> Node | None:
    factors = node.args[0].args if isinstance(node.args[0], Matmul) else ()
    for at, factor in enumerate(factors):
        inner = untransposed(factor)
        if is_grouped(inner) and any(map(is_ones, (y for term in inner.args for y in factors_of(split(term)[2])))):
            continue  # a difference of entries
        if is_sum(inner) and inner.rank == 2 and all(junction(split(term)[2]) for term in inner.args):
            terms = [(c, term if inner is factor else transpose(term)) for c, term in terms_of(inner)]
            return combine((c, node.rebuilt([matmul(*factors[:at], x, *factors[at + 1 :])])) for c, x in terms)
    return None


@rewrite((Trace, DiagPart), "only the diagonal is read")
def read_diagonal(node: Node) -> Node | None:
    (x,) = node.args
    if isinstance(x, Eye):
        return size(x.shape[0]) if isinstance(node, Trace) else ones(node.shape)
    if isinstance(x, Tri) and x.k == 0:
        return combine([(x.on, node.rebuilt(x.args))])
    if isinstance(x, Kron) and all(arg.is_square for arg in x.args):
        return kron(*(node.rebuilt([arg]) for arg in x.args))
    if isinstance(x, Diag):
        entries = x.args[0]
    elif isinstance(x, Mul) and x.key[0] < 200:
        entries = product((diagpart(factor), p) for factor, p in powers_of(x))
    elif (pair := halves(x)) is not None:
        return matmul(transpose(pair[1]), pair[0]) if isinstance(node, Trace) else mul(*pair)
    else:
        return None
    return total(entries) if isinstance(node, Trace) else entries


@rewrite((Trace, DiagPart), "the diagonals of triangular matrices multiply")
def diagonal_of_triangular(node: Node) -> Node | None:
    (x,) = node.args
    if not (x.has("lower") or x.has("upper")) or x.key[0] > 200:
        return None
    if isinstance(x, Inv):
        entries = power(diagpart(x.args[0]), -1)
    elif isinstance(x, Matmul) and all(factor.is_square for factor in x.args):
        entries = mul(*map(diagpart, x.args))
    else:
        return None
    return total(entries) if isinstance(node, Trace) else entries


@rewrite(DiagPart, "a diagonal factor scales the diagonal")
def diagonal_of_scaled(node: DiagPart) -> Node | None:
    factors = factors_of(node.args[0])
    if len(factors) > 1 and factors[0].has("diagonal"):
        return mul(diagpart(factors[0]), diagpart(matmul(*factors[1:])))
    if len(factors) > 1 and factors[-1].has("diagonal"):
        return mul(diagpart(factors[-1]), diagpart(matmul(*factors[:-1])))
    return None


@rewrite(Trace, "the trace is cyclic")
def cycle_trace(node: Trace) -> Node | None:
    """Turns the chain when factors then cancel, or to bring a differential to its end."""
    factors = factors_of(node.args[0])
    if len(factors) == 1:
        return None
    for at in dict.fromkeys((len(factors) // 2, 1, len(factors) - 1)):
        turned = matmul(*factors[at:], *factors[:at])
        if len(factors_of(split(turned)[2])) < len(factors):
            return trace(turned)
    moving = [i for i, factor in enumerate(factors, 1) if factor.is_differential]
    if len(moving) == 1 and moving[0] < len(factors):
        return trace(matmul(*factors[moving[0] :], *factors[: moving[0]]))
    return None


@rewrite(Trace, "transposing keeps the trace")
@rewrite(DiagPart, "transposing keeps the diagonal")
def untranspose_differential(node: Node) -> Node | None:
    moving = [factor for factor in factors_of(node.args[0]) if factor.is_differential]
    return node.rebuilt([transpose(node.args[0])]) if len(moving) == 1 and isinstance(moving[0], Transpose) else None


@rewrite(Diag, "the matrix is diagonal")
def rebuild_diagonal(node: Diag) -> Node | None:
    (x,) = node.args
    if isinstance(x, Ones):
        return eye(x.shape[0])
    return x.args[0] if isinstance(x, DiagPart) and x.args[0].has("diagonal") else None


@rewrite(Tri, "a triangle of a triangle")
def join_triangles(node: Tri) -> Node | None:
    (x,) = node.args
    if isinstance(x, Transpose):
        return transpose(_flipped_triangle(node, x.args[0]))
    if isinstance(x, Tri) and x.k == node.k:
        below, on, above = (a * b for a, b in zip(node.weights, x.weights))
        return tri(x.args[0], below, on, above, node.k)
    return None


def _masked(x: Node, below: Fraction, on: Fraction, above: Fraction) -> Node | None:
    """The mask's result, if the structure of `x` leaves it no triangle to cut."""
    live = {c for c, empty in ((below, "upper"), (above, "lower")) if not x.has(empty)}
    if live <= {on} or (x.has("skew") and len(live) == 1):
        return combine([(live.pop() if live else on, x)])
    return combine([(on, diag(diagpart(x)))]) if live == {0} and x.is_square else None


@rewrite(Tri, "the matrix is triangular")
def triangle_of_triangular(node: Tri) -> Node | None:
    (x,), (below, on, above) = node.args, node.weights
    if node.k != 0:
        return None
    if (whole := _masked(x, below, on, above)) is not None or not is_sum(x) or below == above:
        return whole
    masked = [(c, term, _masked(term, below, on, above)) for c, term in terms_of(x)]
    if all(done is None for _, _, done in masked):
        return None
    rest = tri(combine([(c, term) for c, term, done in masked if done is None], x.shape), below, on, above)
    return combine([(1, rest), *((c, done) for c, _, done in masked if done is not None)])


@rewrite(Add, "triangles of one matrix add up")
def add_triangles(node: Add) -> Node | None:
    for seed in node.args:
        mask = untransposed(seed)
        if not isinstance(mask, Tri):
            continue
        flipped, x, k = seed is not mask, mask.args[0], mask.k
        group, weights = [], [Fraction(0)] * 3
        for c, term in zip(node.weights, node.args):
            turned = transpose(term) if flipped else term
            if turned is x or (isinstance(turned, Tri) and turned.args[0] is x and turned.k == k):
                group.append(term)
                own = turned.weights if isinstance(turned, Tri) and turned is not x else (WHOLE,) * 3
                weights = [w + c * more for w, more in zip(weights, own)]
        if len(group) > 1:
            joined = tri(x, weights[0], weights[1], weights[2], k)
            rest = [(c, term) for c, term in zip(node.weights, node.args) if term not in group]
            return combine([(1, transpose(joined) if flipped else joined), *rest])
    return None


@rewrite(Add, "quotients by the same gaps add up")
def add_gaps(node: Add) -> Node | None:
    groups: dict[tuple[Node, int], list[tuple[Fraction, Node]]] = {}
    for c, term in terms_of(node):
        if isinstance(core := untransposed(term), Gap):
            groups.setdefault((core.args[1], core.sign), []).append((c, term))
    for (w, sign), group in groups.items():
        if len(group) > 1:
            over = [
                (c, x.args[0]) if isinstance(x, Gap) else (c * sign, transpose(x.args[0].args[0])) for c, x in group
            ]
            return combine([(1, gap(combine(over), w, sign)), *(pair for pair in terms_of(node) if pair not in group)])
    return None


@rewrite(Diag, "a vector that is zero outside a slice")
def diagonal_of_slice(node: Diag) -> Node | None:
    picked, *rest = factors_of(node.args[0])
    if not isinstance(picked, Select):
        return None
    return matmul(picked, diag(matmul(*rest)), transpose(picked))


@rewrite(Reshape, "all entries are equal")
def reshape_ones(node: Reshape) -> Node | None:
    return ones(node.shape) if is_ones(node.args[0]) else None


@rewrite(Add, "diagonal matrices add entry by entry")
def add_diagonals(node: Add) -> Node | None:
    group = [term for term in node.args if isinstance(split(term)[2], Diag | Eye)]
    if len(group) < 2 or all(isinstance(split(term)[2], Eye) for term in group):
        return None
    pairs = list(zip(node.weights, node.args))
    entries = combine(((c, diagpart(term)) for c, term in pairs if term in group), grouped=is_grouped(node))
    return combine([(1, diag(entries)), *(pair for pair in pairs if pair[1] not in group)])


@rewrite(Frechet, "the identity commutes with the matrix, so exp(A + t I) is exp(t) exp(A)")
def exponential_along_identity(node: Frechet) -> Node | None:
    y, along = node.args
    if not isinstance(along, Eye) or not (node.rule.builtin and node.rule.name == "expm"):
        return None
    return transpose(y) if node.transposed else y
