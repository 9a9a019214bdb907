"""Rewrites of transposes, traces, diagonals, triangles and the other linear operations."""

from fractions import Fraction

from ..arithmetic import combine, eye, halves, matmul, mul, neg, ones, power, product, scaled, size, transpose, zeros
from ..build import diag, diagpart, gap, kron, total, trace, tri
from ..node import Node
from ..parts import factors_of, is_grouped, is_ones, is_sum, junction, powers_of, split, terms_of, untransposed
from ..rewriting import rewrite
from ..substitute import rebuild

_LINEAR_IN = {"frechet": 1, "sylvester": 2, "adjugate_slope": 1}


@rewrite("trace diag diagpart tri reshape gap frechet sylvester adjugate_slope", "a scalar moves out of a linear map")
def pull_scalars(node: Node) -> Node | None:
    at = _LINEAR_IN.get(node.op, 0)
    if node.args[at].is_zero:
        return zeros(node.shape)
    c, scalars, core = split(node.args[at])
    if core is node.args[at] or node.args[at].is_scalar:
        return None
    return scaled(c, scalars, rebuild(node, [*node.args[:at], core, *node.args[at + 1 :]]))


@rewrite("kron einsum", "a scalar moves out of a product")
def pull_scalars_from_factors(node: Node) -> Node | None:
    for at, arg in enumerate(node.args):
        c, scalars, core = split(arg)
        if core is not arg and arg.key[0] < 200:
            return scaled(c, scalars, rebuild(node, [*node.args[:at], core, *node.args[at + 1 :]]))
    return None


@rewrite("transpose", "the matrix is symmetric")
def transpose_symmetric(node: Node) -> Node | None:
    return node.args[0] if node.args[0].has("symmetric") else None


@rewrite("transpose", "the matrix is skew-symmetric")
def transpose_skew(node: Node) -> Node | None:
    return neg(node.args[0]) if node.args[0].has("skew") else None


@rewrite("transpose", "a Kronecker product is transposed factor by factor")
def transpose_kronecker(node: Node) -> Node | None:
    (x,) = node.args
    return kron(*map(transpose, x.args)) if x.op == "kron" and x.rank == 2 else None


def _flipped_triangle(node: Node, x: Node) -> Node:
    below, on, above, k = node.attr
    return tri(x, above, on, below, -k)


@rewrite("transpose", "the triangles of a symmetric matrix mirror each other")
def transpose_triangle(node: Node) -> Node | None:
    (x,) = node.args
    return _flipped_triangle(x, x.args[0]) if x.op == "tri" and x.args[0].has("symmetric") else None


@rewrite("trace", "transposing keeps the trace")
@rewrite("diagpart", "transposing keeps the diagonal")
def diagonal_of_transpose(node: Node) -> Node | None:
    return rebuild(node, node.args[0].args) if node.args[0].op == "transpose" else None


@rewrite("trace diagpart", "the diagonal of a skew-symmetric matrix is zero")
def diagonal_of_skew(node: Node) -> Node | None:
    return zeros(node.shape) if node.args[0].has("skew") else None


@rewrite("trace", "the trace is linear")
@rewrite("diagpart", "the diagonal of a sum is the sum of the diagonals")
def diagonal_of_sum(node: Node) -> Node | None:
    (x,) = node.args
    if not is_sum(x) or any(is_sum(untransposed(split(term)[2])) for term in x.args):
        return None
    if is_grouped(x) and node.op == "trace":
        return None
    return rebuild(x, [rebuild(node, [term]) for term in x.args])


@rewrite("trace diagpart", "each outer product of a sum is taken alone")
def diagonal_of_outer_products(node: Node) -> Node | None:
    factors = node.args[0].args if node.args[0].op == "matmul" else ()
    for at, factor in enumerate(factors):
        inner = untransposed(factor)
        if is_grouped(inner) and any(map(is_ones, (y for term in inner.args for y in factors_of(split(term)[2])))):
            continue  # a difference of entries
        if is_sum(inner) and inner.rank == 2 and all(junction(split(term)[2]) for term in inner.args):
            terms = [(c, term if inner is factor else transpose(term)) for c, term in terms_of(inner)]
            return combine((c, rebuild(node, [matmul(*factors[:at], x, *factors[at + 1 :])])) for c, x in terms)
    return None


@rewrite("trace diagpart", "only the diagonal is read")
def read_diagonal(node: Node) -> Node | None:
    (x,) = node.args
    if x.op == "eye":
        return size(x.shape[0]) if node.op == "trace" else ones(node.shape)
    if x.op == "tri" and x.attr[3] == 0:
        return combine([(x.attr[1], rebuild(node, x.args))])
    if x.op == "kron" and all(arg.is_square for arg in x.args):
        return kron(*(rebuild(node, [arg]) for arg in x.args))
    if x.op == "diag":
        entries = x.args[0]
    elif x.op == "mul" and x.key[0] < 200:
        entries = product((diagpart(factor), p) for factor, p in powers_of(x))
    elif (pair := halves(x)) is not None:
        return matmul(transpose(pair[1]), pair[0]) if node.op == "trace" else mul(*pair)
    else:
        return None
    return total(entries) if node.op == "trace" else entries


@rewrite("trace diagpart", "the diagonals of triangular matrices multiply")
def diagonal_of_triangular(node: Node) -> Node | None:
    (x,) = node.args
    if not (x.has("lower") or x.has("upper")) or x.key[0] > 200:
        return None
    if x.op == "inv":
        entries = power(diagpart(x.args[0]), -1)
    elif x.op == "matmul" and all(factor.is_square for factor in x.args):
        entries = mul(*map(diagpart, x.args))
    else:
        return None
    return total(entries) if node.op == "trace" else entries


