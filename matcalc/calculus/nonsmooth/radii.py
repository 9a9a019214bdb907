"""Distances: roots of what vanishes to second order, whose slopes at zero are limits.

With r² = u, a gradient holds r̄ / r. At r = 0 that is the slope of r̄ in r, if r̄ is zero there whatever else moves.
If it is not, the function has a kink and no second derivative.
"""

from collections.abc import Callable, Collection, Iterable
from fractions import Fraction

from ... import algebra as al
from ...algebra import Node
from .slicing import is_selection

HALF = Fraction(1, 2)
Change = Callable[[Node], Node]

_LARGEST = 10_000


class Radial(Node):
    """A differential over a distance, kept apart so that its adjoint is found whole before it is divided."""

    linear_operand = 0
    reason = al.Mul.reason

    @staticmethod
    def of(step: Node, r: Node) -> Node:
        return Radial((step, r), r.shape)

    def adjoint(self, at: int, g: Node) -> Node:
        return Quotient((g, self.args[1]), self.shape)


class Quotient(Node):
    """r̄ / r. `with_limits` gives it three more operands, of which the last is its value."""


class Leg(Node):
    """One term of the differential of `hypot(a, b)`. The operands are da, its slope, a, b and the hypotenuse."""

    linear_operand = 0
    reason = al.Mul.reason

    @staticmethod
    def along(step: Node, slope: Node, r: Node, at: int) -> Node:
        return Leg((al.mul(step, al.ones(r.shape)), slope, r.args[at], r.args[1 - at], r), r.shape)

    def adjoint(self, at: int, g: Node) -> Node:
        return Share((g, *self.args[1:-1], Quotient((g, self.args[-1]), self.shape)), self.shape)


class Share(Node):
    """r̄ a / r for r = `hypot(a, b)`. The operands are r̄, a / r, a, b and the quotient r̄ / r."""

    def differential(self, d: al.Differentiator) -> Node:
        """With da - (a / r) dr written so that it does not cancel where b is far less than a."""
        cotangent, cosine, a, b, quotient = self.args
        _, r, _, is_limit, _ = quotient.args
        sine = al.apply("_cosine", b, a)
        turn = al.sub(al.mul(al.add(al.power(sine, 2), _is_zero(r)), d(a)), al.mul(sine, cosine, d(b)))
        kinks = infinite_at_kinks(r, is_limit, al.add(al.apply("abs", d(a)), al.apply("abs", d(b))))
        return al.add(al.mul(cosine, d(cotangent)), al.mul(quotient, al.apply("keep", quotient, turn)), kinks)


def squares(u: Node, moving: Collection[Node], base: Change = lambda z: z) -> Node | None:
    """If `u` is quadratic in something, a sum of squares that is zero only where the differential of `u` is.

    That is `u` itself unless it has weights of unknown sign. `base` gives what to square in place of each array.
    """

    def inner(x: Node) -> Node | None:
        return squares(x, moving, base)

    def weight(x: Node) -> Node:
        is_constant = al.is_constant(x, moving)
        if x.has("positive") or is_selection(x) or (is_constant and x.has("nonnegative")):
            return x
        if isinstance(x, al.Diag):
            return al.diag(weight(x.args[0]))
        if isinstance(x, al.Mul) and all(p < 0 and p % 2 == 0 for p in x.exponents):
            return x
        return al.apply("abs", x) if is_constant else al.ones(x.shape)

    if u.key[0] > _LARGEST or u.has("positive"):
        return None
    if isinstance(u, al.Mul):
        found = [al.power(base(x), 2) if p == 2 else inner(x) if p == 1 else None for x, p in al.powers_of(u)]
        others = [al.power(x, p) for (x, p), own in zip(al.powers_of(u), found) if own is None]
        return al.mul(*filter(None, found), *map(weight, others)) if any(found) else None
    if isinstance(u, al.Add):
        found = list(map(inner, u.args))
        return u.rebuilt(found) if all(found) and min(u.weights) > 0 else None  # type: ignore[arg-type]
    if al.is_applied(u, "maximum") and u.args[1].is_zero:
        clamped = inner(plain := al.apply("relu", u.args[0]))
        return u if clamped is plain else clamped
    if al.is_applied(u, "gate"):
        return (own := inner(u.args[1])) and u.rebuilt([u.args[0], own, u.args[2]])
    if isinstance(u, al.Cleared):
        return (own := inner(u.args[0])) and u.rebuilt([own, u.args[1]])
    if isinstance(u, al.Transpose | al.Reshape | al.Broadcast | al.Sliced) or al.is_applied(u, "abs", "relu"):
        own = inner(u.args[0])
        if own is None and al.is_applied(u, "relu"):
            # A clamp moves only from its edge.
            return u if base(u) is u else al.sub(al.ONE, al.apply("step", al.neg(u.args[0])))
        return own and u.rebuilt([own])
    if (z := _paired(u)) is not None:
        if u.has("nonnegative") and base(z) is z:
            return u
        squared = al.power(base(z), 2)
        return al.total(squared) if u.is_scalar else al.matmul(squared, al.ones((z.shape[1], al.UNIT)))
    if isinstance(u, al.Matmul | al.Einsum):
        return _weighted_sum(u, list(map(inner, u.args)), weight, base)
    return None


