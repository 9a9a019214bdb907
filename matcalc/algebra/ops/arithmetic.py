"""Sums, entry-wise products, chains and transposes. Their constructors call each other, and define the normal form."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TypeGuard

from .. import structure
from ..node import Fresh, Indices, Node, Sizes, Summand
from ..rewriting import VERBATIM, normalized
from ..sizes import SCALAR, UNIT, Shape, Size
from ..structure import Powers
from .constants import ONE, Eye, Ones, Select, eye, zeros
from .families import Linear, Picking, Product

Number = Fraction | int
WHOLE = Fraction(1)

# Past these, an operand stays one piece. That keeps compile time linear in programs that reuse their results.
MAX_TERMS, MAX_FACTORS, MAX_EXPONENT = 16, 12, 16
_MIRRORED = {"lower": "upper", "upper": "lower", "orthonormal": "orthorows", "orthorows": "orthonormal"}


class Add(Linear):
    """Terms of one shape, each with a weight. A number or a multiple is a sum of one term."""

    weights: tuple[Fraction, ...]
    grouped: bool  # its author wrote it, and no other sum takes it apart

    linear_operand = None
    is_entrywise = True
    reason = "the trace is linear"

    def _fingerprint(self) -> str:
        return f"{'Grouped' * self.grouped}{self.weights!r}"

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return combine(zip(self.weights, args), grouped=self.grouped and not any(x.is_differential for x in args))

    @property
    def number(self) -> Fraction | None:
        return self.weights[0] if self.args == (ONE,) else None

    def structure(self) -> Iterable[str]:
        is_matrix = self.is_square and not self.is_scalar
        terms = all_terms(self, MAX_TERMS) if self.grouped and is_matrix else zip(self.weights, self.args)
        return structure.of_sum(self, self.weights, [(x, c) for c, x in terms if is_matrix])

    def is_mirror_of(self, other: Node) -> bool:
        return isinstance(other, Add) and structure.paired(
            list(zip(self.args, self.weights)), list(zip(other.args, other.weights))
        )

    def adjoint(self, at: int, g: Node) -> Node:
        return scale(self.weights[at], g)

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        return [Summand([(x, at)], weight=c) for c, x in zip(self.weights, self.args)]


class Mul(Node):
    """The entry-wise product of powers. Each factor is a scalar or has the shape of the result."""

    exponents: tuple[Fraction, ...]

    is_entrywise = True
    reason = "an entry-wise factor moves across the inner product"

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return product(zip(args, self.exponents))

    def structure(self) -> Iterable[str]:
        return structure.of_entrywise_product(self, powers_of(self))

    def is_mirror_of(self, other: Node) -> bool:
        return isinstance(other, Mul) and structure.paired(powers_of(self), powers_of(other))

    def is_linear_in(self, at: int) -> bool:
        return self.exponents[at] == 1

    def adjoint(self, at: int, g: Node) -> Node:
        return product([(g, 1), *(pair for i, pair in enumerate(powers_of(self)) if i != at)])

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand] | None:
        powers = [x if p == 1 else Mul((x,), x.shape, (p,)) for x, p in powers_of(self)]
        return [Summand([(x, () if x.is_scalar else at) for x in powers])] if len(powers) > 1 else None


class Matmul(Product):
    """A chain of factors. An inner axis that does not exist, of which it has at most one, makes an outer product."""

    reason = "the trace is cyclic"

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return matmul(*args)

    def structure(self) -> Iterable[str]:
        return structure.of_chain(self, junction(self) is not None)

    def is_mirror_of(self, other: Node) -> bool:
        is_alike = isinstance(other, Matmul) and len(self.args) == len(other.args)
        return is_alike and all(map(structure.mirrors, self.args, reversed(other.args)))

    def adjoint(self, at: int, g: Node) -> Node:
        before, after = self.args[:at], self.args[at + 1 :]
        return matmul(*map(transpose, reversed(before)), g, *map(transpose, reversed(after)))

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        rows = not self.shape[0].unit
        links = [at[:rows], *(fresh(x.shape[1]) for x in self.args[:-1]), at[rows:]]
        return [Summand([(x, links[k] + links[k + 1]) for k, x in enumerate(self.args)], sum(links[1:-1], ()))]


class Transpose(Picking):
    """Never of a chain, a multiple or a symmetric matrix. A row is a chain or a transposed column."""

    reason = "transposing keeps the trace"

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return transpose(*args)

    @property
    def is_pattern(self) -> bool:
        return isinstance(self.args[0], Select)

    def structure(self) -> Iterable[str]:
        return {_MIRRORED.get(prop, prop) for prop in self.args[0].props}

    def is_mirror_of(self, other: Node) -> bool:
        return self.args[0] is other

    def adjoint(self, at: int, g: Node) -> Node:
        return transpose(g)

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        return [Summand([(self.args[0], at[::-1])])]


class SizeValue(Node):
    """A size as a number."""

    size: Size

    label = "size"

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return size(self.size.substitute(sizes or {}))

    def structure(self) -> Iterable[str]:
        return ("positive",)


# Taking normal forms apart.


def is_grouped(x: Node) -> bool:
    return isinstance(x, Add) and x.grouped


def is_multiple(x: Node) -> TypeGuard[Add]:
    return isinstance(x, Add) and len(x.args) == 1


def is_sum(x: Node) -> TypeGuard[Add]:
    return isinstance(x, Add) and len(x.args) > 1


def is_ones(x: Node) -> bool:
    if isinstance(x, Transpose | Matmul):
        return not x.is_scalar and len(x.args) <= 2 and all(arg.rank == 1 and is_ones(arg) for arg in x.args)
    return isinstance(x, Ones)


def untransposed(x: Node) -> Node:
    return x.args[0] if isinstance(x, Transpose) else x


def powers_of(x: Node) -> Powers:
    """The factors of an entry-wise product, with their exponents."""
    return list(zip(x.args, x.exponents)) if isinstance(x, Mul) else [(x, WHOLE)]


def factors_of(x: Node) -> tuple[Node, ...]:
    return x.args if isinstance(x, Matmul) else (x,)


def terms_of(x: Node) -> list[tuple[Fraction, Node]]:
    """The terms of a sum, or of a multiple of one."""
    if is_multiple(x):
        return [(x.weights[0] * c, term) for c, term in terms_of(x.args[0])]
    return list(zip(x.weights, x.args)) if isinstance(x, Add) else [] if x.is_zero else [(WHOLE, x)]


def all_terms(x: Node, most: int) -> list[tuple[Fraction, Node]]:
    """The terms of a sum with its grouped sums taken apart, as far as that gives at most so many."""
    terms = terms_of(x)
    while any(is_grouped(term) for _, term in terms):
        opened = [(c * k, y) for c, term in terms for k, y in (terms_of(term) if is_grouped(term) else [(WHOLE, term)])]
        if len(opened) > most:
            break
        terms = opened
    return terms


def split(x: Node) -> tuple[Fraction, Powers, Node]:
    """`x` as a number, times powers of scalars, times a core. A scalar's core is 1."""
    c, x = (x.weights[0], x.args[0]) if is_multiple(x) else (WHOLE, x)
    if x.is_scalar:
        return c, [] if x is ONE else powers_of(x), ONE
    scalars = [pair for pair in powers_of(x) if pair[0].is_scalar]
    if not scalars:
        return c, [], x
    arrays, exponents = zip(*(pair for pair in powers_of(x) if not pair[0].is_scalar))
    return c, scalars, arrays[0] if exponents == (1,) else Mul(arrays, x.shape, exponents)


