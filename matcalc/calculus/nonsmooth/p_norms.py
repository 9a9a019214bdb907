"""Roots of sums of powers as code computes them: scaled into range, and with the slope zero at zero."""

from collections.abc import Iterable

from ... import algebra as al
from ...algebra import Node


def scaled(roots: Iterable[Node]) -> list[Node]:
    def change(_: Node, node: Node) -> Node:
        if al.is_applied(node, "power"):
            return _root(*node.args) or node
        pairs = al.powers_of(node)
        found = [_root(x, al.number(q)) if 0 < q < 1 else None for x, q in pairs]
        return al.product((own, 1) if own else pair for own, pair in zip(found, pairs)) if any(found) else node

    return al.transform(roots, change, scaled)


def _root(total: Node, q: Node) -> Node | None:
    """`total**q`, if that is a whole power of the p-norm of a column or of each row of a matrix."""
    c, total = (total.weights[0], total.args[0]) if al.is_multiple(total) else (1, total)
    if c < 0 or not isinstance(total, al.Matmul) or len(total.args) != 2 or total.rank > 1:
        return None
    summed = [x for x in total.args if not al.is_ones(x)]
    if len(summed) != 1 or (power := _magnitudes(al.untransposed(summed[0]))) is None:
        return None
    x, p = power
    degree = al.mul(p, q).number
    if degree is None or degree.denominator != 1 or degree < 1 or p.number in (1, 2):
        return None
    x = al.transpose(x) if x.rank == 2 and isinstance(summed[0], al.Transpose) else x
    scale, ones = al.Scale.of(x), al.ones((x.axes[-1], al.UNIT))
    powers = al.apply("power", al.divide(x, scale if x.rank == 1 else al.matmul(scale, al.transpose(ones))), p)
    total = al.total(powers) if x.rank == 1 else al.matmul(powers, ones)
    is_apart = al.apply("step", total)
    guarded = al.combine([(c, total), (1, al.sub(al.ONE, is_apart))], grouped=True)
    return al.mul(al.power(scale, degree), is_apart, al.apply("power", guarded, q))


def _magnitudes(x: Node) -> tuple[Node, Node] | None:
    """The base and the exponent, if `x` is a positive power of magnitudes."""
    if al.is_applied(x, "power") and x.args[0].has("nonnegative") and x.args[1].is_scalar:
        return x.args[0], x.args[1]
    if isinstance(x, al.Mul) and len(x.args) == 1 and (p := x.exponents[0]) > 1:
        return (x.args[0], al.number(p)) if p % 2 == 0 or x.args[0].has("nonnegative") else None
    return None
