"""Rewrites of inverses and determinants."""

from ..node import Node
from ..ops.arithmetic import (
    Matmul,
    Transpose,
    add,
    chain,
    combine,
    matmul,
    mul,
    neg,
    power,
    scale,
    scaled,
    size,
    split,
    transpose,
)
from ..ops.constants import ONE, Eye, Zeros, zeros
from ..ops.determinants import (
    DETERMINANTS,
    Det,
    DetSign,
    Inv,
    LogAbsDet,
    LogDet,
    det,
    detsign,
    inv,
    logabsdet,
    logdet,
    splits_into_squares,
)
from ..ops.equations import Sylvester
from ..ops.functions import apply
from ..ops.markers import Promise
from ..ops.matrices import Diag, Kron, diag, diagpart, kron
from ..ops.tensors import total
from ..rewriting import rewrite


def _square_factors(x: Node, operation: type[Node]) -> bool:
    return isinstance(x, operation) and splits_into_squares(x)


@rewrite(Inv, "inverting twice gives the matrix back")
def invert_inverse(node: Inv) -> Node | None:
    return node.args[0].args[0] if isinstance(node.args[0], Inv) else None


@rewrite(Inv, "inverting and transposing commute")
def invert_transpose(node: Inv) -> Node | None:
    return transpose(inv(node.args[0].args[0])) if isinstance(node.args[0], Transpose) else None


@rewrite(Inv, "an orthogonal matrix's inverse is its transpose")
def invert_orthogonal(node: Inv) -> Node | None:
    return transpose(node.args[0]) if node.args[0].has("orthonormal") else None


@rewrite(Inv, "a multiple's inverse is the inverse over the scalar")
def invert_multiple(node: Inv) -> Node | None:
    c, scalars, core = split(node.args[0])
    return None if core is node.args[0] else scaled(1 / c, [(x, -p) for x, p in scalars], inv(core))


@rewrite(Inv, "a diagonal matrix is inverted entry by entry")
def invert_diagonal(node: Inv) -> Node | None:
    (x,) = node.args
    return diag(power(diagpart(x), -1)) if x.has("diagonal") and not isinstance(x, Promise | Zeros) else None


@rewrite(Inv, "a product's inverse is the product of the inverses")
def invert_product(node: Inv) -> Node | None:
    (x,) = node.args
    if _square_factors(x, Kron):
        return kron(*map(inv, x.args))
    return matmul(*map(inv, reversed(x.args))) if _square_factors(x, Matmul) else None


@rewrite(DETERMINANTS, "transposing keeps the determinant")
def determinant_of_transpose(node: Node) -> Node | None:
    return node.rebuilt(node.args[0].args) if isinstance(node.args[0], Transpose) else None


@rewrite(DETERMINANTS, "the identity's determinant is 1")
def determinant_of_identity(node: Node) -> Node | None:
    if not isinstance(node.args[0], Eye):
        return None
    return zeros(node.shape) if isinstance(node, LogDet | LogAbsDet) else ONE


@rewrite(DETERMINANTS, "an inverse has the reciprocal determinant")
def determinant_of_inverse(node: Node) -> Node | None:
    if not isinstance(node.args[0], Inv):
        return None
    inner = node.args[0].args[0]
    if isinstance(node, Det | DetSign):
        return power(det(inner), -1) if isinstance(node, Det) else detsign(inner)
    return neg(node.rebuilt([inner]))


@rewrite((LogDet, LogAbsDet), "a scalar multiplies the determinant once for each row")
def determinant_of_multiple(node: Node) -> Node | None:
    c, scalars, core = split(node.args[0])
    factor = scaled(c, scalars, ONE)
    if core is node.args[0] or not (isinstance(node, LogAbsDet) or factor.has("positive")):
        return None
    magnitude = apply("abs", scale(abs(c) / c, factor))
    return add(mul(size(core.shape[0]), apply("log", magnitude)), node.rebuilt([core]))


@rewrite((LogDet, LogAbsDet), "determinants multiply")
def determinant_of_product(node: Node) -> Node | None:
    (x,) = node.args
    if _square_factors(x, Matmul) and (isinstance(node, LogAbsDet) or x.has("psd")):
        return add(*map(logabsdet, x.args))
    if _square_factors(x, Kron) and (isinstance(node, LogAbsDet) or x.has("psd")):
        return combine((1, mul(size(b.shape[0]), node.rebuilt([a]))) for a, b in (x.args, x.args[::-1]))
    return None


@rewrite((LogDet, LogAbsDet), "the determinant's sign is known")
def determinant_positive(node: Node) -> Node | None:
    (x,) = node.args
    if isinstance(x, Diag) and x.has("spd"):
        return total(apply("log", x.args[0]))
    return logdet(x) if isinstance(node, LogAbsDet) and x.has("spd") else None


@rewrite(Sylvester, "everything in the equation commutes")
def commuting_equation(node: Sylvester) -> Node | None:
    p, q, c = node.args
    if p is not q or not isinstance(c, Eye):
        return None
    return inv(combine((k, chain([p] * (a + b), p.shape[0])) for k, a, b in node.terms))