def junction(x: Node) -> int | None:
    """In a chain that is an outer product, how many factors its column has."""
    if not isinstance(x, Matmul):
        return None
    return next((i for i, factor in enumerate(x.args[:-1], 1) if factor.shape[1].unit), None)


# The constructors.


def ones(shape: Shape) -> Node:
    if len(shape) > 2 or shape[1].unit:
        return Ones((), shape)
    row = Transpose((ones((shape[1], UNIT)),), (UNIT, shape[1]))
    return row if shape[0].unit else Matmul((ones((shape[0], UNIT)), row), shape)


def number(value: Number) -> Node:
    return scale(value, ONE)


def size(n: Size) -> Node:
    return SizeValue((), SCALAR, n) if n.constant is None else number(n.constant)


def common_shape(nodes: Iterable[Node]) -> Shape:
    shapes = {node.shape for node in nodes} - {SCALAR}
    assert len(shapes) <= 1, f"entry-wise operands of shapes {shapes}"
    return shapes.pop() if shapes else SCALAR


def _rounded(c: Fraction) -> Fraction:
    """Exact numbers stay short: one that has outgrown any float's digits is cut to them."""
    long = min(c.numerator.bit_length(), c.denominator.bit_length()) > 256
    return Fraction(repr(float(c))) if long and 1e-300 < abs(c) < 1e300 else c


