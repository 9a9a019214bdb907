"""The constructors of the remaining operations, and of the small formulas that everyone needs."""

from collections.abc import Sequence
from fractions import Fraction
from string import ascii_letters

from .arithmetic import (
    Number,
    add,
    combine,
    common_shape,
    eye,
    matmul,
    mul,
    neg,
    ones,
    power,
    scale,
    sub,
    transpose,
    zeros,
)
from .node import Node, raw
from .parts import terms_of
from .rewriting import make
from .sizes import SCALAR, UNIT, Shape, Size, shape_of

HALF = Fraction(1, 2)


def column(x: Node) -> Node:
    """A row as a column; anything else as it is."""
    return transpose(x) if x.is_row else x


def select(n: Size, k: Size, start: Size | int, step: int = 1) -> Node:
    start = Size.of(start)
    if k == n and start.constant == 0 and step == 1:
        return eye(n)
    return zeros((n, k)) if k.constant == 0 else raw("select", (), (start, step), (n, k))


def trace(x: Node) -> Node:
    return x if x.is_scalar else make("trace", [x], None, SCALAR)


def diag(x: Node) -> Node:
    x = column(x)
    return x if x.is_scalar else make("diag", [x], None, (x.shape[0], x.shape[0]))


def diagpart(x: Node) -> Node:
    return x if x.is_scalar else make("diagpart", [x], None, (x.shape[0], UNIT))


def tri(x: Node, below: Number, on: Number, above: Number, k: int = 0) -> Node:
    if k == -1 and on == below:
        on, k = above, 0
    elif k == 1 and on == above:
        on, k = below, 0
    weights = [Fraction(c) for c in (below, on, above)]
    if len(set(weights)) == 1:
        return scale(below, x)
    lead = weights[0] or weights[2] or weights[1]
    return scale(lead, make("tri", [x], (*(c / lead for c in weights), k), x.shape))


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


def apply(name: str, *args: Node) -> Node:
    shape = common_shape(args)
    if len(shape) == 2 and shape[0].unit and not shape[1].unit:
        return transpose(apply(name, *map(transpose, args)))
    return make("apply", args, name, shape)


def softmax(x: Node) -> Node:
    if x.is_row:
        return transpose(softmax(transpose(x)))
    return ones(SCALAR) if x.is_scalar else make("softmax", [x], None, x.shape)


def logsumexp(x: Node) -> Node:
    return x if x.is_scalar else make("logsumexp", [column(x)], None, shape_of(*x.axes[:-1]))


def centred(z: Node) -> Node:
    """`z` less its logsumexp, along the last axis."""
    return sub(z, logsumexp(z) if z.rank < 2 else matmul(logsumexp(z), ones((UNIT, z.shape[1]))))


def log_weights(x: Node) -> Node:
    return raw("log_weights", [x], None, x.shape)


def norm(x: Node) -> Node:
    if x.rank > 2:
        x = flatten(x)
    return apply("abs", x) if x.is_scalar else make("norm", [column(x)], None, SCALAR)


def direction(x: Node) -> Node:
    if x.is_row:
        return transpose(direction(transpose(x)))
    return apply("sign", x) if x.is_scalar else make("direction", [x], None, x.shape)


def inv(x: Node) -> Node:
    return power(x, -1) if x.is_scalar else make("inv", [x], None, x.shape)


def det(x: Node) -> Node:
    return x if x.is_scalar else make("det", [x], None, SCALAR)


def logdet(x: Node) -> Node:
    return apply("log", x) if x.is_scalar else make("logdet", [x], None, SCALAR)


def logabsdet(x: Node) -> Node:
    return apply("log", apply("abs", x)) if x.is_scalar else make("logabsdet", [x], None, SCALAR)


def detsign(x: Node) -> Node:
    return apply("sign", x) if x.is_scalar else make("detsign", [x], None, SCALAR)


def adjugate(x: Node) -> Node:
    return make("adjugate", [x], None, x.shape)


def adjugate_slope(x: Node, along: Node) -> Node:
    return along if along.is_zero else make("adjugate_slope", [x, along], None, x.shape)


def kron(a: Node, b: Node) -> Node:
    if a.is_scalar or b.is_scalar:
        return mul(a, b)
    if a.is_row and b.is_row:
        return transpose(kron(transpose(a), transpose(b)))
    if a.rank != b.rank or a.is_row or b.is_row:
        a, b = (reshape(x, tuple(n + 0 for n in x.shape)) for x in (a, b))
    shape = (a.shape[0] * b.shape[0], a.shape[1] * b.shape[1])
    return zeros(shape) if a.is_zero or b.is_zero else make("kron", [a, b], None, shape)


def reshape(x: Node, shape: Shape) -> Node:
    if x.shape == shape:
        return x
    if shape[0].unit and not shape[1].unit:
        return transpose(reshape(x, shape[::-1]))
    if x.is_row or x.op == "reshape":
        return reshape(transpose(x) if x.is_row else x.args[0], shape)
    return zeros(shape) if x.is_zero else make("reshape", [x], shape, shape)


def flatten(x: Node) -> Node:
    """All entries as one column."""
    entries = Size.of(1)
    for n in x.axes:
        entries *= n
    return reshape(x, (entries, UNIT))


def concat(parts: Sequence[Node], axis: int) -> Node:
    length = sum((part.shape[axis] for part in parts), Size.of(0))
    shape = (*parts[0].shape[:axis], length, *parts[0].shape[axis + 1 :])
    if shape[0].unit:
        return transpose(concat([transpose(part) for part in parts], 0))
    parts = [part for part in parts if part.shape[axis].constant != 0]
    if all(part.is_zero for part in parts):
        return zeros(shape)
    return reshape(parts[0], shape) if len(parts) == 1 else make("concat", parts, axis, shape)