def _paired(u: Node) -> Node | None:
    """The `Z` in a quadratic form of a vector, or of each row of a matrix."""
    chain = u.args[0] if isinstance(u, al.DiagPart | al.Trace) else u
    if not isinstance(chain, al.Matmul):
        return None
    if (u.is_scalar or isinstance(u, al.DiagPart)) and al.mirrors(chain.args[0], chain.args[-1]):
        return None if al.is_ones(chain.args[0]) else al.column(chain.args[0])
    summed = al.untransposed(chain.args[0])
    if (
        u is chain
        and len(u.args) == 2
        and al.is_ones(u.args[1])
        and isinstance(summed, al.Mul)
        and summed.exponents == (1, 1)
    ):
        rows = [al.transpose(x) if summed is not u.args[0] else x for x in summed.args]
        return next((z for z, other in (rows, rows[::-1]) if al.factors_of(other)[0] is z), None)
    return None


def _weighted_sum(u: Node, found: list[Node | None], weight: Change, base: Change) -> Node | None:
    if isinstance(u, al.Einsum) and not any(found):
        pairs = u.operands
        twice = next((pair for pair in pairs if pairs.count(pair) == 2), None)
        found = [base(pair[1]) if pair == twice else None for pair in pairs]
    return u.rebuilt([own or weight(x) for x, own in zip(u.args, found)]) if any(found) else None


def inverse_root(u: Node, plain: Node) -> Node:
    """One over the root of `u`, and zero where its `squares` are."""
    root = al.power(u, HALF)
    if plain is u:
        return al.apply("reciprocal", root)
    apart = al.apply("step", plain)
    return al.divide(apart, al.combine([(1, root), (1, al.sub(al.ONE, apart))], grouped=True))


def with_plain_radii(roots: Iterable[Node], moving: Collection[Node]) -> list[Node]:
    """Scalars moved out of roots and norms, so that all multiples of a distance are seen to be one."""

    def parts(x: Node, p: Fraction) -> list[tuple[Node, Fraction]]:
        if p.denominator != 2 or squares(x, moving) is None:
            return [(x, p)]
        c, x = (x.weights[0], x.args[0]) if al.is_multiple(x) else (1, x)
        pairs = al.powers_of(x)
        scales = [(y, q) for y, q in pairs if y.is_scalar and (y.has("positive") or (q < 0 and q % 2 == 0))]
        return [(al.scaled(c, scales, al.ONE), p), (al.product(pair for pair in pairs if pair not in scales), p)]

    def change(_: Node, node: Node) -> Node:
        if isinstance(node, al.Mul):
            return al.product(pair for x, p in al.powers_of(node) for pair in parts(x, p))
        if isinstance(node, al.Norm):
            c, scalars, core = al.split(node.args[0])
            scales = [(x, p) for x, p in scalars if p < 0 or x.has("positive") or x.symbols.isdisjoint(moving)]
            rest = al.scaled(1, [pair for pair in scalars if pair not in scales], core)
            return al.scaled(abs(c), [(al.apply("abs", x), p) for x, p in scales], al.norm(rest))
        return node

    return al.transform(roots, change)


def differential_of_quotient(node: Node, d: Change, moving: Collection[Node], linear: bool) -> Node:
    """That of r̄ / r, which is infinite where a distance with a kink leaves zero."""
    cotangent, r, inverse, is_limit, _ = node.args
    step = al.mul(al.sub(d(cotangent), al.mul(node, d(r))), inverse)
    if not isinstance(r, al.Mul):
        return step
    if linear:
        return al.mul(step, al.add(al.ONE, infinite_at_kinks(r, is_limit, al.ONE)))
    speed = squares(r.args[0], moving, d)
    return al.add(step, infinite_at_kinks(r, is_limit, al.ONE if speed is None else speed))


def infinite_at_kinks(r: Node, is_limit: Node, speed: Node) -> Node:
    leaves = al.ONE if speed.has("positive") else al.sub(al.ONE, _is_zero(speed))
    kinked = al.mul(_is_zero(r), al.sub(al.ONE, is_limit), leaves)
    return al.divide(kinked, al.sub(al.ONE, kinked))


def _is_zero(x: Node) -> Node:
    return al.apply("negligible", x, al.zeros(al.SCALAR))