def _moderate(c: Fraction) -> bool:
    """Whether a number can move through a product with no risk that it, or what is left, overflows."""
    return abs(c.numerator.bit_length() - c.denominator.bit_length()) <= 24


def combine(pairs: Iterable[tuple[Number, Node]], shape: Shape | None = None, grouped: bool = False) -> Node:
    """The sum of multiples of nodes. A `grouped` one opens no inner sum, and no outer sum opens it."""
    pairs = list(pairs)
    shape = shape or common_shape(x for _, x in pairs)
    totals = _collected((c, x if x.shape == shape else mul(x, ones(shape))) for c, x in pairs)
    if len(totals) > 1:
        if shape[0].unit and not shape[1].unit:
            return transpose(combine(((c, transpose(x)) for x, c in totals.items()), grouped=grouped))
        totals = totals if grouped else _flattened(totals)
    if not totals:
        return zeros(shape)
    terms = tuple(sorted(totals, key=lambda x: x.key))
    weights = [totals[x] for x in terms]
    if len(terms) == 1:
        return terms[0] if weights == [1] else Add(terms, shape, tuple(weights), False)
    content = abs(weights[0]) * (-1 if max(weights) < 0 else 1) if len(set(map(abs, weights))) == 1 else WHOLE
    whole = normalized(Add(terms, shape, tuple(c / content for c in weights), grouped))
    return whole if content == 1 else scale(content, whole)


def _collected(pairs: Iterable[tuple[Number, Node]]) -> dict[Node, Fraction]:
    totals: dict[Node, Fraction] = {}
    for c, x in pairs:
        if is_multiple(x):
            c, x = _rounded(c * x.weights[0]), x.args[0]
        totals[x] = totals[x] + c if x in totals else Fraction(c)
    return {x: c for x, c in totals.items() if c and not x.is_zero}


def _flattened(totals: dict[Node, Fraction]) -> dict[Node, Fraction]:
    """Inner sums opened up, where that costs neither work nor digits."""
    flipped = [x for x in totals if isinstance(x, Transpose) and _may_open(x.args[0]) and x.args[0] not in totals]
    opened = [x for x in totals if _may_open(x) and not _stays_whole(x, totals)] if len(totals) < MAX_TERMS else []
    if not (opened or flipped) or len(totals) + sum(len(x.args) - 1 for x in opened) > MAX_TERMS:
        return totals
    pairs = [(c, x) for x, c in totals.items() if x not in opened]
    pairs += [(_rounded(totals[x] * c), term) for x in opened for c, term in zip(x.weights, x.args)]
    totals = _collected(pairs)
    for x in flipped:
        terms = [(totals.get(x, 0) * c, transpose(term)) for c, term in terms_of(x.args[0])]
        if any(term in totals for _, term in terms) or (
            len(terms) < 4 and all(isinstance(t, Matmul) for _, t in terms)
        ):
            totals = _collected([(c, y) for y, c in totals.items() if y is not x] + terms)
    return totals


