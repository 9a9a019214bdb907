"""Formulas with functions along axes and array literals. Each means what it does in NumPy."""

import numpy as np
import scipy.special
from generated_modules import formula

SHAPES = {"t": (), "u": (3,), "x": (5,), "A": (4, 5), "B": (3, 3), "P": (4, 3), "T": (2, 4, 5)}
TYPES = {"t": "scalar", "u": "vector[3]", "x": "vector[n]", "A": "matrix[m, n]", "B": "matrix[3, 3]"}
TYPES |= {"P": "matrix[m, 3]", "T": "tensor[k, m, n]"}
NUMPY = {
    **vars(np),
    "norm": np.linalg.norm,
    "log_softmax": scipy.special.log_softmax,
    "logcumsumexp": lambda x, axis=None: np.log(np.cumsum(np.exp(x), axis)),
    "vec": lambda A: A.ravel("F"),
    "adj": lambda A: np.linalg.det(A) * np.linalg.inv(A),
}

# Those that every target runs.
MAIN = [
    "cumprod(x) * prod(x) + log(cumsum(exp(x))) * norm(x, 3)",
    "cumprod(A, axis=1) + logcumsumexp(A, axis=0) + prod(A, axis=0)",
    "stack([std(A, axis=0, ddof=1), roll(x, 2) * flip(x)], axis=1)",
]
OTHERS = [
    *("cumprod(A)", "cumprod(T, 1)", "prod(A)", "prod(A, axis=-1, keepdims=True)", "prod(T, axis=(0, 2))", "prod(t)"),
    *("log(cumsum(exp(T), axis=-1))", "log(cumsum(exp(A)))", "log(flip(cumsum(flip(exp(x)))))"),
    *("var(x)", "var(T, axis=(0, 2), ddof=1, keepdims=True)", "std(A)", "std(A, 1)"),
    *("norm(x, 2 + t**2)", "norm(2 * x, 4)", "norm(A, axis=0)", "norm(A, 1, 1)", "norm(A, 1.5, axis=0)"),
    *("norm(T, 3, axis=1, keepdims=True)", "norm(T, axis=(0, 2))", "norm(A, keepdims=True)"),
    *('norm(T, "nuc", axis=(0, 2))', "norm(T, 2, (1, 2), keepdims=True)"),
    *("norm(x, inf)", "norm(A, inf, axis=0)", "norm(A, 1)", "norm(A, inf)", "norm(T, 1, axis=(2, 0), keepdims=True)"),
    *("diff(x, 2)", "diff(A)", "diff(T, n=2, axis=1)", "diff(u, 0)"),
    *("roll(A, -3)", "roll(u, 7)", "roll(T, (1, -2), axis=(1, 2))", "flip(A)", "flip(T, (0, -1))"),
    *("roll(x, 12)", "roll(A, -1, 0)", "linspace(t, 2, 7)", "linspace(t, u, 4, endpoint=False)"),
    *("stack((t, t**2))", "stack([x, x**2])", "stack([A, sin(A)], axis=-1)", "stack([T, T**2], 1)", "stack([x])"),
    *("concat([T, T**2], axis=-1)", "concat([A, P], axis=-1)", "concat([u, [t, 1]])"),
    *("log_softmax(A)", "log_softmax(T, axis=1)", "cross(u, B @ u)", "cross(P, u)", "vec(A)", "adj(B)"),
    *("[[cos(t), -sin(t)], [sin(t), cos(t)]] @ u[:2]", "[t, 1, t**2] * u", "[u, u**2]", "exp([[[t, 1]], [[2, t]]])"),
]


def arguments_of(body):
    return [name for name in SHAPES if name in compile(body, "body", "eval").co_names]


def source(body):
    return formula(", ".join(f"{name}: {TYPES[name]}" for name in arguments_of(body)), f"return {body}")


def scalar_source(body):
    return source(f"sum(sin({body}))")


def draw(body, seed=0):
    rng = np.random.default_rng(seed)
    return tuple(rng.uniform(-1.5, 1.5, SHAPES[name]) for name in arguments_of(body))


def in_numpy(body, args):
    return np.asarray(eval(body, NUMPY | dict(zip(arguments_of(body), args))))


def assert_like_numpy(body, module, array=np.asarray, run=lambda f: f):
    """The value of `scalar_source`, and its slope and curvature along a line, against differences."""
    args, steps, h = draw(body), draw(body, 1), 1e-3

    def along(s):
        return np.sum(np.sin(in_numpy(body, [x + s * step for x, step in zip(args, steps)])))

    def everything(args, steps):
        return module.f(*args), module.f_grad(*args), module.f_hvp(args, steps)

    value, *derivatives = run(everything)(tuple(map(array, args)), tuple(map(array, steps)))
    found = [sum(np.sum(np.asarray(x) * step) for x, step in zip(each, steps)) for each in derivatives]
    line = np.array([along(k * h) for k in range(-2, 3)])
    wanted = line[2], line @ [1, -8, 0, 8, -1] / (12 * h), line @ [-1, 16, -30, 16, -1] / (12 * h**2)
    np.testing.assert_allclose([float(value), *found], wanted, rtol=1e-5, atol=1e-6)
