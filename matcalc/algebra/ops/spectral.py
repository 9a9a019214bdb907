"""What the derivatives of decompositions are made of."""

from collections.abc import Iterable, Sequence

from ..node import Differentiator, Node, Notation
from ..rewriting import normalized
from ..structure import shared
from ..substitute import substitute
from .arithmetic import add, combine, divide, matmul, neg, ones, scale, sub, transpose
from .constants import eye, zeros
from .matrices import diag, tri
from .tensors import broadcast


class Complement(Node):
    """I − Q Qᵀ for orthonormal columns. It is exactly zero when Q is square at run time."""

    notation = Notation(source="complement")

    @staticmethod
    def of(q: Node) -> Node:
        shape = (q.shape[0], q.shape[0])
        return zeros(shape) if q.is_square else Complement((q,), shape)

    def structure(self) -> Iterable[str]:
        return ("psd",)

    def differential(self, d: Differentiator) -> Node:
        (q,) = self.args
        # Written with the projector itself, so that it too is exactly zero when Q is square.
        half = matmul(self, d(q), transpose(q))
        return neg(add(half, transpose(half)))


class Gap(Node):
    """X_ij / (w_j + sign w_i), and 0 where the divisor is. Guards refuse the ties that matter."""

    sign: int

    linear_operand = 0
    reason = "an entry-wise factor moves across the inner product"
    in_words = "divides by the gaps in a spectrum"
    caveat = "Divides by the gaps in a spectrum, so it needs distinct values."

    @staticmethod
    def of(x: Node, w: Node, sign: int) -> Node:
        return x if x.is_zero else normalized(Gap((x, w), x.shape, sign))

    def structure(self) -> Iterable[str]:
        x = self.args[0]
        if self.sign > 0:
            return shared([x], {"symmetric", "skew"})
        return {"skew"} if x.has("symmetric") else {"symmetric"} if x.has("skew") else set()

    def adjoint(self, at: int, g: Node) -> Node:
        return gap(g, self.args[1], self.sign)

    def differential(self, d: Differentiator) -> Node:
        x, w = self.args
        return gap(sub(d(x), _times_gaps(self, d(w), self.sign)), w, self.sign)

    def written_out(self, args: Sequence[Node]) -> Node:
        return divide(tri(args[0], 1, 0, 1) if self.sign < 0 else args[0], _divisors(args[1], self.sign))


class Divided(Node):
    """(f(w_j) + sign f(w_i)) / (w_j + sign w_i), with its limits.

    The operands are `w`, then `f`, its derivative and a bound on its terms, all entry-wise in the last operand, `t`.
    """

    sign: int

    notation = Notation(letters="DKJ", shown=(0, 1, 2, 4))
    binds = 1
    caveat = Gap.caveat

    @staticmethod
    def of(w: Node, f: Node, slope: Node, magnitude: Node, t: Node, sign: int) -> Node:
        return normalized(Divided((w, f, slope, magnitude, t), (w.shape[0], w.shape[0]), sign))

    def structure(self) -> Iterable[str]:
        return ("symmetric",)

    def differential(self, d: Differentiator) -> Node:
        w, f, slope, _, t = self.args
        values, slopes = substitute([f, slope], {t: w})
        numerator = sub(_times_gaps(ones(self.shape), d(values), self.sign), _times_gaps(self, d(w), self.sign))
        beside = gap(numerator, w, self.sign)
        return beside if self.sign > 0 else add(beside, diag(d(slopes)))

    def written_out(self, args: Sequence[Node]) -> Node:
        w, t = args[0], args[-1]
        f, slope = (_at(function, t, w) for function in args[1:3])
        top = _pairwise(f, self.sign)
        return divide(add(top, diag(slope)) if self.sign < 0 else top, _divisors(w, self.sign))


complement, gap, divided = Complement.of, Gap.of, Divided.of


def _times_gaps(x: Node, w: Node, sign: int) -> Node:
    """X_ij (w_j + sign w_i)."""
    return combine([(1, matmul(x, diag(w))), (sign, matmul(diag(w), x))], x.shape)


def _at(function: Node, t: Node, w: Node) -> Node:
    """An entry-wise function of `t`, at each entry of `w`."""
    return broadcast(substitute([function], {t: w})[0], w.shape)


def _pairwise(w: Node, sign: int) -> Node:
    return add(matmul(ones(w.shape), transpose(w)), scale(sign, matmul(w, transpose(ones(w.shape)))))


def _divisors(w: Node, sign: int) -> Node:
    return add(_pairwise(w, sign), eye(w.shape[0])) if sign < 0 else _pairwise(w, sign)
