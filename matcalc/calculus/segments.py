"""Products such as V diag(f(w)) Vᵀ, which do not depend on the choice of basis at a repeated value.

Their differential is taken whole. The basis turns by N_ij / (w_j - w_i) and the diagonal then contributes
f(w_j) - f(w_i), so the two meet as a divided difference, which has a limit where the gap closes.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .. import algebra as al
from ..algebra import UNIT, Check, Node
from .curvature import eigenvector_slope, polar_slope, spectral_slope
from .spectra import Entrywise, spectrum_at, values_at

if TYPE_CHECKING:
    from .differential import Differential


@dataclass(frozen=True)
class Segment:
    """F₁ E diag(g) Eᵀ F₂ᵀ, where E is the window of `function`."""

    first: Node
    second: Node
    function: Entrywise
    value: Node

    @property
    def call(self) -> Node:
        return al.untransposed(self.first)

    def differential(self, d: "Differential") -> Node:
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
                (partial,) = al.substitute([_slope(plain, name)], thawed)
                terms.append(al.mul(d(scalar), al.matmul(left, al.diag(partial), al.transpose(right))))
        return al.add(*terms)

    @property
    def _part(self) -> Node:
        return al.matmul(al.transpose(self.function.window), values_at(self.call))

    def _divided(self, sign: int) -> Node:
        f, t = self.function.f, self.function.t
        return al.divided(self._part, f, slope_of(self.function), _magnitude(f, t), t, sign)

    def _from_matrix(self, d: "Differential", left: Node, right: Node) -> Node:
        spectrum, w, window = spectrum_at(self.call), values_at(self.call), self.function.window
        assert spectrum and spectrum.bases and spectrum.minus
        argument = self.call.args[0]
        minus, plus = d.at_call(self.call, [spectrum.minus, spectrum.plus or al.zeros(spectrum.minus.shape)])
        is_whole = left is right is self.first and self._divided(-1).op == "divided"
        if d.again and is_whole and is_eigenbasis(left, d):
            return spectral_slope(left, self._divided(-1), d(argument), argument)
        is_polar = left is self.first and left is not right and al.is_ones(self.function.f)
        if d.again and is_polar and al.matmul(left, al.diag(w), al.transpose(right)) is argument:
            return polar_slope(left, w, right, d(argument))
        g, slopes = al.substitute([self.function.f, slope_of(self.function)], {self.function.t: self._part})
        bases = [spectrum.bases[al.untransposed(x).attr[1]] for x in (self.first, self.second)]
        minus_inside, plus_inside = (al.matmul(al.transpose(window), x, window) for x in (minus, plus))
        inner = al.mul(self._divided(-1), minus_inside)
        over_values = al.mul(g, al.apply("reciprocal", self._part))
        if spectrum.signed and bases[0].plus == -bases[1].plus:
            inner = al.add(inner, al.scale(bases[0].plus, al.mul(self._divided(1), plus_inside)))
            over_values = al.diagpart(self._divided(1))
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


def is_eigenbasis(vectors: Node, d: "Differential") -> bool:
    """Whether a basis is that of the ordinary symmetric eigenproblem of its call's first argument."""
    call = al.untransposed(vectors)
    spectrum, argument = spectrum_at(call), call.args[0]
    if not (spectrum and spectrum.minus and vectors.has("orthonormal")) or spectrum.signed:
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

    def differential(self, d: "Differential") -> Node:
        call = al.untransposed(self.vectors)
        argument = call.args[0]
        return self._turned(eigenvector_slope(self.vectors, values_at(call), self.picked, argument, d(argument)))


def subject_of(call: Node) -> str:
    (first, *_), rule = call.args, call.attr[0]
    name = first.attr.name if first.op == "symbol" else first.attr[1] if first.op == "promise" else ""
    return name or f"the argument of {rule.name}"


def marks_of(window: Node) -> Node:
    """Ones at the entries that a slice picks, and zeros at the others."""
    return al.matmul(window, al.ones((window.shape[1], UNIT)))


def missing_rows(basis: Node) -> Node:
    """A number that is zero just when the basis is square at run time."""
    return al.size(basis.shape[0] - basis.shape[1])


def slope_of(function: Entrywise) -> Node:
    return _slope(function.f, function.t)


def _slope(f: Node, x: Node) -> Node:
    from .differential import differential

    return differential([f], {x: al.ones(x.shape)})[0]


def _magnitude(f: Node, t: Node) -> Node:
    """A bound on the terms of `f`, whose rounding errors its value carries."""
    if t not in f.symbols or f.op not in ("add", "mul") or f.key[0] > 200:
        return f if f.has("nonnegative") else al.apply("abs", f)
    if f.op == "add":
        return al.combine((abs(c), _magnitude(term, t)) for c, term in zip(f.attr, f.args))
    return al.product((_magnitude(x, t) if p > 0 else al.apply("abs", x), p) for x, p in al.powers_of(f))
