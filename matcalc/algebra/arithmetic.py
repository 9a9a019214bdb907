"""Leaves, sums, entry-wise products, chains and transposes: the constructors that define the normal form."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from .node import Node, Symbol, raw
from .parts import (
    ONE,
    WHOLE,
    Grouped,
    Powers,
    factors_of,
    is_grouped,
    is_multiple,
    is_ones,
    is_sum,
    junction,
    powers_of,
    split,
)
from .rewriting import VERBATIM, make
from .sizes import SCALAR, UNIT, Shape, Size

Number = Fraction | int

# Past these, an operand stays one piece. That keeps compile time linear in programs that reuse their results.
MAX_TERMS, MAX_FACTORS, MAX_EXPONENT = 16, 12, 16


def symbol(name: str, shape: Shape, props: Iterable[str] = (), role: str = "value") -> Node:
    return raw("symbol", (), Symbol(name, role, tuple(sorted(props))), shape)


def tangent_of(x: Node) -> Node:
    """The differential of a symbol. It keeps the structure that is a linear condition."""
    return symbol(x.attr.name, x.shape, x.props & {"symmetric", "lower", "upper", "diagonal", "sparse"}, "tangent")


def cotangent_of(x: Node) -> Node:
    return symbol(x.attr.name, x.shape, x.props & {"sparse"}, "cotangent")


def zeros(shape: Shape) -> Node:
    return raw("zeros", (), None, shape)


def ones(shape: Shape) -> Node:
    if len(shape) > 2 or shape[1].unit:
        return raw("ones", (), None, shape)
    row = raw("transpose", [ones((shape[1], UNIT))], None, (UNIT, shape[1]))
    return row if shape[0].unit else raw("matmul", [ones((shape[0], UNIT)), row], None, shape)


def eye(n: Size) -> Node:
    return ONE if n.unit else raw("eye", (), None, (n, n))


def number(value: Number) -> Node:
    return scale(value, ONE)


def size(n: Size) -> Node:
    return raw("size", (), n, SCALAR) if n.constant is None else number(n.constant)


def pi() -> Node:
    return raw("pi", (), None, SCALAR)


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
    terms = sorted(totals, key=lambda x: x.key)
    weights = [totals[x] for x in terms]
    if len(terms) == 1:
        return terms[0] if weights == [1] else raw("add", terms, tuple(weights), shape)
    content = abs(weights[0]) * (-1 if max(weights) < 0 else 1) if len(set(map(abs, weights))) == 1 else WHOLE
    whole = make("add", terms, (Grouped if grouped else tuple)(c / content for c in weights), shape)
    return whole if content == 1 else scale(content, whole)


def _collected(pairs: Iterable[tuple[Number, Node]]) -> dict[Node, Fraction]:
    totals: dict[Node, Fraction] = {}
    for c, x in pairs:
        if is_multiple(x):
            c, x = _rounded(c * x.attr[0]), x.args[0]
        totals[x] = totals[x] + c if x in totals else Fraction(c)
    return {x: c for x, c in totals.items() if c and not x.is_zero}


def _flattened(totals: dict[Node, Fraction]) -> dict[Node, Fraction]:
    """Inner sums opened up, where that costs neither work nor digits."""
    flipped = [x for x in totals if x.op == "transpose" and _may_open(x.args[0]) and x.args[0] not in totals]
    opened = [x for x in totals if _may_open(x) and not _stays_whole(x, totals)] if len(totals) < MAX_TERMS else []
    if not (opened or flipped) or len(totals) + sum(len(x.args) - 1 for x in opened) > MAX_TERMS:
        return totals
    pairs = [(c, x) for x, c in totals.items() if x not in opened]
    pairs += [(_rounded(totals[x] * c), term) for x in opened for c, term in zip(x.attr, x.args)]
    totals = _collected(pairs)
    for x in flipped:
        terms = [(totals.get(x, 0) * c, transpose(term)) for c, term in zip(x.args[0].attr, x.args[0].args)]
        if any(term in totals for _, term in terms) or (len(terms) < 4 and all(t.op == "matmul" for _, t in terms)):
            totals = _collected([(c, y) for y, c in totals.items() if y is not x] + terms)
    return totals


def _may_open(x: Node) -> bool:
    return is_sum(x) and not is_grouped(x)


def _stays_whole(inner: Node, totals: dict[Node, Fraction]) -> bool:
    """A sum beside its transpose; a difference that a tiny constant guards; a sum that another term needs anyway."""
    others = [x for x in totals if x is not inner]
    if any(x.op == "transpose" and x.args[0] is inner for x in others):
        return True
    if min(inner.attr) < 0 and any(is_ones(x) and abs(totals[x]) < 1e-3 for x in others):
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
    return scale(coefficient, make("mul", [x for x, _ in factors], tuple(p for _, p in factors), shape))


def _gathered(pairs: Powers) -> tuple[Fraction, Powers]:
    coefficient, exponents = WHOLE, dict[Node, Fraction]()
    for x, p in pairs:
        if is_multiple(x) and p.denominator == 1 and _can_raise(x.attr[0], p, alone=x.args[0] is ONE):
            coefficient, x = _rounded(coefficient * x.attr[0] ** p.numerator), x.args[0]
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
    pieces = [split(x) if not is_multiple(x) or _moderate(x.attr[0]) else (WHOLE, [], x) for x in arrays]
    coefficient = WHOLE
    if sum(len(factors_of(core)) for _, _, core in pieces) <= MAX_FACTORS:
        arrays = [x for _, _, core in pieces for x in factors_of(core)]
        for c, inner, _ in pieces:
            coefficient, scalars = _rounded(coefficient * c), scalars + inner
    else:
        arrays = [side for x in arrays for side in _sides(x)]
    arrays = [x for x in arrays if x.op != "eye"] or arrays[:1]
    ends = [i for i, x in enumerate(arrays) if x.shape[0].unit][:1]
    ends += [i + 1 for i, x in enumerate(arrays) if ends and i > ends[0] and x.shape[1].unit][:1]
    if len(ends) == 2 and ends != [0, len(arrays)]:
        start, stop = ends
        return scaled(coefficient, scalars, matmul(matmul(*arrays[start:stop]), *arrays[:start], *arrays[stop:]))
    return scaled(coefficient, scalars, arrays[0] if len(arrays) == 1 else make("matmul", arrays, None, shape))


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
    if x.is_scalar or x.op in ("eye", "diag"):
        return x
    shape = x.shape[::-1]
    if x.is_zero:
        return zeros(shape)
    if x.op == "transpose":
        return x.args[0]
    c, scalars, core = split(x)
    if core is not x:
        return scaled(c, scalars, transpose(core))
    if x.op != "matmul":
        return make("transpose", [x], None, shape)
    # Long chains nest and share their parts, so each is reversed once.
    slot = ("reversed", VERBATIM.get())
    if slot not in x.memo or x.key[0] < 60:
        factors = [transpose(factor) for factor in reversed(x.args)]
        signs_moved = any(is_multiple(a) != is_multiple(b) for a, b in zip(factors, reversed(x.args)))
        x.memo[slot] = matmul(*factors) if signs_moved else raw("matmul", factors, None, shape)
    return x.memo[slot]
