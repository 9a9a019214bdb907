"""Products such as V diag(f(w)) Vᵀ, which do not depend on the choice of basis at a repeated value.

Their differential is taken whole. The basis turns by N_ij / (w_j - w_i) and the diagonal then contributes
f(w_j) - f(w_i), so the two meet as a divided difference, which has a limit where the gap closes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from ... import algebra as al
from ...algebra import UNIT, Check, Node
from .curvature import eigenvector_slope, polar_slope, spectral_slope
from .spectra import Entrywise, Spectra, call_of


class Context(al.Differentiator, Protocol):
    """What a piece of a product needs from the differential that is being taken."""

    again: bool
    guards: list[Check]
    spectra: Spectra

    def at_call(self, node: al.Call, formulas: Iterable[Node]) -> list[Node]: ...


@dataclass(frozen=True)
class Segment:
    """F₁ E diag(g) Eᵀ F₂ᵀ, where E is the window of `function`."""

    first: Node
    second: Node
    function: Entrywise
    value: Node
    spectrum: Node  # all the values, as a column

    @property
    def call(self) -> al.Call:
        return call_of(self.first)

    def differential(self, d: Context) -> Node:
        """The change that comes from the decomposed matrix, plus that from the scalars in the function."""
        f, t, part = self.function.f, self.function.t, self._part
        left, right = (al.matmul(vectors, self.function.window) for vectors in (self.first, self.second))
        terms = [self._from_matrix(d, left, right)]
        # The scalars are frozen all at once, since one may be a part of another.
        frozen = {x: al.symbol(f"scalar {i}", x.shape) for i, x in enumerate(self.function.scalars) if x.symbols}
        (plain,) = al.substitute([f], frozen)
        for scalar, name in frozen.items():
            if not d(scalar).is_zero:
                thawed = {t: part} | {symbol: x for x, symbol in frozen.items()}
                (partial,) = al.substitute([d.slope(plain, name)], thawed)
                terms.append(al.mul(d(scalar), al.matmul(left, al.diag(partial), al.transpose(right))))
        return al.add(*terms)

    @property
    def _part(self) -> Node:
        return al.matmul(al.transpose(self.function.window), self.spectrum)

    def _from_matrix(self, d: Context, left: Node, right: Node) -> Node:
        spectrum, w, window = d.spectra.of(self.call), self.spectrum, self.function.window
        assert spectrum.bases and spectrum.minus
        argument, f, t = self.call.args[0], self.function.f, self.function.t
        slope = d.slope(f, t)

        def divided(sign: int) -> Node:
            return al.divided(self._part, f, slope, _magnitude(f, t), t, sign)

        minus, plus = d.at_call(self.call, [spectrum.minus, spectrum.plus or al.zeros(spectrum.minus.shape)])
        is_whole = left is right is self.first and isinstance(divided(-1), al.Divided)
        if d.again and is_whole and is_eigenbasis(left, d):
            return spectral_slope(left, divided(-1), d(argument), argument)
        is_polar = left is self.first and left is not right and al.is_ones(f)
        if d.again and is_polar and al.matmul(left, al.diag(w), al.transpose(right)) is argument:
            return polar_slope(left, w, right, d(argument))
        g, slopes = al.substitute([f, slope], {t: self._part})
        bases = [spectrum.bases[call_of(x).output] for x in (self.first, self.second)]
        minus_inside, plus_inside = (al.matmul(al.transpose(window), x, window) for x in (minus, plus))
        inner = al.mul(divided(-1), minus_inside)
        over_values = al.mul(g, al.apply("reciprocal", self._part))
        if spectrum.signed and bases[0].plus == -bases[1].plus:
            inner = al.add(inner, al.scale(bases[0].plus, al.mul(divided(1), plus_inside)))
            over_values = al.diagpart(divided(1))
        elif spectrum.signed:
            turn = al.gap(plus_inside, self._part, 1)
            sides = [(bases[0].plus, al.matmul(turn, al.diag(g))), (-bases[1].plus, al.matmul(al.diag(g), turn))]
            inner = al.combine([(1, inner), *sides], inner.shape)
            for used in (slopes, al.mul(missing_rows(self.first), g)):
                if not used.is_zero:
                    d.guards.append(Check("nonzero", (w, al.matmul(window, used)), subject_of(self.call)))
        # An exact mask, since the entries that it drops can be huge.
        across = al.diag(al.sub(al.ones(w.shape), marks_of(window)))
        halves = []
        for vectors, basis in zip((self.first, self.second), bases):
            rest, outside = d.at_call(self.call, [basis.rest, basis.outside])
            turn = al.combine([(1, al.gap(minus, w, -1)), (basis.plus, al.gap(plus, w, 1))], minus.shape)
            moved = al.matmul(al.add(rest, al.matmul(vectors, across, turn)), window, al.diag(g))
            halves.append(al.add(moved, al.matmul(outside, window, al.diag(over_values))))
        return al.add(
            al.matmul(left, inner, al.transpose(right)),
            al.matmul(halves[0], al.transpose(right)),
            al.matmul(left, al.transpose(halves[1])),
        )


def is_eigenbasis(vectors: Node, d: Context) -> bool:
    """Whether a basis is that of the ordinary symmetric eigenproblem of its call's first argument."""
    call = call_of(vectors)
    spectrum, argument = d.spectra.of(call), call.args[0]
    if not (spectrum.minus and vectors.has("orthonormal")) or spectrum.signed:
        return False
    if argument.shape != vectors.shape or not argument.is_square:
        return False
    return d.at_call(call, [spectrum.minus])[0] is al.matmul(al.transpose(vectors), d(argument), vectors)


@dataclass(frozen=True)
class Eigenvector:
    """One column of an eigenbasis, or its transpose, differentiated with no use of the others, which may be tied."""

    vectors: Node
    picked: Node
    as_row: bool

    def _turned(self, x: Node) -> Node:
        return al.transpose(x) if self.as_row else x

    @property
    def value(self) -> Node:
        return self._turned(al.matmul(self.vectors, self.picked))

    def differential(self, d: Context) -> Node:
        call = call_of(self.vectors)
        argument, w = call.args[0], d.spectra.values(call)
        return self._turned(eigenvector_slope(self.vectors, w, self.picked, argument, d(argument)))


def subject_of(call: al.Call) -> str:
    (first, *_), rule = call.args, call.rule
    name = first.name if isinstance(first, al.Symbol) else first.subject if isinstance(first, al.Promise) else ""
    return name or f"the argument of {rule.name}"


def marks_of(window: Node) -> Node:
    """Ones at the entries that a slice picks, and zeros at the others."""
    return al.matmul(window, al.ones((window.shape[1], UNIT)))


def missing_rows(basis: Node) -> Node:
    """A number that is zero just when the basis is square at run time."""
    return al.size(basis.shape[0] - basis.shape[1])


def _magnitude(f: Node, t: Node) -> Node:
    """A bound on the terms of `f`, whose rounding errors its value carries."""
    if t not in f.symbols or not isinstance(f, al.Add | al.Mul) or f.key[0] > 200:
        return f if f.has("nonnegative") else al.apply("abs", f)
    if isinstance(f, al.Add):
        return al.combine((abs(c), _magnitude(term, t)) for c, term in zip(f.weights, f.args))
    return al.product((_magnitude(x, t) if p > 0 else al.apply("abs", x), p) for x, p in al.powers_of(f))
