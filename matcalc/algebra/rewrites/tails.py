"""Differences that cancel in a tail: of exponentials, and of a constant and the normal distribution."""

from fractions import Fraction

from .. import ops
from ..node import Node

_HALF = Fraction(1, 2)
_FUNCTIONS = "erf", "erfc", "ndtr", "exp", "expm1"


def log_of_tail(x: Node) -> Node | None:
    """The logarithm of such a difference, or of the function that stands for it."""
    if (normal := _normal(x)) is not None and normal[0] > 0:
        c, log = normal[0], ops.apply("log_ndtr", normal[1])
    elif (difference := _exponentials(x)) is not None:
        c, a, b = difference
        log = ops.add(a, ops.apply("log1mexp", ops.combine([(1, b), (-1, a)], grouped=True)))
    else:
        return None
    return ops.add(ops.apply("log", ops.number(c)), log)


def is_tail(x: Node) -> bool:
    """Whether `x` is a positive multiple of a normal probability, however it is written."""
    normal = _normal(x)
    return normal is not None and normal[0] > 0


def without_cancellation(x: Node) -> Node:
    """A sum as the one function that keeps its digits. This is for code: as a sum it can still cancel with others."""
    if (normal := _normal(x)) is not None:
        return ops.scale(normal[0], ops.apply("ndtr", normal[1]))
    c, a, b = _exponentials(x) or (0, x, x)
    if c and (a.is_zero or b.is_zero):
        return ops.mul(ops.scale(c if b.is_zero else -c, ops.apply("expm1", ops.add(a, b))), ops.ones(x.shape))
    return x


def picked_from(x: Node) -> int | None:
    """Which operand `x` takes entries from, if it only picks or rearranges them."""
    if isinstance(x, ops.Transpose | ops.Reshape | ops.DiagPart | ops.Gather):
        return 0
    if isinstance(x, ops.Einsum) and len(x.args) == 1:
        return 0 if x.rank == x.args[0].rank else None
    if not isinstance(x, ops.Matmul):
        return None
    start = int(isinstance(x.args[0], ops.Transpose) and isinstance(x.args[0].args[0], ops.Select))
    stop = len(x.args) - (isinstance(x.args[-1], ops.Select))
    return start if stop - start == 1 else None


def _terms(x: Node) -> list[tuple[Fraction, Node]]:
    """A short sum's terms, with slices moved inside the functions that they are taken of."""
    found = []
    for c, term in ops.all_terms(x, 4):
        at = picked_from(term)
        inner = [] if at is None else ops.all_terms(term.args[at], 4)
        if at is None or not inner or not all(ops.is_ones(f) or ops.is_applied(f, *_FUNCTIONS) for _, f in inner):
            found.append((c, term))
            continue
        for k, f in inner:
            args = [*term.args[:at], *f.args[:1], *term.args[at + 1 :]]
            found.append((c * k, ops.ONE if ops.is_ones(f) else f.rebuilt([term.rebuilt(args)])))
    return found


def _parts(x: Node) -> tuple[Fraction, list[tuple[Fraction, Node]]]:
    """A sum's constant, and its other terms."""
    totals: dict[Node, Fraction] = {}
    for c, term in _terms(x):
        key = ops.ONE if ops.is_ones(term) else term
        totals[key] = totals.get(key, 0) + c
    return totals.pop(ops.ONE, Fraction(0)), [(c, term) for term, c in totals.items() if c]


def _normal(x: Node) -> tuple[Fraction, Node] | None:
    """The number c and the z with x = c ndtr(z)."""
    constant, terms = _parts(x)
    if len(terms) != 1 or not ops.is_applied(f := terms[0][1], "erf", "erfc", "ndtr"):
        return None
    c, (z,) = terms[0][0], f.args
    if f.function != "ndtr":
        z = ops.mul(ops.power(ops.number(2), _HALF), z)
        constant, c, z = (constant - c, 2 * c, z) if f.function == "erf" else (constant, 2 * c, ops.neg(z))
    return (c, z) if constant == 0 else (-c, ops.neg(z)) if constant == -c else None


def _exponentials(x: Node) -> tuple[Fraction, Node, Node] | None:
    """The positive number c, and the a and b with x = c (exp(a) - exp(b))."""
    constant, terms = _parts(x)
    found = []
    for c, term in terms:
        (f, p), *others = ops.powers_of(term)
        if others or f.shape != x.shape or not ops.is_applied(f, "exp", *["expm1"] * (p == 1)):
            return None
        found.append((c, ops.scale(p, f.args[0])))
        constant -= c * (f.function == "expm1")
    found += [(constant, ops.zeros(x.shape))] * (constant != 0)
    if len(found) != 2 or found[0][0] != -found[1][0]:
        return None
    (_, b), (c, a) = sorted(found, key=lambda pair: pair[0])
    return c, a, b
