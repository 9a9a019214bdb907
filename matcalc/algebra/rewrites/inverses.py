"""Rewrites of inverses and determinants."""

from ..arithmetic import add, chain, combine, matmul, mul, neg, power, scale, scaled, size, transpose, zeros
from ..build import apply, det, detsign, diag, diagpart, inv, kron, logabsdet, logdet, total
from ..node import Node
from ..parts import ONE, split, splits_into_squares
from ..rewriting import rewrite
from ..substitute import rebuild


def _square_factors(x: Node, op: str) -> bool:
    return x.op == op and splits_into_squares(x)


@rewrite("inv", "inverting twice gives the matrix back")
def invert_inverse(node: Node) -> Node | None:
    return node.args[0].args[0] if node.args[0].op == "inv" else None


@rewrite("inv", "inverting and transposing commute")
def invert_transpose(node: Node) -> Node | None:
    return transpose(inv(node.args[0].args[0])) if node.args[0].op == "transpose" else None


@rewrite("inv", "an orthogonal matrix's inverse is its transpose")
def invert_orthogonal(node: Node) -> Node | None:
    return transpose(node.args[0]) if node.args[0].has("orthonormal") else None


@rewrite("inv", "a multiple's inverse is the inverse over the scalar")
def invert_multiple(node: Node) -> Node | None:
    c, scalars, core = split(node.args[0])
    return None if core is node.args[0] else scaled(1 / c, [(x, -p) for x, p in scalars], inv(core))


@rewrite("inv", "a diagonal matrix is inverted entry by entry")
def invert_diagonal(node: Node) -> Node | None:
    (x,) = node.args
    return diag(power(diagpart(x), -1)) if x.has("diagonal") and x.op not in ("promise", "zeros") else None


@rewrite("inv", "a product's inverse is the product of the inverses")
def invert_product(node: Node) -> Node | None:
    (x,) = node.args
    if _square_factors(x, "kron"):
        return kron(*map(inv, x.args))
    return matmul(*map(inv, reversed(x.args))) if _square_factors(x, "matmul") else None


@rewrite("det logdet logabsdet detsign", "transposing keeps the determinant")
def determinant_of_transpose(node: Node) -> Node | None:
    return rebuild(node, node.args[0].args) if node.args[0].op == "transpose" else None


@rewrite("det logdet logabsdet detsign", "the identity's determinant is 1")
def determinant_of_identity(node: Node) -> Node | None:
    if node.args[0].op != "eye":
        return None
    return zeros(node.shape) if node.op.startswith("log") else ONE


@rewrite("det logdet logabsdet detsign", "an inverse has the reciprocal determinant")
def determinant_of_inverse(node: Node) -> Node | None:
    if node.args[0].op != "inv":
        return None
    inner = node.args[0].args[0]
    if node.op in ("det", "detsign"):
        return power(det(inner), -1) if node.op == "det" else detsign(inner)
    return neg(rebuild(node, [inner]))


@rewrite("logdet logabsdet", "a scalar multiplies the determinant once for each row")
def determinant_of_multiple(node: Node) -> Node | None:
    c, scalars, core = split(node.args[0])
    factor = scaled(c, scalars, ONE)
    if core is node.args[0] or not (node.op == "logabsdet" or factor.has("positive")):
        return None
    magnitude = apply("abs", scale(abs(c) / c, factor))
    return add(mul(size(core.shape[0]), apply("log", magnitude)), rebuild(node, [core]))


@rewrite("logdet logabsdet", "determinants multiply")
def determinant_of_product(node: Node) -> Node | None:
    (x,) = node.args
    if _square_factors(x, "matmul") and (node.op == "logabsdet" or x.has("psd")):
        return add(*map(logabsdet, x.args))
    if _square_factors(x, "kron") and (node.op == "logabsdet" or x.has("psd")):
        return combine((1, mul(size(b.shape[0]), rebuild(node, [a]))) for a, b in (x.args, x.args[::-1]))
    return None


@rewrite("logdet logabsdet", "the determinant's sign is known")
def determinant_positive(node: Node) -> Node | None:
    (x,) = node.args
    if x.op == "diag" and x.has("spd"):
        return total(apply("log", x.args[0]))
    return logdet(x) if node.op == "logabsdet" and x.has("spd") else None


@rewrite("sylvester", "everything in the equation commutes")
def commuting_equation(node: Node) -> Node | None:
    p, q, c = node.args
    if p is not q or c.op != "eye":
        return None
    return inv(combine((k, chain([p] * (a + b), p.shape[0])) for k, a, b in node.attr))
