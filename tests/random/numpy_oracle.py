"""What a `def` in the language's NumPy spelling means, with no use of matcalc.

The text is run as Python. Each function raises `Unfit` near a kink or the edge of its domain, so that differences of
an accepted program are accurate.
"""

import ast
import zlib
from functools import reduce
from types import GeneratorType
from typing import NamedTuple

import by_value
import numpy as np
import sample_solvers
import scipy.linalg as sl
import scipy.special as ss
from disguises import DISGUISES

# Any two of the sizes that programs make differ, and do not broadcast, in one of these.
WORLDS = ({"m": 5, "n": 3, "k": 2}, {"m": 3, "n": 4, "k": 5}, {"m": 4, "n": 6, "k": 3})
MARGIN = 0.03
# Arguments with these names hold one number, so large that it swallows whatever is added to it first.
TIMES = ("now", "then")
DISCRETE = {"size": int, "index": np.int64, "mask": np.bool_}


class Unfit(Exception):
    pass


def need(condition):
    if not condition:
        raise Unfit


class ScaledIdentity:
    __array_ufunc__ = None

    def __init__(self, weight):
        self.weight = weight

    def __rmul__(self, c):
        need(np.ndim(c) == 0)
        return ScaledIdentity(c * self.weight)

    def __radd__(self, A):
        return square(A) + self.weight * np.eye(len(A))

    def __sub__(self, A):
        return -A + self


def margin(count):
    """Many numbers cannot all stay as far from trouble as a few."""
    return MARGIN * min(1, (8 / count) ** 1.5)


def square(A):
    need(np.ndim(A) == 2 and A.shape[0] == A.shape[1])
    return A


def full_rank(A):
    need(np.ndim(A) == 2)
    s = np.linalg.svd(A)[1]
    need(s[-1] > margin(len(s)) * max(1, s[0]))
    return A


def invertible(A):
    return full_rank(square(A))


def symmetric(A):
    need(np.allclose(square(A), A.T, rtol=0, atol=1e-12))
    return (A + A.T) / 2


def definite(A):
    need(np.linalg.eigvalsh(symmetric(A))[0] > 0)
    return full_rank(A)


def lower(A):
    need(not np.triu(invertible(A), 1).any())
    return A


def positive(x):
    need(np.min(x) > MARGIN)
    return x


def off_kink(x):
    need(np.all((np.abs(x) > margin(np.size(x)) / 3) | (x == 0)))
    return x


def apart(w):
    need(np.all(np.abs(np.diff(w)) > margin(len(w))))
    return w


def leading_signs(V):
    ranked = np.sort(np.abs(V), axis=0)
    need(len(V) == 1 or np.min(ranked[-1] - ranked[-2]) > margin(len(V)) / 30)
    return np.sign([column[np.abs(column).argmax()] for column in V.T])


def eigh(S):
    w, V = np.linalg.eigh(symmetric(S))
    return apart(w), V * leading_signs(V)


def svd(A):
    U, s, Vt = np.linalg.svd(full_rank(A), full_matrices=False)
    return U * leading_signs(U), apart(s), (Vt.T * leading_signs(U)).T


def qr(A):
    full_rank(A[:, : len(A)])
    Q, R = np.linalg.qr(A)
    return Q * np.sign(np.diag(R)), (R.T * np.sign(np.diag(R))).T


def lu(A):
    P, L, U = sl.lu(invertible(A))
    need(np.abs(np.tril(L, -1)).max() < 1 - MARGIN)
    return P, L, U


def norm(x, order=None, axis=None):
    if axis is not None or order == 3:
        return positive(np.linalg.norm(off_kink(x), order, axis))
    if order == 1:
        need(np.ndim(x) == 1)
        return np.abs(off_kink(x)).sum()
    if order is None:
        return positive(np.sqrt(np.sum(x * x)))
    s = apart(np.linalg.svd(full_rank(x))[1])
    return s.sum() if order == "nuc" else s[0]


def logdet(A):
    need(np.linalg.det(invertible(A)) > 0)
    return np.log(np.linalg.det(A))


