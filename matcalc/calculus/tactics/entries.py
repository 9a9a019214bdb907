"""Equations whose unknown matrices have only diagonal factors, so that they couple just entries (i, j) and (j, i).

A coefficient is a Fraction until a diagonal factor enters. From there it is a SymPy expression in that factor's
entries i and j, which keeps SymPy's slow import out of the simple cases.
"""

from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Any

from ... import algebra as al
from ...algebra import Node
from ..trail import Trail
from .linear_forms import Term
from .solving import Equation, Solution

Coefficient = Any
Entry = tuple[Node, bool]  # a matrix, at (i, j) or, if True, at (j, i)
Row = dict[Entry, Coefficient]


class _NoFormError(Exception):
    pass


class _Entries:
    """The translation between vectors and the symbols for their entries i and j."""

    def __init__(self) -> None:
        self.symbols: dict[Node, tuple[Any, Any]] = {}

    def of(self, x: Node, second: bool) -> Coefficient:
        if isinstance(x, al.Ones):
            return Fraction(1)
        if isinstance(x, al.Add):
            return sum(c * self.of(term, second) for c, term in zip(x.weights, x.args))
        if isinstance(x, al.Mul) and all(p.denominator == 1 for p in x.exponents):
            result = Fraction(1)
            for factor, p in al.powers_of(x):
                result = result * self.of(factor, second) ** int(p)
            return result
        if x not in self.symbols:
            import sympy

            first, other = sympy.symbols(f"i{len(self.symbols)} j{len(self.symbols)}")
            self.symbols[x] = (first, first if x.is_scalar else other)
        return self.symbols[x][second]

    def swapped(self, c: Coefficient) -> Coefficient:
        return (
            c if isinstance(c, Fraction) else c.xreplace({a: b for p in self.symbols.values() for a, b in (p, p[::-1])})
        )

    def on_diagonal(self, c: Coefficient) -> Coefficient:
        return c if isinstance(c, Fraction) else _tidy(c.xreplace({j: i for i, j in self.symbols.values()}))

    def monomials(self, c: Coefficient) -> dict[tuple[Node, Node], Fraction]:
        """`c` as a sum of numbers times a function of i times a function of j."""
        if isinstance(c, Fraction):
            return {(al.ONE, al.ONE): c} if c else {}
        found = {}
        for monomial, number in c.expand().as_coefficients_dict().items():
            powers = {base: p for base, p in monomial.as_powers_dict().items() if base != 1}
            sides = [
                al.product((x, int(powers.pop(pair[side]))) for x, pair in self.symbols.items() if pair[side] in powers)
                for side in (0, 1)
            ]
            if powers or not number.is_Rational:
                raise _NoFormError
            found[sides[0], sides[1]] = _tidy(number)
        return found

    def poles(self, c: Coefficient) -> tuple[dict[tuple[Node, int], Coefficient], Coefficient]:
        """The residues of `c` over each w_j ± w_i, made even in i and j, and the regular rest."""
        residues = {}
        for w, (i, j) in self.symbols.items():
            for sign in (-1, 1):
                if i is j or isinstance(c, Fraction) or c.as_numer_denom()[1].subs(j, -sign * i).expand() != 0:
                    continue
                numerator = (c * (j + sign * i)).cancel()
                residue = _tidy((numerator.subs(j, -sign * i) + numerator.subs(i, -sign * j)) / 2)
                residues[w, sign], c = residue, _tidy(c - residue / (j + sign * i))
        return residues, c


def _tidy(c: Coefficient) -> Coefficient:
    if isinstance(c, Fraction | int):
        return Fraction(c)
    c = c.cancel()
    return Fraction(int(c.p), int(c.q)) if c.is_Rational else c


def solve_entries(
    reduced: Sequence[tuple[list[Term], Equation]], unknowns: Sequence[Node], hollow: Collection[Node], trail: Trail
) -> Solution | None:
    """The unknowns, if the entries determine them. Those in `hollow` have a zero diagonal."""
    terms = [term for group, _ in reduced for term in group]
    if not terms or not all(term.left.has("diagonal") and term.right.has("diagonal") for term in terms):
        return None
    if len({term.left.shape for term in terms}) > 1:
        return None
    entries = _Entries()
    scaled = any(not isinstance(al.split(side)[2], al.Eye) for term in terms for side in (term.left, term.right))
    sums = [group + _known_terms(equation.known, scaled) for group, equation in reduced]
    try:
        pair_rows = [_row(group, entries, second, ()) for group in sums for second in (False, True)]
        wanted = {key for x in unknowns for second in (False, True) for key, _ in _stored(x, second)}
        below = _eliminate(pair_rows, [key for x in unknowns for key in ((x, False), (x, True)) if key in wanted])
        free = [(x, False) for x in unknowns if not x.has("skew") and x not in hollow]
        on = _eliminate([_row(group, entries, None, hollow) for group in sums], free)
        solution = {x: _matrix(x, below, on.get((x, False), {}), entries, trail) for x in unknowns}
    except _NoFormError:
        return None
    for unknown, value in solution.items():
        trail.note(_reason(unknown), unknown, value)
    return solution


def _reason(unknown: Node) -> str:
    if unknown.is_column or unknown.has("diagonal"):
        return "compare the diagonals"
    shape = next((text for prop, text in _PATTERNS.items() if unknown.has(prop)), None)
    return "compare entries (i, j) and (j, i)" + (f": {unknown.name} is {shape}" if shape else "")


_PATTERNS = {"skew": "skew-symmetric", "lower": "lower triangular", "upper": "upper triangular"}