@rewrite("diagpart", "a diagonal factor scales the diagonal")
def diagonal_of_scaled(node: Node) -> Node | None:
    factors = factors_of(node.args[0])
    if len(factors) > 1 and factors[0].has("diagonal"):
        return mul(diagpart(factors[0]), diagpart(matmul(*factors[1:])))
    if len(factors) > 1 and factors[-1].has("diagonal"):
        return mul(diagpart(factors[-1]), diagpart(matmul(*factors[:-1])))
    return None


@rewrite("trace", "the trace is cyclic")
def cycle_trace(node: Node) -> Node | None:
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


@rewrite("trace", "transposing keeps the trace")
@rewrite("diagpart", "transposing keeps the diagonal")
def untranspose_differential(node: Node) -> Node | None:
    moving = [factor for factor in factors_of(node.args[0]) if factor.is_differential]
    return rebuild(node, [transpose(node.args[0])]) if len(moving) == 1 and moving[0].op == "transpose" else None


@rewrite("diag", "the matrix is diagonal")
def rebuild_diagonal(node: Node) -> Node | None:
    (x,) = node.args
    if x.op == "ones":
        return eye(x.shape[0])
    return x.args[0] if x.op == "diagpart" and x.args[0].has("diagonal") else None


@rewrite("tri", "a triangle of a triangle")
def join_triangles(node: Node) -> Node | None:
    (x,) = node.args
    if x.op == "transpose":
        return transpose(_flipped_triangle(node, x.args[0]))
    if x.op == "tri" and x.attr[3] == node.attr[3]:
        below, on, above = (a * b for a, b in zip(node.attr[:3], x.attr))
        return tri(x.args[0], below, on, above, node.attr[3])
    return None


def _masked(x: Node, below: Fraction, on: Fraction, above: Fraction) -> Node | None:
    """The mask's result, if the structure of `x` leaves it no triangle to cut."""
    live = {c for c, empty in ((below, "upper"), (above, "lower")) if not x.has(empty)}
    if live <= {on} or (x.has("skew") and len(live) == 1):
        return combine([(live.pop() if live else on, x)])
    return combine([(on, diag(diagpart(x)))]) if live == {0} and x.is_square else None


@rewrite("tri", "the matrix is triangular")
def triangle_of_triangular(node: Node) -> Node | None:
    (x,), (below, on, above, k) = node.args, node.attr
    if k != 0:
        return None
    if (whole := _masked(x, below, on, above)) is not None or not is_sum(x) or below == above:
        return whole
    masked = [(c, term, _masked(term, below, on, above)) for c, term in terms_of(x)]
    if all(done is None for _, _, done in masked):
        return None
    rest = tri(combine([(c, term) for c, term, done in masked if done is None], x.shape), below, on, above)
    return combine([(1, rest), *((c, done) for c, _, done in masked if done is not None)])


@rewrite("add", "triangles of one matrix add up")
def add_triangles(node: Node) -> Node | None:
    for seed in node.args:
        mask = untransposed(seed)
        if mask.op != "tri":
            continue
        flipped, x, k = seed is not mask, mask.args[0], mask.attr[3]
        group, weights = [], [Fraction(0)] * 3
        for c, term in zip(node.attr, node.args):
            turned = transpose(term) if flipped else term
            if turned is x or (turned.op == "tri" and turned.args[0] is x and turned.attr[3] == k):
                group.append(term)
                weights = [w + c * (1 if turned is x else turned.attr[i]) for i, w in enumerate(weights)]
        if len(group) > 1:
            joined = tri(x, weights[0], weights[1], weights[2], k)
            rest = [(c, term) for c, term in zip(node.attr, node.args) if term not in group]
            return combine([(1, transpose(joined) if flipped else joined), *rest])
    return None


@rewrite("add", "quotients by the same gaps add up")
def add_gaps(node: Node) -> Node | None:
    groups: dict[tuple[Node, int], list[tuple[Fraction, Node]]] = {}
    for c, term in terms_of(node):
        if untransposed(term).op == "gap":
            groups.setdefault((untransposed(term).args[1], untransposed(term).attr), []).append((c, term))
    for (w, sign), group in groups.items():
        if len(group) > 1:
            over = [(c, x.args[0]) if x.op == "gap" else (c * sign, transpose(x.args[0].args[0])) for c, x in group]
            return combine([(1, gap(combine(over), w, sign)), *(pair for pair in terms_of(node) if pair not in group)])
    return None


@rewrite("diag", "a vector that is zero outside a slice")
def diagonal_of_slice(node: Node) -> Node | None:
    picked, *rest = factors_of(node.args[0])
    if picked.op != "select":
        return None
    return matmul(picked, diag(matmul(*rest)), transpose(picked))


@rewrite("reshape", "all entries are equal")
def reshape_ones(node: Node) -> Node | None:
    return ones(node.shape) if is_ones(node.args[0]) else None


@rewrite("add", "diagonal matrices add entry by entry")
def add_diagonals(node: Node) -> Node | None:
    group = [term for term in node.args if split(term)[2].op in ("diag", "eye")]
    if len(group) < 2 or all(split(term)[2].op == "eye" for term in group):
        return None
    pairs = list(zip(node.attr, node.args))
    entries = combine(((c, diagpart(term)) for c, term in pairs if term in group), grouped=is_grouped(node))
    return combine([(1, diag(entries)), *(pair for pair in pairs if pair[1] not in group)])


@rewrite("frechet", "the identity commutes with the matrix, so exp(A + t I) is exp(t) exp(A)")
def exponential_along_identity(node: Node) -> Node | None:
    y, along = node.args
    if along.op != "eye" or not (y.attr[0].builtin and y.attr[0].name == "expm"):
        return None
    return transpose(y) if node.attr else y