def sqrtm(A):
    need(np.linalg.eigvals(invertible(A)).real.min() > MARGIN)
    return sl.sqrtm(A).real


def logm(S):
    w, V = np.linalg.eigh(definite(S))
    return V * np.log(w) @ V.T


def sylvester(A, B, C):
    need(C.shape == (len(square(A)), len(square(B))))
    need(np.abs(np.add.outer(np.linalg.eigvals(A), np.linalg.eigvals(B))).min() > 3 * MARGIN)
    return sl.solve_sylvester(A, B, C)


def einsum(subscripts, *operands):
    """Unlike NumPy's, it stretches no axis of length 1."""
    given = subscripts.split("->")[0].split(",")
    lengths = {pair for indices, x in zip(given, operands) for pair in zip(indices, x.shape)}
    need(len(lengths) == len(dict(lengths)))
    return np.einsum(subscripts, *operands)


def kron(A, B):
    need(A.size * B.size < 10**6)
    return np.kron(A, B)


def block(rows):
    need(all(a.shape[1] == b.shape[1] for a, b in zip(*rows)))
    return np.block(rows)


def steady_state(W, b):
    need(np.linalg.norm(square(W), 2) < 3 and b.shape == W.shape[:1])
    return sample_solvers.steady_state(W, b)


def cubic(K, f):
    need(f.shape == definite(K).shape[:1])
    u = 0 * f
    for damping in [0.3] * 10 + [1] * 20:
        u = u - damping * np.linalg.solve(K + np.diag(3 * u**2), K @ u + u**3 - f)
    need(np.abs(K @ u + u**3 - f).max() < 1e-11)
    return u


def total(x, axis=None):
    return sum(x) if isinstance(x, GeneratorType) else np.sum(x, axis)


def untied(function, default=None):
    def call(x, axis=default):
        apart(np.sort(x, axis))
        return function(x, axis)

    return call


def scatter(values, indices, length):
    return by_value.written(np.zeros((length, *values.shape[np.ndim(indices) :])), indices, values, adds=True)


def on_stacks(function):
    def call(A, *rest):
        if np.ndim(A) < 3:
            return function(A, *rest)
        need(all(np.ndim(x) < 3 or len(x) == len(A) for x in rest))
        return np.stack([function(A[k], *(x[k] if np.ndim(x) == 3 else x for x in rest)) for k in range(len(A))])

    return call


def energy(x, K):
    need(x.shape == square(K).shape[:1])
    return x @ K @ x + np.sum(np.cos(x))


def energy_gradient(x, K):
    return 0 * energy(x, K) + (K + K.T) @ x - np.sin(x)