def _known_terms(known: Node, apart: bool) -> list[Term]:
    """The right side, moved to the left. With `apart`, its diagonal factors are set apart, to cancel in residues."""
    identity = al.eye(known.shape[0])
    pieces = [known]
    sums = [at for at, x in enumerate(al.factors_of(al.split(known)[2])) if al.is_sum(x) and x.is_differential]
    if apart and sums:
        c, scalars, core = al.split(known)
        factors, at = al.factors_of(core), sums[0]
        spread = (al.matmul(*factors[:at], al.scale(k, x), *factors[at + 1 :]) for k, x in al.terms_of(factors[at]))
        pieces = [al.scaled(c, scalars, x) for x in spread]
    terms = []
    for piece in pieces:
        c, scalars, core = al.split(piece)
        middle = list(al.factors_of(core))
        ends = [
            middle.pop(end) if apart and middle[end].has("diagonal") and not middle[end].is_differential else identity
            for end in (0, -1)
            if not piece.is_zero
        ]
        terms += [Term(al.scaled(-c, scalars, ends[0]), al.matmul(*middle), ends[1])] if ends else []
    return terms


def _stored(x: Node, second: bool) -> list[tuple[Entry, int]]:
    """Entry (i, j) of `x` with i > j, or entry (j, i), in terms of the entries that are free."""
    if x.is_column or x.has("upper" if not second else "lower"):
        return []
    if x.has("symmetric") or x.has("skew"):
        return [((x, False), -1 if second and x.has("skew") else 1)]
    return [((x, second), 1)]


def _row(terms: list[Term], entries: _Entries, second: bool | None, hollow: Collection[Node]) -> Row:
    """The equation at (i, j), at (j, i) if `second`, or on the diagonal for None."""
    row: Row = {}
    for term in terms:
        x = term.unknown
        c = entries.of(al.diagpart(term.left), bool(second)) * entries.of(al.diagpart(term.right), second is False)
        if second is None:
            stored = [] if x.has("skew") or x in hollow else [((x, False), 1)]
        else:
            stored = _stored(x, second != term.transposed)
        for key, sign in stored:
            row[key] = _tidy(row.get(key, 0) + sign * c)
    return {key: c for key, c in row.items() if c != 0}


def _eliminate(rows: list[Row], variables: list[Entry]) -> dict[Entry, Row]:
    """Gauss-Jordan elimination: each variable as a combination of known entries."""
    solved: dict[Entry, Row] = {}

    def without(row: Row, variable: Entry, value: Row) -> Row:
        weight = row.get(variable, 0)
        result = {key: _tidy(row.get(key, 0) + weight * value.get(key, 0)) for key in row | value if key != variable}
        return {key: c for key, c in result.items() if c != 0}

    for variable in variables:
        usable = [row for row in rows if variable in row]
        if not usable:
            raise _NoFormError
        pivot = min(usable, key=lambda row: not isinstance(row[variable], Fraction))
        value = {key: _tidy(-c / pivot[variable]) for key, c in pivot.items() if key != variable}
        rows = [without(row, variable, value) for row in rows if row is not pivot]
        solved = {key: without(row, variable, value) for key, row in solved.items()} | {variable: value}
    return solved


def _matrix(unknown: Node, pairs: dict[Entry, Row], on: Row, entries: _Entries, trail: Trail) -> Node:
    """An unknown in matrix form, from the formulas for its entries below, above and on the diagonal."""
    weights: dict[Entry, list[Coefficient]] = {key: [Fraction(0), c, Fraction(0)] for key, c in on.items()}
    for second in (False, True):
        for variable, sign in _stored(unknown, second):
            for (x, flipped), c in pairs[variable].items():
                # Seen from (j, i), the indices trade places.
                turned, c = flipped != second, sign * (entries.swapped(c) if second else c)
                if x.has("symmetric") or x.has("skew"):
                    turned, c = False, -c if turned and x.has("skew") else c
                slots = weights.setdefault((x, turned), [Fraction(0)] * 3)
                slots[2 * second] = _tidy(slots[2 * second] + c)
    parts, numerators = [], dict[tuple[Node, int], list[Node]]()
    for (x, turned), (below, diagonal, above) in weights.items():
        known = al.transpose(x) if turned else x
        if _tidy(below - above) == 0:
            residues, below = entries.poles(below)
            above = below
            for pole, residue in residues.items():
                numerators.setdefault(pole, []).extend(
                    al.scale(c, _scaled(known, *sides, trail)) for sides, c in entries.monomials(residue).items()
                )
        same = _tidy(below - above) == 0 and _tidy(entries.on_diagonal(below) - diagonal) == 0
        regions = [entries.monomials(c) for c in (below, below if same else diagonal, above)]
        for sides in regions[0] | regions[1] | regions[2]:
            low, mid, high = (region.get(sides, 0) for region in regions)
            whole = _scaled(known, *sides, trail)
            # Masking before transposing lets both triangles come from one product.
            parts.append(
                al.transpose(al.tri(al.transpose(whole), high, mid, low)) if turned else al.tri(whole, low, mid, high)
            )
    for (w, sign), terms in numerators.items():
        quotient = al.gap(al.add(*terms), w, sign)
        parts.append(quotient if sign < 0 or al.add(*terms).has("skew") else al.tri(quotient, 1, 0, 1))
    n = unknown.shape[0]
    value = al.combine(((1, part) for part in parts), (n, n))
    return al.diagpart(value) if unknown.is_column else value


def _scaled(x: Node, rows: Node, columns: Node, trail: Trail) -> Node:
    for base, p in (*al.powers_of(rows), *al.powers_of(columns)):
        if p < 0:
            trail.guards += al.invertibility_checks(al.diag(base), f"a diagonal factor of {trail.subject}")
    return al.matmul(al.diag(rows), x, al.diag(columns))