def _may_open(x: Node) -> TypeGuard[Add]:
    return is_sum(x) and not is_grouped(x)


def _stays_whole(inner: Add, totals: dict[Node, Fraction]) -> bool:
    """A sum beside its transpose; a difference that a tiny constant guards; a sum that another term needs anyway."""
    others = [x for x in totals if x is not inner]
    if any(isinstance(x, Transpose) and x.args[0] is inner for x in others):
        return True
    if min(inner.weights) < 0 and any(is_ones(x) and abs(totals[x]) < 1e-3 for x in others):
        return True
    if any(term in inner.args for x in others for term in (x.args if is_sum(x) else [x])):
        return False
    for _ in range(5):
        others = list({arg: None for x in others for arg in x.args if arg.key[0] >= inner.key[0]})
        if inner in others:
            return True
    return False


def add(*terms: Node) -> Node:
    return combine((1, term) for term in terms)


def sub(a: Node, b: Node) -> Node:
    return combine([(1, a), (-1, b)])


def scale(c: Number, x: Node) -> Node:
    return x if c == 1 else combine([(c, x)], x.shape)


def neg(x: Node) -> Node:
    return scale(-1, x)


def product(pairs: Iterable[tuple[Node, Number]]) -> Node:
    """The entry-wise product of powers of nodes."""
    given = [(x, Fraction(p)) for x, p in pairs]
    shape = common_shape(x for x, _ in given)
    if any(x.is_zero and p > 0 for x, p in given):
        return zeros(shape)
    coefficient, exponents = _gathered(given)
    scalars = [pair for pair in exponents if pair[0].is_scalar]
    arrays = [pair for pair in exponents if not pair[0].is_scalar]
    if shape != SCALAR and not arrays:
        arrays = [(ones(shape), WHOLE)]
    elif shape[0].unit and arrays and [p for _, p in arrays] != [1]:
        row = transpose(product((transpose(x), p) for x, p in arrays))
        return scale(coefficient, product([*scalars, (row, 1)]))
    factors = scalars + arrays
    if not factors or (len(factors) == 1 and factors[0][1] == 1):
        return scale(coefficient, factors[0][0] if factors else ONE)
    return scale(coefficient, normalized(Mul(tuple(x for x, _ in factors), shape, tuple(p for _, p in factors))))


def _gathered(pairs: Powers) -> tuple[Fraction, Powers]:
    coefficient, exponents = WHOLE, dict[Node, Fraction]()
    for x, p in pairs:
        if is_multiple(x) and p.denominator == 1 and _can_raise(x.weights[0], p, alone=x.args[0] is ONE):
            coefficient, x = _rounded(coefficient * x.weights[0] ** p.numerator), x.args[0]
        inner = powers_of(x)
        # A power is not spread over several factors, where it could overflow although the product does not.
        whole = p.denominator == inner[0][1].denominator == 1
        spreads = abs(p) == 1 or (len(inner) == 1 and (whole or inner[0][0].has("nonnegative")))
        if not spreads or len(inner) > MAX_FACTORS or any(abs(p * q) > MAX_EXPONENT for _, q in inner):
            inner = [(x, WHOLE)]
        for base, q in inner:
            exponents[base] = exponents.get(base, 0) + p * q
    kept = [(x, p) for x, p in exponents.items() if p and not is_ones(x)]
    return coefficient, sorted(kept, key=lambda pair: pair[0].key)


def _can_raise(c: Fraction, p: Fraction, alone: bool) -> bool:
    if abs(p) * max(c.numerator.bit_length(), c.denominator.bit_length()) > 4096:
        return False
    return 1e-305 < abs(c**p.numerator) < 1e305 if alone else _moderate(c**p.numerator)


def mul(*factors: Node) -> Node:
    return product((x, 1) for x in factors)


