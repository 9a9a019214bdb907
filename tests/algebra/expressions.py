"""Random expressions, each built twice: by the algebra's constructors, and as numbers by NumPy."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl
import scipy.special as ss

from matcalc import algebra as al
from matcalc import verify
from matcalc.algebra import SCALAR, UNIT, Node, Param, Rule, Size

M, N = Size.of("m"), Size.of("n")
SIZES = {"m": 4, "n": 3}
SQUARE_KINDS = ["symmetric", "skew", "spd", "psd", "lower", "upper", "diagonal", "orthonormal", "positive"]
BOUND = al.symbol("t", (N, UNIT), role="bound")

_A, _S, _L = al.symbol("A", (N, N)), al.symbol("S", (N, N), ["spd"]), al.symbol("L", (N, N), ["lower"])
CHOLESKY = Rule("cholesky", (Param(_S, "spd"),), (Param(_L, "lower"),), ((al.matmul(_L, al.transpose(_L)), _S),))
EXPM = Rule("expm", (Param(_A, "matrix"),), (Param(al.symbol("Y", (N, N)), "matrix"),))
CHOLESKY.builtin = EXPM.builtin = True

SYMBOLS = [
    *(al.symbol(kind, (N, N), [kind]) for kind in SQUARE_KINDS),
    *(al.symbol(f"x{i}", shape) for i, shape in enumerate([(N, N), (N, N), (M, M), (M, N), (N, M), (M, N, N)])),
    *(al.symbol(f"v{i}", shape) for i, shape in enumerate([(N, UNIT), (N, UNIT), (M, UNIT), SCALAR])),
    *(al.symbol(f"p{i}", shape, ["positive"]) for i, shape in enumerate([(N, UNIT), SCALAR])),
    *(al.symbol(f"tall_{kind}", (M, N), [kind]) for kind in ("orthonormal", "lower", "upper")),
    *(al.symbol(f"d{i}", shape, role="tangent") for i, shape in enumerate([(N, N), (M, N), (N, UNIT)])),
]
CONSTANTS = [al.eye(N), al.ones((N, UNIT)), al.ones((N, N)), al.number(4), al.number(1), al.size(N), al.pi()]


class Misfit(Exception):
    """The operands that were drawn do not suit the operation."""


class Term(NamedTuple):
    node: Node
    value: np.ndarray  # in the graph's shape, so a column is n × 1


def need(condition):
    if not condition:
        raise Misfit


@functools.cache
def extents(shape):
    return tuple(size.evaluate(SIZES) for size in shape)


def well_conditioned(x):
    return x.node.rank == 2 and x.node.is_square and np.linalg.svd(x.value)[1][-1] > 0.02 * max(1, abs(x.value).max())


ENTRYWISE = {
    **{name: getattr(np, name) for name in ("exp", "log", "log1p", "sin", "cos", "tanh", "abs")},
    "sigmoid": ss.expit,
    "softplus": lambda x: np.logaddexp(0, x),
    "relu": lambda x: np.maximum(x, 0),
    "erf": ss.erf,
}


class Expressions:
    """A small pool of terms, grown by operations on its members. Few operands and operations make patterns recur."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        chosen = [SYMBOLS[i] for i in self.rng.choice(len(SYMBOLS), 4, replace=False)]
        self.values = {symbol: verify.sample(symbol, SIZES, self.rng) for symbol in [*chosen, BOUND]}
        self.operations = [self.choice(OPERATIONS) for _ in range(6)]
        self.pool = [self.constant(node) for node in [self.choice(CONSTANTS), *chosen]]

    def choice(self, options):
        return options[self.rng.integers(len(options))]

    def constant(self, node):
        return Term(node, verify.evaluate([node], self.values, SIZES)[0].reshape(extents(node.shape)))

    def pick(self, fits=lambda x: True):
        found = [x for x in self.pool if fits(x)]
        need(found)
        return found[-1] if self.rng.random() < 0.5 else self.choice(found)

    def flat(self):
        return self.pick(lambda x: x.node.rank <= 2)

    def square(self):
        return self.pick(lambda x: x.node.rank == 2 and x.node.is_square)

    def column(self):
        return self.pick(lambda x: x.node.is_column)

    def like(self, x):
        return self.pick(lambda y: y.node.shape in (x.node.shape, SCALAR))

    def grow(self):
        """One more term, or None if the draw gave nothing moderate."""
        try:
            with np.errstate(all="ignore"):
                node, value = self.choice(self.operations)(self)
        except Misfit:
            return None
        value = np.reshape(value, extents(node.shape))
        if not (0 < value.size <= 200 and np.abs(value).max() < 200):
            return None
        self.pool.append(Term(node, value))
        return self.pool[-1]


