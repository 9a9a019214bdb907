"""Readings of sums, numbers and slices that mathematics and source code have in common."""

from decimal import Decimal
from fractions import Fraction

from ..algebra import SCALAR, Add, Einsum, Node, Rule, Select, Size, Transpose, is_ones, number
from .nodes import EntryOf

Terms = list[tuple[Fraction, Node]]


def ordered_terms(node: Add) -> Terms:
    """The terms of a sum: the positive ones first, and a plain number last among those of its sign."""
    return sorted(zip(node.weights, node.args), key=lambda term: (term[0] < 0, is_ones(term[1])))


def common_factor(terms: Terms) -> tuple[Fraction, Terms]:
    """The coefficient that all terms share, if there are several, and the terms without it."""
    sizes = {abs(c) for c, _ in terms}
    if len(terms) < 2 or len(sizes) > 1 or sizes == {1}:
        return Fraction(1), terms
    return terms[0][0], [(c / terms[0][0], term) for c, term in terms]


def rule_name(rule: Rule) -> str:
    """A built-in rule's variant for one structure, such as `sqrtm__spd`, goes by the name that users call."""
    return rule.name.partition("__")[0] if rule.builtin else rule.name


def entry_of(node: Node, at: tuple[str, ...]) -> Node:
    """An entry of a printed node, with the indices moved inside whatever acts entry by entry."""
    if node.is_scalar:
        return node
    if is_ones(node) or node.is_zero:
        return number(not node.is_zero)
    if isinstance(node, Transpose):
        return entry_of(node.args[0], at[::-1])
    if isinstance(node, Einsum) and set(node.subscripts) <= set(f"{node.output},->"):
        arrays = [(indices, x) for indices, x in node.operands if not is_ones(x)]
        if len(arrays) == 1:
            return entry_of(arrays[0][1], tuple(at[node.output.index(index)] for index in arrays[0][0]))
    if node.is_entrywise:
        return node.with_args([entry_of(arg, at) for arg in node.args], SCALAR)
    return EntryOf((node,), SCALAR, at)


def decimal(value: Fraction) -> str | None:
    """The exact decimal digits of a number, if it has few."""
    digits = (Decimal(value.numerator) / value.denominator).normalize()
    if Fraction(digits) != value:
        return None
    return f"{digits:f}" if -5 < digits.adjusted() < 9 else f"{digits:e}".replace("e+", "e")


def cut_bounds(select: Select) -> list[Size | None]:
    """What stands between the colons of Python's index or slice for a `select`; None for an end left open."""
    (length, width), start, step = select.shape, select.start, select.step

    def counted(position: Size) -> Size:
        from_end = (position - length).constant
        return position if position.constant is not None or from_end is None or from_end >= 0 else Size.of(from_end)

    if width.unit:
        return [counted(start)]
    stop = start + (width - 1) * step + (1 if step > 0 else -1)
    first, extent = (Size.of(0), length - start) if step > 0 else (length - 1, start + 1)
    open_end = width == (extent + abs(step) - 1) // abs(step)
    bounds = [None if start == first else counted(start), None if open_end else counted(stop)]
    return bounds + [Size.of(step)] * (step != 1)