def einsum(subscripts: str, *operands: Node) -> Node:
    given, output = subscripts.split("->")
    pairs = list(zip(given.split(","), map(column, operands)))
    scalars = [x for indices, x in pairs if not indices]
    pairs = [pair for pair in pairs if pair[0]]
    sizes = {index: n for indices, x in pairs for index, n in zip(indices, x.axes)}
    shape = shape_of(*(sizes[index] for index in output))
    if any(x.is_zero for x in operands):
        return zeros(shape)
    # An index that repeats in one operand becomes two, tied by an identity matrix.
    unused = (letter for letter in ascii_letters if letter not in subscripts)
    for at, (indices, x) in enumerate(list(pairs)):
        for place, index in enumerate(indices):
            if index in indices[:place]:
                fresh = next(unused)
                pairs[at] = (pairs[at][0][:place] + fresh + pairs[at][0][place + 1 :], x)
                pairs.append((index + fresh, eye(sizes[index])))
    if not pairs or (len(pairs) == 1 and pairs[0][0] == output):
        return mul(*scalars, *(x for _, x in pairs))
    text = f"{','.join(indices for indices, _ in pairs)}->{output}"
    renamed = dict(zip(dict.fromkeys(filter(str.isalpha, text)), ascii_letters[8:] + ascii_letters[:8]))
    text = "".join(renamed.get(character, character) for character in text)
    return mul(*scalars, make("einsum", [x for _, x in pairs], text, shape))


def broadcast(x: Node, shape: Shape) -> Node:
    """`x` stretched to `shape`, its run-time axes aligned at the end as in NumPy."""
    axes = tuple(n for n in shape if not n.unit)
    if x.axes == axes:
        return reshape(x, shape)
    if x.is_scalar:
        return mul(x, ones(shape))
    if len(axes) == 2 and x.axes == axes[1:]:
        return matmul(ones((shape[0], UNIT)), transpose(column(x)))
    output, spare = ascii_letters[: len(axes)], ascii_letters[26:]
    lead = len(axes) - x.rank
    own = "".join(output[lead + i] if n == axes[lead + i] else spare[i] for i, n in enumerate(x.axes))
    missing = [(index, ones((n, UNIT))) for index, n in zip(output, axes) if index not in own]
    subscripts = ",".join([own, *(index for index, _ in missing)])
    return reshape(einsum(f"{subscripts}->{output}", x, *(vector for _, vector in missing)), shape)


def total(x: Node) -> Node:
    """The sum of all entries."""
    if x.rank > 2:
        return einsum(f"{ascii_letters[: x.rank]}->", x)
    return matmul(ones((UNIT, x.shape[0])), x, ones((x.shape[1], UNIT)))


def inner(a: Node, b: Node) -> Node:
    """The Frobenius inner product."""
    return total(mul(a, b))


def promise(x: Node, kind: str, name: str = "") -> Node:
    if x.is_row:
        return transpose(promise(transpose(x), kind, name))
    return x if x.has(kind) else raw("promise", [x], (kind, name), x.shape)


def kink(x: Node) -> Node:
    return raw("kink", [x], None, x.shape)


def sliced(x: Node) -> Node:
    """`x`, as one factor of any product that it enters."""
    if x.op != "matmul":
        return x
    is_flipped = any(factor.op == "transpose" and factor.args[0].op != "select" for factor in x.args)
    if x.is_row or (x.rank == 2 and is_flipped):
        return transpose(raw("sliced", [transpose(x)], None, x.shape[::-1]))
    return raw("sliced", [x], None, x.shape)


def recurrence(a: Node, stack: Node, reverse: bool = False) -> Node:
    return stack if stack.is_zero else raw("recurrence", [a, stack], reverse, stack.shape)


def sample(x: Node, pattern: Node) -> Node:
    return raw("sample", [x, pattern], None, x.shape)


def complement(q: Node) -> Node:
    shape = (q.shape[0], q.shape[0])
    return zeros(shape) if q.is_square else raw("complement", [q], None, shape)


def gap(x: Node, w: Node, sign: int) -> Node:
    return x if x.is_zero else make("gap", [x, w], sign, x.shape)


def divided(w: Node, f: Node, slope: Node, magnitude: Node, t: Node, sign: int) -> Node:
    return make("divided", [w, f, slope, magnitude, t], sign, (w.shape[0], w.shape[0]))


def frechet(y: Node, along: Node, transposed: bool = False) -> Node:
    return along if along.is_zero else make("frechet", [y, along], transposed, y.shape)


def sylvester(p: Node, q: Node, c: Node, terms: Sequence[tuple[Fraction, int, int]]) -> Node:
    if max(k for k, _, _ in terms) < 0:
        return neg(sylvester(p, q, c, [(-k, a, b) for k, a, b in terms]))
    return c if c.is_zero else make("sylvester", [p, q, c], tuple(sorted(terms, key=lambda t: (t[2], t[1]))), c.shape)


def linear_solve(b: Node, forward: Node, backward: Node, x: Node, y: Node, name: str) -> Node:
    return zeros(x.shape) if b.is_zero else raw("linear_solve", [b, forward, backward, x, y], name, x.shape)


def newton(start: Node, residual: Node, step: Node, x: Node, r: Node, name: str) -> Node:
    return raw("newton", [start, residual, step, x, r], name, x.shape)
