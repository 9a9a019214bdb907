"""Linear maps: traces, diagonals, triangles, running sums and Kronecker products."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from ..node import Fresh, Indices, Node, Notation, Summand
from ..properties import ORTHONORMAL, SIGNS, TRIANGLES
from ..rewriting import normalized
from ..sizes import SCALAR, UNIT
from ..structure import from_spectrum, mirrors, operands_mirror, shared, sparse_together
from .arithmetic import (
    Number,
    add,
    column,
    combine,
    halves,
    matmul,
    mul,
    ones,
    scale,
    scaled,
    split,
    terms_of,
    transpose,
)
from .constants import Eye, eye, select, zeros
from .families import Linear, Picking, Product, Summing
from .tensors import einsum, inner, reshape, taken

HALF = Fraction(1, 2)


class Trace(Summing):
    notation = Notation("tr")
    reason = "a trace is an inner product with I"

    @staticmethod
    def of(x: Node) -> Node:
        return x if x.is_scalar else normalized(Trace((x,), SCALAR))

    def structure(self) -> Iterable[str]:
        return from_spectrum(self.args[0])

    def adjoint(self, at: int, g: Node) -> Node:
        return mul(g, eye(self.args[0].shape[0]))

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        k = fresh(self.args[0].shape[0])
        return [Summand([(self.args[0], k + k)], k)]


class Diag(Summing):
    """The diagonal matrix of a column."""

    notation = Notation("diag")
    reason = "a diagonal matrix meets only the diagonal"
    is_own_transpose = True

    @staticmethod
    def of(x: Node) -> Node:
        x = column(x)
        return x if x.is_scalar else normalized(Diag((x,), (x.shape[0], x.shape[0])))

    def structure(self) -> Iterable[str]:
        (x,) = self.args
        return {"diagonal"} | ({"spd"} if x.has("positive") else {"psd"} if x.has("nonnegative") else set())

    def adjoint(self, at: int, g: Node) -> Node:
        return diagpart(g)

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        return [Summand([(eye(self.shape[0]), at), (self.args[0], at[:1])])]


class DiagPart(Picking):
    """The diagonal of a square matrix, as a column."""

    notation = Notation("diag")
    reason = "a diagonal meets a diagonal matrix"

    @staticmethod
    def of(x: Node) -> Node:
        return x if x.is_scalar else normalized(DiagPart((x,), (x.shape[0], UNIT)))

    def structure(self) -> Iterable[str]:
        return from_spectrum(self.args[0])

    def adjoint(self, at: int, g: Node) -> Node:
        return diag(g)

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        return [Summand([(self.args[0], at + at)])]


class Tri(Linear):
    """Scales the entries below, on and above diagonal `k`. `tril` is (1, 1, 0), and Φ is (1, ½, 0)."""

    below: Fraction
    on: Fraction
    above: Fraction
    k: int

    reason = "a mask moves across the inner product"
    in_words = "takes a triangle"

    @staticmethod
    def of(x: Node, below: Number, on: Number, above: Number, k: int = 0) -> Node:
        if k == -1 and on == below:
            on, k = above, 0
        elif k == 1 and on == above:
            on, k = below, 0
        a, b, c = map(Fraction, (below, on, above))
        if a == b == c:
            return scale(below, x)
        lead = a or c or b
        return scale(lead, normalized(Tri((x,), x.shape, a / lead, b / lead, c / lead, k)))

    @property
    def weights(self) -> tuple[Fraction, Fraction, Fraction]:
        return self.below, self.on, self.above

    def structure(self) -> Iterable[str]:
        (x,) = self.args
        found = set(x.props & {"lower", "upper", "sparse"})
        if self.above == 0 and self.k <= 0:
            found.add("lower")
        if self.below == 0 and self.k >= 0:
            found.add("upper")
        if self.k == 0 and self.below == self.above and x.has("symmetric"):
            found.add("symmetric")
        return found

    def is_mirror_of(self, other: Node) -> bool:
        is_flipped = isinstance(other, Tri) and (other.weights, other.k) == (self.weights[::-1], -self.k)
        return is_flipped and mirrors(self.args[0], other.args[0])

    def adjoint(self, at: int, g: Node) -> Node:
        return self.rebuilt([g])


class Cumsum(Summing):
    """Running sums along an axis of a column, a matrix or a tensor."""

    axis: int

    notation = Notation("cumsum", note="cumsum gives the running sums")
    reason = "an entry is part of every later running sum"

    @staticmethod
    def of(x: Node, axis: int) -> Node:
        return normalized(Cumsum((x,), x.shape, axis))

    @property
    def keywords(self) -> Mapping[str, int]:
        return {"axis": self.axis} if self.rank > 1 else {}

    def structure(self) -> Iterable[str]:
        return shared(self.args, SIGNS)

    def adjoint(self, at: int, g: Node) -> Node:
        n = self.shape[self.axis]
        backward = select(n, n, n - 1, -1)
        return taken(self.rebuilt([taken(g, backward, self.axis)]), backward, self.axis)

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        n, axis = self.shape[self.axis], self.axis
        k, earlier = fresh(n), tri(ones((n, n)), 1, 1, 0)
        return [Summand([(earlier, (at[axis], *k)), (self.args[0], (*at[:axis], *k, *at[axis + 1 :]))], k)]


class Kron(Product):
    """The Kronecker product of two matrices, or of two columns."""

    notation = Notation(source="kron")
    reason = "each block of a Kronecker product is a multiple of one factor"
    in_words = "has a Kronecker product"
    is_mirror_of = operands_mirror

    @staticmethod
    def of(a: Node, b: Node) -> Node:
        if a.is_scalar or b.is_scalar:
            return mul(a, b)
        if a.is_row and b.is_row:
            return transpose(kron(transpose(a), transpose(b)))
        if a.rank != b.rank or a.is_row or b.is_row:
            a, b = (reshape(x, tuple(n + 0 for n in x.shape)) for x in (a, b))
        shape = (a.shape[0] * b.shape[0], a.shape[1] * b.shape[1])
        return zeros(shape) if a.is_zero or b.is_zero else normalized(Kron((a, b), shape))

    def structure(self) -> Iterable[str]:
        kept = SIGNS | ORTHONORMAL | {"symmetric", "psd", "spd"}
        square = all(x.is_square for x in self.args)
        return shared(self.args, kept | (TRIANGLES if square else set())) | sparse_together(self.args)

    def adjoint(self, at: int, g: Node) -> Node:
        (a, b), other = self.args, self.args[1 - at]

        def folded(long: Node, side: int) -> Node:
            """A long column as a matrix whose rows belong to the moving factor."""
            matrix = reshape(long, (a.shape[side], b.shape[side]))
            return transpose(matrix) if at else matrix

        def contract(term: Node) -> Node:
            c, scalars, core = split(term)
            if isinstance(core, Kron) and core.args[0].shape == a.shape:
                core = mul(inner(core.args[1 - at], other), core.args[at])
            elif isinstance(core, Eye) and a.is_square and b.is_square:
                core = mul(trace(other), eye(self.args[at].shape[0]))
            elif self.is_column:
                core = matmul(folded(core, 0), other)
            elif (pair := halves(core)) is not None:
                core = matmul(folded(pair[0], 0), other, transpose(folded(pair[1], 1)))
            else:
                blocks = reshape(core, (a.shape[0], b.shape[0], a.shape[1], b.shape[1]))
                core = einsum("ikjl,ij->kl" if at else "ikjl,kl->ij", blocks, other)
            return scaled(c, scalars, core)

        return combine(((c, contract(term)) for c, term in terms_of(g)), self.args[at].shape)


trace, diag, diagpart, tri, kron = Trace.of, Diag.of, DiagPart.of, Tri.of, Kron.of


def sym(x: Node) -> Node:
    return _part(x, 1, "symmetric", "skew")


def skew(x: Node) -> Node:
    return _part(x, -1, "skew", "symmetric")


def _part(x: Node, sign: int, kept: str, dropped: str) -> Node:
    """Terms that have the structure already stay outside of the mean."""
    if x.has(kept):
        return x
    terms = [(c, term) for c, term in terms_of(x) if not term.has(dropped)]
    done = combine([pair for pair in terms if pair[1].has(kept)], x.shape)
    rest = combine([pair for pair in terms if not pair[1].has(kept)], x.shape)
    return add(done, combine([(HALF, rest), (sign * HALF, transpose(rest))], x.shape))
