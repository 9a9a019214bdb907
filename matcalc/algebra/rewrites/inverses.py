"""Rewrites of inverses and determinants."""

from .. import ops
from ..node import Node
from ..rewriting import rewrite


def _square_factors(x: Node, operation: type[Node]) -> bool:
    return isinstance(x, operation) and ops.splits_into_squares(x)


@rewrite(ops.Inv, "inverting twice gives the matrix back")
def invert_inverse(node: ops.Inv) -> Node | None:
    return node.args[0].args[0] if isinstance(node.args[0], ops.Inv) else None


@rewrite(ops.Inv, "inverting and transposing commute")
def invert_transpose(node: ops.Inv) -> Node | None:
    return ops.transpose(ops.inv(node.args[0].args[0])) if isinstance(node.args[0], ops.Transpose) else None


@rewrite(ops.Inv, "an orthogonal matrix's inverse is its transpose")
def invert_orthogonal(node: ops.Inv) -> Node | None:
    return ops.transpose(node.args[0]) if node.args[0].has("orthonormal") else None


@rewrite(ops.Inv, "a multiple's inverse is the inverse over the scalar")
def invert_multiple(node: ops.Inv) -> Node | None:
    c, scalars, core = ops.split(node.args[0])
    return None if core is node.args[0] else ops.scaled(1 / c, [(x, -p) for x, p in scalars], ops.inv(core))


@rewrite(ops.Inv, "a diagonal matrix is inverted entry by entry")
def invert_diagonal(node: ops.Inv) -> Node | None:
    (x,) = node.args
    return (
        ops.diag(ops.power(ops.diagpart(x), -1))
        if x.has("diagonal") and not isinstance(x, ops.Promise | ops.Zeros)
        else None
    )


@rewrite(ops.Inv, "a product's inverse is the product of the inverses")
def invert_product(node: ops.Inv) -> Node | None:
    (x,) = node.args
    if _square_factors(x, ops.Kron):
        return ops.kron(*map(ops.inv, x.args))
    return ops.matmul(*map(ops.inv, reversed(x.args))) if _square_factors(x, ops.Matmul) else None


@rewrite(ops.DETERMINANTS, "transposing keeps the determinant")
def determinant_of_transpose(node: Node) -> Node | None:
    return node.rebuilt(node.args[0].args) if isinstance(node.args[0], ops.Transpose) else None


@rewrite(ops.DETERMINANTS, "the identity's determinant is 1")
def determinant_of_identity(node: Node) -> Node | None:
    if not isinstance(node.args[0], ops.Eye):
        return None
    return ops.zeros(node.shape) if isinstance(node, ops.LogDet | ops.LogAbsDet) else ops.ONE


@rewrite(ops.DETERMINANTS, "an inverse has the reciprocal determinant")
def determinant_of_inverse(node: Node) -> Node | None:
    if not isinstance(node.args[0], ops.Inv):
        return None
    inner = node.args[0].args[0]
    if isinstance(node, ops.Det | ops.DetSign):
        return ops.power(ops.det(inner), -1) if isinstance(node, ops.Det) else ops.detsign(inner)
    return ops.neg(node.rebuilt([inner]))


@rewrite((ops.LogDet, ops.LogAbsDet), "a scalar multiplies the determinant once for each row")
def determinant_of_multiple(node: Node) -> Node | None:
    c, scalars, core = ops.split(node.args[0])
    factor = ops.scaled(c, scalars, ops.ONE)
    if core is node.args[0] or not (isinstance(node, ops.LogAbsDet) or factor.has("positive")):
        return None
    magnitude = ops.apply("abs", ops.scale(abs(c) / c, factor))
    return ops.add(ops.mul(ops.size(core.shape[0]), ops.apply("log", magnitude)), node.rebuilt([core]))


@rewrite((ops.LogDet, ops.LogAbsDet), "determinants multiply")
def determinant_of_product(node: Node) -> Node | None:
    (x,) = node.args
    if _square_factors(x, ops.Matmul) and (isinstance(node, ops.LogAbsDet) or x.has("psd")):
        return ops.add(*map(ops.logabsdet, x.args))
    if _square_factors(x, ops.Kron) and (isinstance(node, ops.LogAbsDet) or x.has("psd")):
        return ops.combine((1, ops.mul(ops.size(b.shape[0]), node.rebuilt([a]))) for a, b in (x.args, x.args[::-1]))
    return None


@rewrite((ops.LogDet, ops.LogAbsDet), "the determinant's sign is known")
def determinant_positive(node: Node) -> Node | None:
    (x,) = node.args
    if isinstance(x, ops.Diag) and x.has("spd"):
        return ops.total(ops.apply("log", x.args[0]))
    return ops.logdet(x) if isinstance(node, ops.LogAbsDet) and x.has("spd") else None


@rewrite(ops.Sylvester, "everything in the equation commutes")
def commuting_equation(node: ops.Sylvester) -> Node | None:
    p, q, c = node.args
    if p is not q or not isinstance(c, ops.Eye):
        return None
    return ops.inv(ops.combine((k, ops.chain([p] * (a + b), p.shape[0])) for k, a, b in node.terms))