FUNCTIONS = {
    **by_value.HELPERS,
    **{f.__name__: f for f in (np.where, np.arange, np.stack, np.cumsum, np.cumprod, np.prod, np.var, np.diff)},
    **{f.__name__: f for f in (np.roll, np.flip, np.sinh, np.cosh, np.arctan, np.arcsinh, np.expm1, np.logaddexp)},
    **{f.__name__: f for f in (ss.erfc, ss.ndtr, ss.log_ndtr, ss.log_softmax)},
    **{"max": untied(np.max), "min": untied(np.min), "sort": untied(np.sort, -1), "argmax": untied(np.argmax)},
    "maximum": lambda x, y: (x + y + np.abs(off_kink(x - y))) / 2,
    "clip": lambda x, low, high: np.clip(x, low, high) + 0 * off_kink(x - low) * off_kink(x - high),
    "arcsin": lambda x: np.arcsin(x) + 0 * positive(1 - x * x),
    "hypot": lambda x, y: positive(np.hypot(x, y)),
    "arctan2": lambda y, x: np.arctan2(y, x) + 0 * positive(np.abs(y)),
    "std": lambda x, axis=None: positive(np.std(x, axis)),
    "coo": lambda values, i, j, m, n: by_value.written(np.zeros((m, n)), (i, j), values, adds=True),
    "scatter": scatter,
    "sum": total,
    "energy": energy,
    "grad": {energy: energy_gradient}.get,
    **{f.__name__: f for f in (eigh, svd, qr, lu, norm, logdet, sqrtm, logm, sylvester, block, steady_state, cubic)},
    **{f.__name__: f for f in (np.exp, np.sin, np.cos, np.tanh, einsum, kron, np.outer)},
    **{f.__name__: f for f in (np.dot, np.tril, np.triu, np.eye, ss.erf, ss.softmax, ss.logsumexp)},
    **{name: plain for name, (_, plain) in DISGUISES.items()},
    "I": ScaledIdentity(1),
    "log": lambda x: np.log(positive(x)),
    "log1p": lambda x: np.log(positive(1 + x)),
    "sqrt": lambda x: np.sqrt(positive(x)),
    "gammaln": lambda x: ss.gammaln(positive(x)),
    "mean": lambda x, axis=None: np.mean(moderate(x, np.inf, np.inf), axis),
    "sigmoid": ss.expit,
    "softplus": lambda x: np.log1p(np.exp(x)),
    "abs": lambda x: np.abs(off_kink(x)),
    "relu": lambda x: (x + np.abs(off_kink(x))) / 2,
    "tr": lambda A: np.trace(square(A)),
    "diag": lambda x: np.diag(x if np.ndim(x) == 1 else square(x)),
    "sym": lambda A: (square(A) + A.T) / 2,
    "permute": np.transpose,
    "ones": lambda *shape: np.ones(shape),
    "zeros": lambda *shape: np.zeros(shape),
    "concat": np.concatenate,
    "inv": lambda A: np.linalg.inv(invertible(A)),
    "solve": lambda A, B: np.linalg.solve(invertible(A), B),
    "cho_solve": lambda L, B: np.linalg.solve(lower(L) @ L.T, B),
    "cho_inv": lambda L: np.linalg.inv(lower(L) @ L.T),
    "pinv": lambda A: np.linalg.pinv(full_rank(A)),
    "lstsq": lambda A, B: np.linalg.pinv(full_rank(A)) @ B,
    "det": lambda A: np.linalg.det(square(A)),
    "slogdet": lambda A: tuple(np.linalg.slogdet(invertible(A))),
    "cholesky": lambda S: np.linalg.cholesky(definite(S)),
    "eigvalsh": lambda S: apart(np.linalg.eigvalsh(symmetric(S))),
    "svdvals": lambda A: apart(np.linalg.svd(full_rank(A))[1]),
    "expm": lambda A: sl.expm(square(A)),
    "matrix_power": lambda A, k: np.linalg.matrix_power(invertible(A) if k < 0 else square(A), k),
    "polyvalm": lambda c, A: reduce(lambda H, ck: H @ A + ck * np.eye(len(A)), c[::-1], 0 * square(A)),
    "lyapunov": lambda A, Q: sylvester(A, A.T, Q),
    "gram_factor": lambda S: sl.cholesky(definite(S)),
    "cube_root": lambda S: sample_solvers.cube_root(definite(S)),
    "divide_right": lambda C, M: C @ np.linalg.inv(invertible(M)),
    "rotation_and_stretch": lambda F: sl.polar(invertible(F)),
    "lambert": lambda a: ss.lambertw(positive(a)).real,
}
STACKED = ["inv", "solve", "logdet", "det", "cholesky", "eigvalsh", "expm", "tr", "sqrtm", "gram_factor"]
FUNCTIONS |= {name: on_stacks(FUNCTIONS[name]) for name in STACKED}