OPERATIONS = []


def operation(weight=1):
    def register(build):
        OPERATIONS.extend([build] * weight)
        return build

    return register


def times(a, b):
    return Term(al.matmul(a.node, b.node), a.value @ b.value)


def turned(x):
    return Term(al.transpose(x.node), x.value.T)


def applied(name, x):
    need(name not in ("log", "log1p") or (x.value + (name == "log1p")).min() > 0.02)
    return Term(al.apply(name, x.node), ENTRYWISE[name](x.value))


def one_plus(x):
    return Term(al.add(al.number(1), x.node), 1 + x.value)


def raised(x, p):
    need((p.denominator == 1 and p > 0) or (np.abs(x.value) if p.denominator == 1 else x.value).min() > 0.02)
    return Term(al.power(x.node, p), x.value ** float(p))


def total(x):
    return Term(al.total(x.node), x.value.sum().reshape(1, 1))


@operation(5)
def product(e):
    a = e.pick(lambda x: 0 < x.node.rank <= 2)
    a = turned(a) if e.rng.random() < 0.3 else a
    b = e.pick(lambda x: 0 < x.node.rank <= 2 and a.node.shape[1] in x.node.shape)
    flip = b.node.shape[0] != a.node.shape[1] or (b.node.is_square and e.rng.random() < 0.3)
    return times(a, turned(b) if flip else b)


@operation()
def congruence(e):
    middle = e.square()
    side = e.pick(lambda x: x.node.rank <= 2 and x.node.shape[0] == middle.node.shape[0])
    return times(turned(side), times(middle, side) if e.rng.random() < 0.7 else side)


@operation(4)
def combination(e):
    a = e.pick()
    b, c, d = e.like(a), e.choice([1, 1, -1, 2]), e.choice([1, 1, -1, Fraction(1, 2)])
    return al.combine([(c, a.node), (d, b.node)]), c * a.value + float(d) * b.value


@operation()
def multiple(e):
    x, c = e.pick(), e.choice([-1, 2, Fraction(-1, 2), Fraction(9, 4)])
    return al.scale(c, x.node), float(c) * x.value


@operation(3)
def entrywise_product(e):
    a = e.pick()
    b = raised(e.like(a), Fraction(e.choice([1, 1, 1, -1, 2])))
    return al.mul(a.node, b.node), a.value * b.value


@operation(2)
def power(e):
    x, p = e.pick(), Fraction(e.choice(["2", "2", "3", "-1", "-2", "1/2", "1/2", "-1/2", "3/2"]))
    x = x if e.rng.random() < 0.9 else e.constant(al.number(Fraction(9, 4)))
    if e.rng.random() < 0.2:
        return al.apply("power", x.node, al.number(p)), raised(x, p).value
    return raised(x, p)


@operation(3)
def function(e):
    return applied(e.choice([*ENTRYWISE, "exp", "exp", "log", "log", "log", "log", "abs"]), e.pick())


@operation()
def selection(e):
    a = e.pick() if e.rng.random() < 0.9 else e.constant(al.number(2))
    b, level = e.like(a), Fraction(37, 100)
    if e.rng.random() < 0.3:
        name = e.choice(["maximum", "minimum"])
        return al.apply(name, a.node, b.node), getattr(np, name)(a.value, b.value)
    condition, holds = al.apply("less", a.node, al.number(level)), a.value < float(level)
    taken = e.choice([b.node, al.mul(condition, b.node), al.apply("where", condition, b.node, a.node)])
    return al.apply("where", condition, taken, a.node), np.where(holds, b.value, a.value)


