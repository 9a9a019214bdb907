"""What steps cost: as polynomials for the reader, and as numbers at trial sizes for the planner."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import groupby
from math import gcd, lcm, prod
from typing import NamedTuple

from ..algebra import UNIT, Atom, Size
from .kernels import declared
from .steps import Flops, Repetition, Value

TYPICAL = 1000
ENTRIES_PER_ROW = 10  # of a sparse matrix
IMPOSSIBLE = float("inf")

# Reading an entry from memory takes about as long as this many flops inside a matrix product.
TRAFFIC = 8

_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Way(NamedTuple):
    """One way to a value: its cost at the trial sizes, and what takes its steps."""

    cost: float
    take: Callable[[], Value]


class Trial:
    """One guess at the sizes. It notes the sizes that a choice was made on."""

    def __init__(self, sizes: Mapping[str, int] | None = None) -> None:
        self._sizes = dict(sizes or {})
        self._lengths: dict[Size, float] = {UNIT: 1.0}
        self.contested: set[str] = set()
        self.effort = 0  # the number of choices that were weighed

    def __call__(self, size: Size) -> float:
        if size not in self._lengths:
            length = size.evaluate({name: self._sizes.get(name, TYPICAL) for name in size.names})
            self._lengths[size] = float(length if length > 0 else TYPICAL)
        return self._lengths[size]

    def product(self, m: Size, k: Size, n: Size, share: float = 1.0) -> float:
        """The cost of an m × k by k × n product, of which only a share of the flops may be needed."""
        a, b, c = self(m), self(k), self(n)
        return 2 * share * a * b * c + TRAFFIC * (a * b + b * c + a * c)

    def sweep(self, *sizes: Size) -> float:
        """The cost of one pass over an array."""
        return TRAFFIC * prod(map(self, sizes))

    def total(self, steps: Iterable[Value]) -> float:
        flops = [(step, flops) for step in steps for flops in repeated(step)]
        return sum(float(f.factor) * prod(map(self, f.sizes)) + self.sweep(*step.shape) for step, f in flops)


def repetitions_of(step: Value) -> tuple[Repetition, ...]:
    """The loops that repeat a step, from the outermost."""
    return max((source.repetitions for source in step.sources), key=len, default=())


def repeated(step: Value) -> Iterable[Flops]:
    """A step's flops over all the loops around it. A counter is taken to be half of its loop's count."""
    found = step.flops
    for loop in reversed(repetitions_of(step) if found else ()):
        typical = {counter.name: loop.count * Fraction(1, 2) for counter in loop.counters}
        found = tuple(Flops(factor, (loop.count, *(n.substitute(typical) for n in sizes))) for factor, sizes in found)
    return found


def leading(steps: Iterable[Value]) -> Size:
    """The flop count, without the terms that another term outgrows."""
    counts: dict[tuple[Size, ...], Fraction] = {}
    for step in steps:
        for factor, sizes in repeated(step):
            counts[sizes] = counts.get(sizes, Fraction(0)) + factor
    total = sum((prod(sizes, start=Size.of(c)) for sizes, c in counts.items()), Size.of(0))
    powers = [Counter(monomial) for monomial, _ in total.terms]
    kept = [term for term, own in zip(total.terms, powers) if not any(own < other for other in powers)]
    top = max((len(monomial) for monomial, _ in kept), default=0)
    return Size.sum_of(term for term in kept if len(term[0]) == top or top < 3)


def uncounted(steps: Iterable[Value]) -> list[str]:
    """The work whose cost the sizes do not tell."""
    return sorted({declared(step.kernel).uncounted for step in steps if step.kernel} - {""})


def as_text(count: Size) -> str:
    """A flop count as it is printed in a book: `n³/3 + 2 m n²`."""
    text = ""
    for monomial, c in sorted(count.terms, key=lambda term: term[1] < 0):
        c = Fraction(round(c)) if abs(c) > 20 else c
        runs = [
            (_atom_text(atom), len(list(run)))
            for atom, run in groupby(sorted(monomial, key=lambda x: isinstance(x, Atom)))
        ]
        factors = [name + str(power).translate(_SUPERSCRIPTS) * (power > 1) for name, power in runs]
        factors = [str(abs(c.numerator))] * (abs(c.numerator) != 1 or not factors) + factors
        text += (" − " if c < 0 else " + ") + " ".join(factors) + f"/{c.denominator}" * (c.denominator > 1)
    return text.removeprefix(" + ") or "0"


def _atom_text(atom: str | Atom) -> str:
    return str(atom).replace(" * ", " ")


def inequality(cheaper: Size, dearer: Size) -> tuple[Size, Size]:
    """Both sides of `cheaper <= dearer`, with all that they share taken out."""
    terms = (dearer - cheaper).terms
    if not terms:
        return Size.of(0), Size.of(0)
    common = Counter(terms[0][0])
    for monomial, _ in terms:
        common &= Counter(monomial)
    scale = Fraction(lcm(*(c.denominator for _, c in terms)), gcd(*(c.numerator for _, c in terms)))
    sides = [Size.of(0), Size.of(0)]
    for monomial, c in terms:
        sides[c > 0] += prod(map(Size.of, (Counter(monomial) - common).elements()), start=Size.of(abs(c) * scale))
    return sides[0], sides[1]