class Argument(NamedTuple):
    name: str
    kind: str
    dims: tuple
    const: bool

    @staticmethod
    def read(name, annotation):
        *_, kind, dims = ("", annotation, "") if "[" not in annotation else annotation.rstrip("]").split("[")
        kind, dims = (dims, "") if kind == "const" else (kind, dims)
        dims = tuple(int(d) if d.isdigit() else d for d in dims.split(", ") if d)
        return Argument(name, kind, dims, annotation.startswith("const") or kind in DISCRETE)

    def typed(self, x):
        return DISCRETE[self.kind](x) if self.kind in DISCRETE else x

    def value(self, sizes, seed):
        """The same numbers for the same name, sizes and seed, so that a program can shrink around them.

        A name that ends in 0 has zeros in its first row.
        """
        X = np.asarray(1e18) if self.name in TIMES else self._drawn(sizes, seed)
        if self.name.endswith("0"):
            X[(0,) * min(X.ndim, 1)] = 0
        return X

    def _drawn(self, sizes, seed):
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), *sizes.values()])
        shape = tuple(sizes.get(d, d) for d in self.dims)
        X = np.asarray(rng.uniform(-1, 1, shape))
        if self.kind in DISCRETE:
            drawn = {"size": sizes["n"] - 1, "index": np.floor(X * min(sizes.values())), "mask": X > -0.3}
            return np.asarray(self.typed(drawn[self.kind]))
        if self.kind == "positive":
            return 1 + X / 2
        if len(shape) != 2:
            return X
        if self.kind == "orthonormal":
            Q = np.linalg.qr(X)[0]
            # A reflection of the plane is symmetric, which would be a coincidence of the size.
            return Q * [1, np.linalg.det(Q)] if shape == (2, 2) else Q
        if self.kind == "spd":
            return X @ X.T / len(X) + np.diag(np.linspace(0.5, 1.5, len(X)))
        X = X * min(1, (8 / max(shape)) ** 0.5) * (rng.random(shape) < 0.5 if self.kind == "sparse" else 1)
        X = X / 2 + np.eye(*shape) * np.linspace(1, 2, shape[1]) * (
            self.dims[0] == self.dims[1] or self.kind != "matrix"
        )
        return self.projected(X, X)

    def projected(self, Z, at):
        """Z's part in the tangent space at the value `at`."""
        if self.kind in ("symmetric", "spd"):
            return (Z + Z.T) / 2
        if self.kind == "orthonormal":
            return Z - at @ (at.T @ Z + Z.T @ at) / 2
        return Z * self.pattern(at)

    def pattern(self, at):
        """Ones at the entries that are read."""
        masks = {"lower": np.tril, "upper": np.triu, "diagonal": lambda X: np.tril(np.triu(X))}
        return 1.0 * (at != 0) if self.kind == "sparse" else masks.get(self.kind, np.array)(np.ones(np.shape(at)))


def moderate(value, entries=400, size=100):
    for x in value if isinstance(value, tuple) else [value]:
        need(not isinstance(x, ScaledIdentity) and 0 < np.size(x) <= entries and np.abs(x).max() < size)
    return value


class Oracle:
    """The one `def` of a text."""

    def __init__(self, text):
        tree = ast.parse(text)
        definition = tree.body[0]
        self.name = definition.name
        self.arguments = [Argument.read(a.arg, ast.unparse(a.annotation)) for a in definition.args.args]
        for argument in definition.args.args:
            argument.annotation = None
        self.code = by_value.compiled(tree)

    def at(self, sizes):
        """The function at these sizes. It always gives a list of arrays."""
        scope = FUNCTIONS | sizes
        exec(self.code, scope)

        def function(*args):
            try:
                with np.errstate(all="raise", under="ignore"):
                    value = moderate(scope[self.name](*map(Argument.typed, self.arguments, args)), 10**6, 1e5)
            except (ArithmeticError, LookupError, ValueError, TypeError, AttributeError, NameError) as error:
                raise Unfit from error
            return [np.asarray(x, dtype=float) for x in (value if isinstance(value, tuple) else [value])]

        return function


def slope(function, args, tangents):
    """Fourth-order differences, accepted only if two steps agree."""

    def central(h):
        ahead, behind = (function(*(x + sign * h * t for x, t in zip(args, tangents))) for sign in (1, -1))
        return [(a - b) / (2 * h) for a, b in zip(ahead, behind)]

    found = []
    for wide, middle, narrow in zip(*map(central, (4e-4, 2e-4, 1e-4))):
        found.append((4 * narrow - middle) / 3)
        need(np.abs((4 * middle - wide) / 3 - found[-1]).max() < 1e-7 * (1 + np.abs(found[-1]).max()))
    return found