@operation()
def unstable_spelling(e):
    x = e.flat()
    exp = applied("exp", x)
    match e.rng.integers(5):
        case 0:
            return applied("log", one_plus(e.choice([x, exp])))
        case 1:
            return raised(one_plus(exp), Fraction(-1))
        case 2:
            return raised(total(raised(x, Fraction(2))), Fraction(1, 2))
    below = e.choice([one_plus, total])(exp)
    return al.divide(exp.node, below.node), exp.value / below.value


@operation()
def function_of_an_inverse(e):
    outer, inverse = e.choice([("cos", "arcsin"), ("sin", "arccos"), ("cosh", "arcsinh")])
    x = applied("tanh", e.pick())
    need(abs(x.value).max() < 0.99)
    return al.apply(outer, al.apply(inverse, x.node)), getattr(np, outer)(getattr(np, inverse)(x.value))


@operation()
def near_cancellation(e):
    """Pairs of factors that are too rare by chance, with something between or around them."""
    a = e.pick(well_conditioned)
    b = e.pick(lambda x: x.node.shape == a.node.shape)
    back = e.choice([Term(al.inv(a.node), np.linalg.inv(a.value)), turned(a)])
    middle = e.choice([b, Term(al.add(b.node, a.node), b.value + a.value)])
    whole = times(back, times(middle, a) if e.rng.random() < 0.6 else middle)
    return e.choice([whole, (al.trace(whole.node), np.trace(whole.value))])


@operation()
def low_rank(e):
    u = e.column()
    v = e.pick(lambda x: x.node.shape == u.node.shape)
    a, b = times(u, turned(v)), times(v, turned(v))
    both = Term(al.sub(a.node, b.node), a.value - b.value)
    whole = times(e.pick(lambda x: x.node.shape == a.node.shape), e.choice([both, turned(both)]))
    return e.choice([both, whole, (al.diagpart(whole.node), np.diag(whole.value))])


@operation()
def unit_direction(e):
    x = e.pick(lambda x: x.node.rank in (1, 2) and np.abs(x.value).max() > 0.02)
    length = Term(al.norm(x.node), np.linalg.norm(x.value).reshape(1, 1))
    weight = raised(length, Fraction(e.choice([0, 1, 2, 3])))
    return al.mul(weight.node, al.direction(x.node)), weight.value * x.value / length.value


@operation()
def scaled_determinant(e):
    x, c = e.pick(well_conditioned), e.choice([1, 2])
    volume = Term(al.scale(c, al.det(x.node)), c * np.linalg.det(x.value).reshape(1, 1))
    return applied("log", raised(volume, Fraction(e.choice([1, 2, -1]))))


@operation(3)
def transpose(e):
    return turned(e.flat())


@operation(2)
def reduction(e):
    x = e.pick()
    x = turned(x) if x.node.rank == 2 and e.rng.random() < 0.3 else x
    if x.node.rank == 2 and e.rng.random() < 0.5:
        return times(x, e.constant(al.ones((x.node.shape[1], UNIT))))
    return (al.norm(x.node), np.linalg.norm(x.value.ravel())) if e.rng.random() < 0.4 else total(x)


@operation(3)
def diagonal(e):
    x = e.square()
    x = turned(x) if e.rng.random() < 0.3 else x
    if e.rng.random() < 0.2:
        x = times(e.pick(lambda y: y.node.shape == x.node.shape), x)
    return e.choice([(al.trace(x.node), np.trace(x.value)), (al.diagpart(x.node), np.diag(x.value))])


@operation(2)
def diagonal_matrix(e):
    x = e.column()
    d = Term(al.diag(x.node), np.diagflat(x.value))
    shifted = al.sub(d.node, al.eye(x.node.shape[0])), d.value - np.eye(len(d.value))
    y = e.pick(lambda y: y.node.rank <= 2 and y.node.shape[0] == x.node.shape[0])
    return e.choice([d, d, d, shifted, times(d, y), times(d, y)])


