"""Sums as their author grouped them. `(t - t0) + dt` keeps digits that the same terms lose in any other order."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from .definitions import Assignment, Function
from .node import Node
from .ops.arithmetic import MAX_TERMS, all_terms, combine, is_grouped, is_sum, mul, ones, terms_of
from .ops.functions import is_applied
from .ops.markers import Sliced
from .ops.selections import Cleared
from .substitute import mapped_groups, transform


def written_sum(a: Node, b: Node, sign: int) -> Node:
    """`a + b` or `a - b`, to be computed as that, unless the order of its terms cannot matter."""
    pairs = [(Fraction(1), a), (Fraction(sign), b)]
    plain = combine(pairs)
    terms = all_terms(plain, MAX_TERMS)
    is_definite = any(all(c > 0 and x.has(prop) for c, x in terms) for prop in ("nonnegative", "psd"))
    if not plain.symbols or plain.is_differential or is_definite:
        return plain
    whole = combine(pairs, grouped=True)
    terms = all_terms(whole, MAX_TERMS)
    left = [(c, x) for c, x in terms if sum(k for k, y in terms if y is x)]
    return combine(left, whole.shape, grouped=True) if len(left) < min(len(terms), 3) else whole


def ungrouped(roots: Iterable[Node]) -> list[Node]:
    """The graph in normal form, where the terms of a sum have no order."""
    return transform(roots, lambda _, x: combine(terms_of(x)) if is_sum(x) and is_grouped(x) else x, ungrouped)


def unguarded(roots: Iterable[Node]) -> list[Node]:
    """A program's formulas for a reader: without the order of sums, or anything else that only rounding needs."""

    def change(_: Node, node: Node) -> Node:
        if isinstance(node, Sliced) or is_applied(node, "differentiated_as"):
            return node.args[0]
        return mul(node.args[1], ones(node.shape)) if is_applied(node, "keep") else node

    return ungrouped(transform(ungated(roots), change, unguarded))


def ungated(roots: Iterable[Node]) -> list[Node]:
    """The graph without what shields the branches that are not taken."""

    def change(_: Node, node: Node) -> Node:
        if isinstance(node, Cleared):
            return node.args[0]
        return mul(node.args[1], ones(node.shape)) if is_applied(node, "gate", "held") else node

    return transform(roots, change, ungated)


def with_plain_sums(function: Function) -> Function:
    """The function in normal form, for formulas. It keeps the given one, for code."""
    steps = [(step.expression, step.value) for step in function.assignments]
    groups = [function.results, function.returned, *(check.args for check in function.checks), *steps]
    plain = mapped_groups(ungrouped, groups)
    if plain == list(map(tuple, groups)):
        return function
    results, returned, *rest = plain
    checks = tuple(replace(check, args=args) for check, args in zip(function.checks, rest))
    named = tuple(Assignment(step.symbol, *own) for step, own in zip(function.assignments, rest[len(checks) :]))
    return replace(function, results=results, returned=returned, checks=checks, assignments=named, grouped=function)
