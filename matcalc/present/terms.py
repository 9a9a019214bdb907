"""Readings of sums, numbers and slices that mathematics and source code have in common."""

from decimal import Decimal
from fractions import Fraction

from ..algebra import Node, Size
from ..algebra.parts import is_ones

Terms = list[tuple[Fraction, Node]]


def ordered_terms(node: Node) -> Terms:
    """The terms of a sum: the positive ones first, and a plain number last among those of its sign."""
    return sorted(zip(node.attr, node.args), key=lambda term: (term[0] < 0, is_ones(term[1])))


def common_factor(terms: Terms) -> tuple[Fraction, Terms]:
    """The coefficient that all terms share, if there are several, and the terms without it."""
    sizes = {abs(c) for c, _ in terms}
    if len(terms) < 2 or len(sizes) > 1 or sizes == {1}:
        return Fraction(1), terms
    return terms[0][0], [(c / terms[0][0], term) for c, term in terms]


def decimal(value: Fraction) -> str | None:
    """The exact decimal digits of a number, if it has few."""
    digits = (Decimal(value.numerator) / value.denominator).normalize()
    if Fraction(digits) != value:
        return None
    return f"{digits:f}" if -5 < digits.adjusted() < 9 else f"{digits:e}".replace("e+", "e")


def cut_bounds(select: Node) -> list[Size | None]:
    """What stands between the colons of Python's index or slice for a `select`; None for an end left open."""
    (length, width), (start, step) = select.shape, select.attr

    def counted(position: Size) -> Size:
        from_end = (position - length).constant
        return position if position.constant is not None or from_end is None or from_end >= 0 else Size.of(from_end)

    if width.unit:
        return [counted(start)]
    stop = start + (width - 1) * step + (1 if step > 0 else -1)
    # A strided slice that the next step would carry out of the axis can be left open.
    overshoot = (start + width * step - (length if step > 0 else -1)) * (1 if step > 0 else -1)
    first = Size.of(0) if step > 0 else length - 1
    open_end = overshoot.constant is not None and overshoot.constant >= 0
    bounds = [None if start == first else counted(start), None if open_end else counted(stop)]
    return bounds + [Size.of(step)] * (step != 1)