@operation(3)
def triangle(e):
    x, k = e.pick(lambda x: x.node.rank == 2), e.choice([0, 0, 0, 0, 1, -1])
    below, on, above = e.choice([(1, 1, 0), (0, 1, 1), (1, 0, 0), (1, 0.5, 0), (0, 1, 0), (1, 0, -1), (2, 1, 2)])
    lower, upper = np.tril(x.value, k - 1), np.triu(x.value, k + 1)
    value = below * lower + above * upper + on * (x.value - lower - upper)
    return al.tri(x.node, *map(Fraction, (below, on, above)), k), value


@operation()
def symmetric_part(e):
    x = e.square()
    return e.choice([(al.sym(x.node), (x.value + x.value.T) / 2), (al.skew(x.node), (x.value - x.value.T) / 2)])


@operation(3)
def inverse(e):
    x = e.pick(well_conditioned)
    return al.inv(x.node), np.linalg.inv(x.value)


@operation(3)
def determinant(e):
    x = e.pick(well_conditioned)
    sign, size = np.linalg.slogdet(x.value)
    build, value = e.choice(
        [(al.det, sign * np.exp(size)), (al.logabsdet, size), (al.detsign, sign), (al.logdet, size)]
    )
    need(build is not al.logdet or sign > 0)
    return build(x.node), value


@operation()
def adjugate(e):
    x = e.pick(lambda x: well_conditioned(x) and len(x.value) < 5)
    along = e.pick(lambda y: y.node.shape == x.node.shape)
    moved = x.value + 1e-20j * along.value
    value = np.linalg.det(moved) * np.linalg.inv(moved)
    return e.choice([(al.adjugate(x.node), value.real), (al.adjugate_slope(x.node, along.node), value.imag * 1e20)])


@operation(2)
def kronecker(e):
    a, b = e.flat(), e.flat()
    return al.kron(a.node, b.node), np.kron(a.value, b.value)


@operation(2)
def slicing(e):
    x = e.pick(lambda x: x.node.rank in (1, 2) and not x.node.is_row and len(x.value) > 1)
    n = x.node.shape[0]
    count, start, step, rows = e.choice(
        [(UNIT, 0, 1, slice(1)), (UNIT, n - 1, 1, slice(-1, None)), (n - 1, 1, 1, slice(1, None)),
         (n - 1, 0, 1, slice(-1)), (n, n - 1, -1, slice(None, None, -1))]
    )  # fmt: skip
    picker = e.constant(al.select(n, count, start, step))
    part = Term(al.matmul(al.transpose(picker.node), x.node), x.value[rows])
    padded = times(picker, part)
    spread = (al.diag(padded.node), np.diagflat(padded.value)) if padded.node.is_column else padded
    return e.choice([part, part, part, padded, spread])


@operation()
def stretching(e):
    x = e.column()
    shape = e.choice([(N, x.node.shape[0]), (M, N, x.node.shape[0])])
    return al.broadcast(x.node, shape), np.broadcast_to(x.value[:, 0], extents(shape))


@operation()
def stretching_a_unit_axis(e):
    x = e.pick(lambda x: x.node.rank in (1, 2) and not x.node.is_row)
    at, axes = int(e.rng.integers(x.node.rank + 1)), x.node.axes
    thin, whole = (al.shape_of(*axes[:at], n, *axes[at:]) for n in (1, M))
    value = np.broadcast_to(x.value.reshape(extents(thin)), extents(whole))
    return al.broadcast(al.reshape(x.node, thin), whole), value


@operation()
def spreading_by_ones(e):
    x, output = e.pick(lambda x: x.node.rank == 2), "".join(e.rng.permutation(list("ijk")))
    return al.einsum(f"ij,k->{output}", x.node, al.ones((N, UNIT))), np.einsum(f"ij,k->{output}", x.value, np.ones(3))


@operation()
def rearranging(e):
    x, axis = e.flat(), int(e.rng.integers(2))
    if e.rng.random() < 0.3:
        return al.flatten(x.node), x.value.ravel()
    y = e.pick(lambda y: y.node.rank <= 2 and y.node.shape[1 - axis] == x.node.shape[1 - axis])
    return al.concat([x.node, y.node], axis), np.concatenate([x.value, y.value], axis)


