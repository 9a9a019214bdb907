"""Second derivatives of V diag(f(w)) Vᵀ, of U Vᵀ and of a simple eigenvector that hold at repeated values.

The differential V (D ∘ (Vᵀ E V)) Vᵀ does not depend on the choice of basis, but V and D each do. So where it will be
differentiated again it is kept as one operation, `SpectralSlope`, which never leaves this package.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from ... import algebra as al
from ...algebra import UNIT, Differentiator, Node

# Below this relative gap a quotient is replaced by a mean of slopes, whose error is about the gap's square.
_NEAR = Fraction(1, 10_000)


class SpectralSlope(Node):
    """The derivative along E of a function of the symmetric A. The operands are V, D, E and A."""

    label = "spectral_slope"
    linear_operand = 2
    reason = "the derivative of a function of a symmetric matrix is its own adjoint"

    def structure(self) -> Iterable[str]:
        return self.args[2].props & {"symmetric"}

    def adjoint(self, at: int, g: Node) -> Node:
        return spectral_slope(self.args[0], self.args[1], al.sym(g), self.args[3])

    def differential(self, d: Differentiator) -> Node:
        return _differential_of_slope(self, d)

    def written_out(self, args: Sequence[Node]) -> Node:
        vectors, differences, along, _ = args
        return _from_basis(vectors, al.mul(differences, _in_basis(vectors, along)))


def spectral_slope(vectors: Node, differences: Node, along: Node, argument: Node) -> Node:
    return along if along.is_zero else SpectralSlope((vectors, differences, along, argument), along.shape)


def _in_basis(vectors: Node, x: Node) -> Node:
    return al.matmul(al.transpose(vectors), x, vectors)


def _from_basis(vectors: Node, x: Node) -> Node:
    return al.matmul(vectors, x, al.transpose(vectors))


def _differential_of_slope(node: Node, d: Differentiator) -> Node:
    """Entry (i, j), in the basis, gains Σ_k f[w_i, w_k, w_j] (X_ik N_kj + N_ik X_kj), with N the argument's change."""
    vectors, first, along, argument = node.args
    w, f, slope, _, t = first.args
    slopes, curves = al.substitute([slope, d.slope(slope, t)], {t: w})
    ones = al.ones((UNIT, w.shape[0]))

    def by_row(v: Node) -> Node:
        return al.matmul(v, ones)

    gaps = al.sub(by_row(w), al.transpose(by_row(w)))

    def quotient(numerator: Node, mean: Node, spread: Node) -> Node:
        far = al.apply("step", al.sub(spread, al.scale(_NEAR, al.norm(first))))
        return al.add(al.mul(far, numerator, al.apply("reciprocal", gaps)), al.mul(al.sub(al.ONE, far), mean))

    # second[i, k] is f[w_i, w_i, w_k].
    excess = al.sub(by_row(slopes), first)
    mean = al.combine([(Fraction(1, 3), by_row(curves)), (Fraction(1, 6), al.transpose(by_row(curves)))], first.shape)
    distances = al.apply("abs", gaps)
    second = quotient(excess, mean, al.add(al.apply("abs", excess), al.mul(al.norm(curves), distances)))
    x, n = _in_basis(vectors, along), _in_basis(vectors, d(argument))

    def both_orders(weights: Node) -> tuple[Node, Node]:
        """The products with the weights on their left factor, and with the transposed weights on their right one."""
        left = al.add(*(al.matmul(al.mul(weights, a), b) for a, b in ((x, n), (n, x))))
        return left, al.add(*(al.matmul(a, al.mul(al.transpose(weights), b)) for a, b in ((x, n), (n, x))))

    mean = al.scale(Fraction(1, 2), al.add(*both_orders(second)))
    bent = quotient(al.sub(*both_orders(first)), mean, al.mul(al.norm(second), distances))
    if not d(f).is_zero:
        bent = al.add(bent, al.mul(al.divided(w, d(f), d(slope), al.apply("abs", d(f)), t, -1), x))
    return al.add(spectral_slope(vectors, first, d(along), argument), _from_basis(vectors, bent))


def polar_slope(left: Node, s: Node, right: Node, along: Node) -> Node:
    """The derivative of Z = U Vᵀ along E, written with products that do not depend on the choice of basis.

    With A = Z P, the turn Ω = Zᵀ dZ is skew and dP is symmetric, so P Ω + Ω P = Zᵀ E − Eᵀ Z.
    """
    z = al.matmul(left, al.transpose(right))
    beyond_left, beyond_right = (al.sub(al.eye(x.shape[0]), al.matmul(x, al.transpose(x))) for x in (left, right))
    over_left, over_right = (_from_basis(x, al.diag(al.power(s, -1))) for x in (left, right))
    # Off the range of V, any definite filling keeps the equation regular.
    p = al.add(_from_basis(right, al.diag(s)), al.mul(al.norm(s), beyond_right))
    moved = al.matmul(al.transpose(z), along)
    turn = al.sylvester(p, p, al.sub(moved, al.transpose(moved)), [(Fraction(1), 1, 0), (Fraction(1), 0, 1)])
    return al.add(
        al.matmul(z, turn, right, al.transpose(right)),
        al.matmul(beyond_left, along, over_right),
        al.matmul(over_left, along, beyond_right),
    )


def eigenvector_slope(vectors: Node, w: Node, picked: Node, argument: Node, along: Node) -> Node:
    """The dv that is orthogonal to v and has (λ I − A) dv = (I − v vᵀ) E v. A term in v vᵀ makes the matrix regular."""
    v, value = al.matmul(vectors, picked), al.matmul(al.transpose(picked), w)
    projector, identity = al.matmul(v, al.transpose(v)), al.eye(v.shape[0])
    filling = al.add(al.norm(w), al.sub(al.ONE, al.apply("step", al.norm(w))))
    shifted = al.add(al.mul(value, identity), al.neg(argument), al.mul(filling, projector))
    return al.matmul(al.inv(shifted), al.sub(identity, projector), along, v)
