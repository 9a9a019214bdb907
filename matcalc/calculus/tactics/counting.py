"""Refusing identities that cannot determine their outputs, by counting unknowns against equations."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import islice, permutations

from ... import algebra as al
from ...algebra import Node, Rule, Size
from ...errors import MatcalcError

_HINT = "add an identity, or give an output a type with more structure: lower, upper, symmetric, spd or orthonormal"


def _free_entries(x: Node) -> Size:
    n = x.shape[0]
    if x.is_zero:
        return Size.of(0)
    if x.rank == 2 and x.is_square:
        if x.has("diagonal"):
            return n
        if x.has("skew"):
            return n * (n - 1) * Fraction(1, 2)
        if x.props & {"symmetric", "lower", "upper"}:
            return n * (n + 1) * Fraction(1, 2)
    return al.flatten(x).shape[0]


def require_determined(rule: Rule, equations: Sequence[Node], unknowns: Sequence[Node]) -> None:
    """`equations` are the parts of the differentiated identities that hold the unknowns."""
    start = f"the identities of {rule.name} do not determine its outputs"
    for unknown in unknowns:
        if not any(unknown in equation.symbols for equation in equations):
            name = unknown.name
            hint = f"add an identity that {name} appears in, or declare it const[...] if it has no derivative"
            raise MatcalcError(f"{start}: nothing constrains {name}, so all of it is left free", rule.place, hint)
    needed, given = (sum(map(_free_entries, nodes), Size.of(0)) for nodes in (unknowns, equations))
    spare = needed - given
    names = sorted(spare.names)
    # Whether one size exceeds another is not known here, so only a shortfall at every ordering counts.
    trials = [[7] * len(names), *islice(permutations(range(5, 5 + 40 * len(names), 40)), 120)]
    if all(spare.evaluate(dict(zip(names, trial))) > 0 for trial in trials):
        who = " and ".join(unknown.name for unknown in unknowns)
        counts = f"{needed} unknown entries of {who} meet {given} independent equations"
        raise MatcalcError(f"{start}: {counts}, so {spare} of them are left free", rule.place, _HINT)
