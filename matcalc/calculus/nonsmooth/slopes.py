"""A rule's slopes as code computes them: parts that would overflow, cancel or be 0 / 0 become functions of their own.

Those have rules too, so second derivatives keep their digits.
"""

from fractions import Fraction

from ... import algebra as al
from ...algebra import Node


def for_code(slope: Node) -> Node:
    def change(_: Node, node: Node) -> Node:
        return _cosines(node) or _beside_one(node) or _mills(node) or _excess(node) or node

    return al.transform([slope], change)[0]


def _cosines(node: Node) -> Node | None:
    """a / hypot(a, b), which is zero at zero."""
    pairs = al.powers_of(node)
    for h, p in pairs:
        for a, b in (h.args, h.args[::-1]) if p < 0 and al.is_applied(h, "hypot") else ():
            if (a, 1) in pairs:
                return al.product([(node, 1), (a, -1), (h, 1), (al.apply("_cosine", a, b), 1)])
    return None


def _beside_one(node: Node) -> Node | None:
    """A divisor 1 + x², whose square overflows early, or (1 - x) (1 + x), whose product rule cancels at zero."""
    pairs = al.powers_of(node)
    for u, p in pairs:
        if not al.is_sum(u) or al.ONE not in u.args or set(u.weights) != {1}:
            continue
        x = al.sub(u, al.ONE)
        if p < 0 and isinstance(x, al.Mul) and x.exponents == (2,):
            return al.product([(node, 1), (u, -p), (al.apply("hypot", x.args[0], al.ONE), 2 * p)])
        if (other := al.sub(al.ONE, x), p) in pairs:
            return al.product([(node, 1), (u, -p), (other, -p), (al.apply("_slack", x), p)])
    return None


def _mills(node: Node) -> Node | None:
    """The normal density over its integral."""
    for c, term in al.terms_of(node.args[0]) if al.is_applied(node, "exp") else ():
        if c == -1 and al.is_applied(term, "log_ndtr"):
            (x,) = term.args
            if al.add(node.args[0], term) is al.scale(Fraction(-1, 2), al.power(x, 2)):
                return al.mul(al.power(al.scale(2, al.pi()), Fraction(1, 2)), al.apply("_mills", x))
    return None


def _excess(node: Node) -> Node | None:
    """A weight that comes from a difference of two values, both of which may be -inf."""
    if not al.is_applied(node, "exp", "sigmoid", "sign"):
        return None
    terms = al.terms_of(node.args[0])
    if sorted(c for c, _ in terms) != [-1, 1]:
        return None
    (c, a), (_, b) = terms
    return al.apply(node.function, al.scale(c, al.apply("_excess", a, b)))