def divide(a: Node, b: Node) -> Node:
    return product([(a, 1), (b, -1)])


def power(x: Node, exponent: Number) -> Node:
    return product([(x, exponent)])


def scaled(c: Number, scalars: Powers, core: Node) -> Node:
    """The reverse of `split`."""
    return scale(c, product([*scalars, (core, 1)]) if scalars else core)


def matmul(*factors: Node) -> Node:
    """The matrix product. A scalar may stand anywhere."""
    scalars: Powers = [(x, WHOLE) for x in factors if x.is_scalar]
    arrays = [x for x in factors if not x.is_scalar]
    if not arrays:
        return product(scalars)
    assert all(a.shape[1] == b.shape[0] for a, b in zip(arrays, arrays[1:])), f"chain of {[x.shape for x in arrays]}"
    shape = (arrays[0].shape[0], arrays[-1].shape[1])
    if any(x.is_zero for x in factors):
        return zeros(shape)
    pieces = [split(x) if not is_multiple(x) or _moderate(x.weights[0]) else (WHOLE, [], x) for x in arrays]
    coefficient = WHOLE
    if sum(len(factors_of(core)) for _, _, core in pieces) <= MAX_FACTORS:
        arrays = [x for _, _, core in pieces for x in factors_of(core)]
        for c, inner, _ in pieces:
            coefficient, scalars = _rounded(coefficient * c), scalars + inner
    else:
        arrays = [side for x in arrays for side in _sides(x)]
    arrays = [x for x in arrays if not isinstance(x, Eye)] or arrays[:1]
    ends = [i for i, x in enumerate(arrays) if x.shape[0].unit][:1]
    ends += [i + 1 for i, x in enumerate(arrays) if ends and i > ends[0] and x.shape[1].unit][:1]
    if len(ends) == 2 and ends != [0, len(arrays)]:
        start, stop = ends
        return scaled(coefficient, scalars, matmul(matmul(*arrays[start:stop]), *arrays[:start], *arrays[stop:]))
    return scaled(coefficient, scalars, arrays[0] if len(arrays) == 1 else normalized(Matmul(tuple(arrays), shape)))


def _sides(x: Node) -> list[Node]:
    """An outer product as its column and its row, so that it stays one however long its chain grows."""
    c, scalars, core = split(x)
    at = junction(core)
    return [x] if at is None else [scaled(c, scalars, matmul(*core.args[:at])), matmul(*core.args[at:])]


def chain(factors: Sequence[Node], n: Size) -> Node:
    """The product of `factors`, or the identity of size `n` if there are none."""
    return matmul(*factors) if factors else eye(n)


def halves(x: Node) -> tuple[Node, Node] | None:
    """The columns `u` and `v`, if the chain `x` is `u vᵀ`."""
    at = junction(x)
    return None if at is None else (matmul(*x.args[:at]), transpose(matmul(*x.args[at:])))


def transpose(x: Node) -> Node:
    if x.is_scalar or x.is_own_transpose:
        return x
    shape = x.shape[::-1]
    if x.is_zero:
        return zeros(shape)
    if isinstance(x, Transpose):
        return x.args[0]
    c, scalars, core = split(x)
    if core is not x:
        return scaled(c, scalars, transpose(core))
    if not isinstance(x, Matmul):
        return normalized(Transpose((x,), shape))
    # Long chains nest and share their parts, so each is reversed once.
    slot = ("reversed", VERBATIM.get())
    if slot not in x.memo or x.key[0] < 60:
        factors = [transpose(factor) for factor in reversed(x.args)]
        signs_moved = any(is_multiple(a) != is_multiple(b) for a, b in zip(factors, reversed(x.args)))
        x.memo[slot] = matmul(*factors) if signs_moved else Matmul(tuple(factors), shape)
    return x.memo[slot]


def column(x: Node) -> Node:
    """A row as a column; anything else as it is."""
    return transpose(x) if x.is_row else x
