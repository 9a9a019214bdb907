"""The value of r̄ / r where the distance r is zero, or so small that r̄ has lost its digits."""

from collections.abc import Callable, Collection, Iterable
from fractions import Fraction

from ... import algebra as al
from ...algebra import Node
from . import radii
from .dropped import Masks, Zeros

_MOST_PARTS = 200


def with_limits(gradients: Iterable[Node], moving: Collection[Node], masks: Masks, d: al.Differentiator) -> list[Node]:
    """Each quotient with more operands: one over the distance, where the quotient is a limit, and its value."""

    def change(_: Node, node: Node) -> Node:
        if not isinstance(node, radii.Quotient) or len(node.args) > 2:
            return node
        cotangent, r = node.args
        is_limit, limit = _Local(r, moving).limit(cotangent, d)
        inverse = al.apply("reciprocal", r)
        if not isinstance(r, al.Norm):
            inverse = masks.distance(r.args[0] if isinstance(r, al.Mul) else r, inverse)
        plain = al.mul(al.sub(al.ONE, is_limit), cotangent, inverse)
        value = al.add(al.mul(is_limit, al.apply("keep", is_limit, limit)), plain)
        if isinstance(r, al.Norm):
            # In the value and not in its differential, which stays linear for the Hessian's closed form.
            value = al.add(value, radii.infinite_at_kinks(r, is_limit, masks.moving(r, ~Zeros.MATRICES)))
        return radii.Quotient((cotangent, r, inverse, is_limit, al.mul(value, al.ones(r.shape))), r.shape)

    return al.transform(gradients, change)


class _Local:
    """One entry of an array, as a formula in the same entry `t` of the distance and in symbols for all else."""

    def __init__(self, r: Node, moving: Collection[Node]) -> None:
        self.r, self.moving = r, moving
        self.t = al.symbol("t ", al.SCALAR, role="bound")
        self.symbols: dict[Node, Node] = {r: self.t}
        self.free: list[Node] = []  # the symbols for what moves apart from the distance
        self.parts = 0

    def limit(self, cotangent: Node, d: al.Differentiator) -> tuple[Node, Node]:
        """A mask of the entries where the quotient is its limit, and that limit."""
        entry = self._entry(cotangent, lambda x: x)
        slope = d.slope(entry, self.t)
        if any(al.is_applied(x, "keep") for x in al.postorder([entry])):
            slope = al.apply("keep", al.substitute([entry], {self.t: al.number(Fraction(9, 7))})[0], slope)
        size = _magnitude(entry)
        is_flat = al.apply("negligible", al.add(al.apply("abs", entry), al.apply("abs", al.mul(self.t, slope))), size)
        # It must stay so at other values of whatever moves: x₀ ‖x‖ is flat in ‖x‖ only while x₀ is zero.
        elsewhere = {x: al.number(Fraction(11 + i, 9)) for i, x in enumerate(self.free)}
        stays = al.substitute([al.apply("negligible", entry, size)], elsewhere) if elsewhere else []
        is_limit, limit = al.substitute([al.mul(is_flat, *stays), slope], {x: y for y, x in self.symbols.items()})
        return al.mul(is_limit, al.ones(self.r.shape)), limit

    def _entry(self, x: Node, spread: Callable[[Node], Node]) -> Node:
        """`spread` gives an operand the distance's shape."""
        self.parts += 1
        if x.is_scalar and not x.symbols:
            return x
        if x is self.r and spread(x) is x:
            return self.t
        is_square = radii.squares(x, self.moving) is not None and not al.is_applied(x, "relu")
        has_distance = self._has_distance(x)
        is_fixed = x.symbols.isdisjoint(self.moving) or (
            not has_distance and (is_square or al.is_applied(x, "step", "sign"))
        )
        if self.parts < _MOST_PARTS and not (is_fixed and not isinstance(x, al.Add | al.Mul)) and x is not self._square:
            if isinstance(x, al.Mul):
                return al.product(self._power(y, p, spread) for y, p in al.powers_of(x))
            if isinstance(x, al.Add | al.Apply):
                return x.rebuilt([self._entry(arg, spread) for arg in x.args])
            if x.rank == 2 and (scaled := self._scaled_rows_and_columns(x)) is not None:
                return scaled
        whole = x if x.is_scalar else spread(x)
        if whole not in self.symbols:
            self.symbols[whole] = al.symbol(f"s{len(self.symbols)} ", al.SCALAR, role="bound")
            self.free += [] if is_fixed or x is self._square else [self.symbols[whole]]
        return self.symbols[whole]

    @property
    def _square(self) -> Node | None:
        return self.r.args[0] if isinstance(self.r, al.Mul) else None

    def _has_distance(self, x: Node) -> bool:
        below = al.postorder([x], skip=lambda y: not self.r.symbols <= y.symbols)
        return any(
            y is self.r or any(z is self._square and p.denominator == 2 for z, p in al.powers_of(y)) for y in below
        )

    def _power(self, x: Node, p: Fraction, spread: Callable[[Node], Node]) -> tuple[Node, Fraction]:
        return (self.t, 2 * p) if x is self._square and spread(x) is x else (self._entry(x, spread), p)

    def _scaled_rows_and_columns(self, x: Node) -> Node | None:
        """The algebra writes an entry-wise product with a broadcast vector as one with a diagonal matrix."""
        factors, (m, n) = list(al.factors_of(x)), x.shape
        scales = []
        if len(factors) > 1 and isinstance(factors[0], al.Diag):
            scales.append(self._entry(factors.pop(0).args[0], lambda y: al.matmul(y, al.ones((al.UNIT, n)))))
        if len(factors) > 1 and isinstance(factors[-1], al.Diag):
            scales.append(self._entry(factors.pop().args[0], lambda y: al.broadcast(y, (m, n))))
        return al.mul(self._entry(al.matmul(*factors), lambda y: y), *scales) if scales else None


def _magnitude(x: Node) -> Node:
    """The size of the terms of `x`, to which its rounding error is proportional."""
    if isinstance(x, al.Add):
        return al.combine((abs(c), _magnitude(term)) for c, term in zip(x.weights, x.args))
    if isinstance(x, al.Mul):
        return al.product((_magnitude(y) if p > 0 else al.apply("abs", y), p) for y, p in al.powers_of(x))
    if al.is_applied(x, "keep"):
        return al.apply("keep", x.args[0], _magnitude(x.args[1]))
    return x if x.has("nonnegative") else al.apply("abs", x)