@operation()
def exponential_weights(e):
    x = e.pick(lambda x: x.node.rank in (1, 2))
    axis = -1 if x.node.rank == 2 else None
    if e.rng.random() < 0.6:
        return al.softmax(x.node), ss.softmax(x.value, axis)
    return al.logsumexp(x.node), ss.logsumexp(x.value, axis)


@operation(2)
def contraction(e):
    operands = [e.pick(lambda x: x.node.rank > 0) for _ in range(e.rng.integers(1, 4))]
    letters, free = {}, iter("abcdefghijklmnopqrstuvwxyz")
    for size in dict.fromkeys(size for x in operands for size in x.node.axes):
        letters[size] = [next(free), next(free)]
    given = ["".join(e.choice(letters[size]) for size in x.node.axes) for x in operands]
    output = "".join(e.rng.permutation(sorted(set("".join(given))))[: e.rng.integers(4)])
    text = f"{','.join(given)}->{output}"
    arrays = [x.value.reshape(extents(x.node.axes)) for x in operands]
    return al.einsum(text, *(x.node for x in operands)), np.einsum(text, *arrays)


@operation()
def factor(e):
    x = e.pick(lambda x: x.node.has("spd") and well_conditioned(x))
    root = Term(al.call(CHOLESKY, [x.node])[0], np.linalg.cholesky(x.value))
    return e.choice([root, times(root, turned(root))])


@operation()
def outside(e):
    q = e.pick(lambda x: x.node.rank == 2 and x.node.has("orthonormal"))
    rest = Term(al.complement(q.node), np.eye(len(q.value)) - q.value @ q.value.T)
    return e.choice([rest, times(rest, q)])


@operation()
def linear_map(e):
    a = e.pick(lambda x: x.node.shape == (N, N) and np.abs(x.value).max() < 4)
    c = e.pick(lambda x: x.node.shape == (N, N))
    b = e.choice([a, turned(a)])
    if e.rng.random() < 0.5:
        return al.frechet(al.call(EXPM, [a.node])[0], c.node, b is not a), sl.expm_frechet(b.value, c.value)[1]
    need(np.linalg.svd(np.kron(a.value, np.eye(3)) + np.kron(np.eye(3), b.value.T))[1][-1] > 0.05)
    terms = [(Fraction(1), 1, 0), (Fraction(1), 0, 1)]
    return al.sylvester(a.node, b.node, c.node, terms), sl.solve_sylvester(a.value, b.value, c.value)


@operation()
def low_rank_trace(e):
    a = e.pick(lambda x: x.node.shape == (N, N))
    u, v = (e.pick(lambda x: x.node.shape == (N, UNIT)) for _ in range(2))
    pair = al.add(al.matmul(u.node, al.transpose(v.node)), al.matmul(v.node, al.transpose(v.node)))
    return al.trace(al.matmul(a.node, pair)), v.value.T @ a.value @ (u.value + v.value)


@operation()
def spectral_quotient(e):
    w, sign = e.pick(lambda x: x.node.shape == (N, UNIT)), e.choice([-1, 1])
    divisor = w.value.T + sign * w.value
    need(np.abs(divisor + (sign < 0) * np.eye(3)).min() > 0.05)
    if e.rng.random() < 0.5:
        x = e.pick(lambda x: x.node.shape == (N, N))
        y = e.pick(lambda x: x.node.shape == (N, N))
        a, b = (Term(al.gap(z.node, w.node, sign), np.where(divisor == 0, 0, z.value / divisor)) for z in (x, y))
        return e.choice([a, (al.sub(a.node, turned(b).node), a.value - b.value.T)])
    p = e.choice([1, 3])
    f, slope = al.power(BOUND, p), al.scale(p, al.power(BOUND, p - 1))
    value = np.where(divisor == 0, p * w.value ** (p - 1), (w.value.T**p + sign * w.value**p) / divisor)
    return al.divided(w.node, f, slope, f, BOUND, sign), value
