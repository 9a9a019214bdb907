"""Symbolic sizes: polynomials in names, minima and floor quotients. Flop counts use the same class."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import lcm, prod
from weakref import WeakValueDictionary


@dataclass(frozen=True)
class Atom:
    """What a polynomial cannot express: `min(left, right)` or `left // right`."""

    kind: str
    left: "Size"
    right: "Size"

    def __str__(self) -> str:
        return f"min({self.left}, {self.right})" if self.kind == "min" else f"(({self.left}) // {self.right})"


Monomial = tuple[str | Atom, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Size:
    """A sum of monomials, highest degree first. Equal sizes are one object. `str` gives it as Python."""

    terms: tuple[tuple[Monomial, Fraction], ...]
    unit: bool = False

    @staticmethod
    def of(value: "Size | Atom | str | int | Fraction") -> "Size":
        if isinstance(value, Size):
            return value
        return _collect([((value,), Fraction(1)) if isinstance(value, str | Atom) else ((), Fraction(value))])

    @staticmethod
    def sum_of(terms: Iterable[tuple[Monomial, Fraction]]) -> "Size":
        return _collect(list(terms))

    def __add__(self, other: "Size | int | Fraction") -> "Size":
        return _collect([*self.terms, *Size.of(other).terms])

    def __mul__(self, other: "Size | int | Fraction") -> "Size":
        other = Size.of(other)
        if self.unit or other.unit:
            return other if self.unit else self
        return _collect([(tuple(sorted(a + b, key=str)), c * d) for a, c in self.terms for b, d in other.terms])

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Size":
        return self * -1

    def __sub__(self, other: "Size | int | Fraction") -> "Size":
        return self + -Size.of(other)

    def __floordiv__(self, divisor: int) -> "Size":
        if self.constant is not None:
            return Size.of(self.constant // divisor)
        if all(c % divisor == 0 for _, c in self.terms):
            return self * Fraction(1, divisor)
        return Size.of(Atom("div", self, Size.of(divisor)))

    def minimum(self, other: "Size") -> "Size":
        difference = (self - other).constant
        if difference is not None:
            return self if difference <= 0 else other
        for inner, outer in ((self, other), (other, self)):
            atom = inner.atom
            if isinstance(atom, Atom) and atom.kind == "min" and outer in (atom.left, atom.right):
                return inner
        return Size.of(Atom("min", *sorted((self, other), key=str)))

    @cached_property
    def constant(self) -> int | None:
        """The value, if it is a known whole number."""
        if any(monomial or c.denominator != 1 for monomial, c in self.terms):
            return None
        return int(sum(c for _, c in self.terms))

    @property
    def atom(self) -> str | Atom | None:
        """The name or atom, if this size is nothing more."""
        match self.terms:
            case (((atom,), 1),):
                return atom
        return None

    def atoms(self) -> Iterator[str | Atom]:
        for monomial, _ in self.terms:
            for atom in monomial:
                yield atom
                if isinstance(atom, Atom):
                    yield from atom.left.atoms()
                    yield from atom.right.atoms()

    @property
    def names(self) -> frozenset[str]:
        return frozenset(atom for atom in self.atoms() if isinstance(atom, str))

    @property
    def has_no_negative_term(self) -> bool:
        return all(c >= 0 for _, c in self.terms)

    @property
    def sides(self) -> tuple["Size", "Size"]:
        """Two sizes with no negative term, of which this is the first less the second."""
        above = Size.sum_of(term for term in self.terms if term[1] > 0)
        return above, above - self

    def substitute(self, values: "Mapping[str | Atom, Size] | Mapping[str, Size]") -> "Size":
        """This size with names, or whole atoms, replaced."""
        if not values:
            return self
        table: dict[str | Atom, Size] = dict(values.items())

        def replace(atom: str | Atom) -> Size:
            if atom in table or isinstance(atom, str):
                return table.get(atom, Size.of(atom))
            left, right = atom.left.substitute(table), atom.right.substitute(table)
            return left.minimum(right) if atom.kind == "min" else left // (right.constant or 1)

        if self.atom is not None:
            return replace(self.atom)
        if self.constant is not None:
            return self
        return sum((prod(map(replace, monomial), start=Size.of(c)) for monomial, c in self.terms), Size.of(0))

    def evaluate(self, values: Mapping[str, int]) -> int:
        def value(atom: str | Atom) -> int:
            if isinstance(atom, str):
                return values[atom]
            left, right = atom.left.evaluate(values), atom.right.evaluate(values)
            return min(left, right) if atom.kind == "min" else left // right

        return int(sum(c * prod(map(value, monomial)) for monomial, c in self.terms))

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        denominator = lcm(*(c.denominator for _, c in self.terms))
        text = ""
        for monomial, c in sorted(self.terms, key=lambda term: term[1] < 0):
            whole = abs(c) * denominator
            factors = [str(whole)] * (whole != 1 or not monomial) + [str(atom) for atom in monomial]
            text += (" - " if c < 0 else " + ") + " * ".join(factors)
        text = text.removeprefix(" + ") if text.startswith(" + ") else text.replace(" - ", "-", 1) or "0"
        return text if denominator == 1 else f"({text}) / {denominator}"

    def __repr__(self) -> str:
        return "UNIT" if self.unit else str(self)


_INTERNED: WeakValueDictionary[tuple, Size] = WeakValueDictionary()


def _collect(terms: list[tuple[Monomial, Fraction]]) -> Size:
    totals: dict[Monomial, Fraction] = {}
    for monomial, c in terms:
        totals[monomial] = totals.get(monomial, 0) + c
    kept = [term for term in totals.items() if term[1]]
    ordered = tuple(sorted(kept, key=lambda term: (-len(term[0]), [str(atom) for atom in term[0]])))
    return _INTERNED.setdefault(ordered, Size(ordered))


Shape = tuple[Size, ...]

UNIT = Size((((), Fraction(1)),), unit=True)
SCALAR: Shape = (UNIT, UNIT)


def shape_of(*axes: Size | str | int) -> Shape:
    """The shape with these run-time axes: a scalar, a column, a matrix or a tensor."""
    return tuple(map(Size.of, axes)) + (UNIT,) * (2 - len(axes))
