"""Programs with sizes, indices and masks, and their values and slopes by NumPy itself."""

import ast
import re

import numpy as np

SIZES = {"m": 4, "n": 5, "k": 3, "N": 6, "steps": 2}
TYPES = {
    "x": "vector[n]",
    "v": "vector[N]",
    "A": "matrix[n, n]",
    "U": "matrix[n, k]",
    "T": "tensor[m, n, k]",
    "E": "tensor[m, k, k]",
    "s": "scalar",
    "i": "index[N]",
    "j": "index[N]",
    "d": "index[m, k]",
    "p": "index[k]",  # drawn without repeats
    "t": "index",
    "keep": "mask[n]",
    "steps": "size",
}

PROGRAMS = {
    "entries": "return sum(sin(x)[i] * v) + x[t] * A[t, t - 1]",
    "rows": "return sum((sum(U[i] * U[j], axis=1) - v)**2)",
    "labels": "Z = exp(A[i]); return sum(log(sum(Z, axis=1)) * Z[arange(N), j])",
    "mesh": "return sin(A)[i[:, None], p] @ U[t] + sum(A[i][:, d], axis=(1, 2))",
    "apart": "return T[i, :, j]**2, T[0, :, i], T[None, d, 1:, t], T[..., p, ::-1]",
    "lists": "return x[[0, -1, 2]] * U[[[0], [1]], [t, 0, t - 1]]",
    "arithmetic": "return x[(2 * i + j) % n] * x[-i // 2] * (i * j - t) + v[arange(N - 1, -1, -1)] * i[::-1]",
    "lags": "return x[abs(p[:, None] - p)] @ x[minimum(p + 1, n - 1)]",
    "indices of indices": "return x[i[d.T[0]]] * x[d[:, -1]] * d[t, 1] * keep[i[1:][t]]",
    "window": "return sum(x[t * t:t * t + steps]**3) / steps + sum(keep * x**2) + sum(x[:steps])",
    "scatters": "return scatter(v**2, i, n) @ scatter(U[d], d, n) + scatter(E * s, (d, t), (n, n))[0, t]",
    "assigned": "B = A; B[0, :] = sin(A[1]); B[p, 1:] = s; B[t, p] = U[0]; B[1:3, ::2][0] = 2; return B @ A",
    "updated": "B = A; B[i, 1] += v; B[i, j] -= v**2; B[:, d] += s; B[p] *= x; B[2, 1:] += x[1:]; return sum(B**3)",
    "tensor": "S = T; S[i, :, j] += x; S[0, None, :, p] = U.T[:, None]; S[-1, t] = 0; return S**2",
    "assembled": "K = coo(E**2, d[:, :, None], d[:, None, :], n, n) / 20 + I; return x @ solve(K, x) + logdet(K)",
    "sparse parts": "K = coo(v, i, j, n, n); K[p, :] = 0; K[p, p] = s; return K[p][:, i] @ v * K[t, p] * sum(K**2)",
}


def names_in(name):
    """The program's arguments. `x` and `v` tell the sizes."""
    return [each for each in TYPES if each in ("x", "v", *re.findall(r"\w+", PROGRAMS[name]))]


def source(name):
    header = ", ".join(f"{each}: {TYPES[each]}" for each in names_in(name))
    return f"def f({header}):\n    " + PROGRAMS[name].replace("; ", "\n    ") + "\n"


def is_real(each):
    return not TYPES[each].startswith(("index", "mask", "size"))


def sample(each, rng, batch=()):
    shape = (*batch, *(SIZES[size] for size in re.findall(r"\w+", TYPES[each])[1:]))
    if each == "steps":
        return SIZES[each]
    if each == "p":
        return np.argsort(rng.random(shape))
    if TYPES[each].startswith("index"):
        return np.asarray(rng.integers(-1, 2, shape) if each == "t" else rng.integers(-3, 3, shape))
    return rng.random(shape) < 0.5 if each == "keep" else np.asarray(rng.standard_normal(shape))


def _changed(array, where, value, operator):
    array = array + 0j
    if operator in "+-":
        np.add.at(array, where, value if operator == "+" else -value)
    else:
        array[where] = value if operator == "=" else array[where] * value
    return array


def _scatter(values, indices, lengths):
    rank = np.broadcast(*indices).ndim if isinstance(indices, tuple) else np.ndim(indices)
    return _changed(np.zeros((*np.atleast_1d(lengths), *values.shape[rank:])), indices, values, "+")


NUMPY = {name: getattr(np, name) for name in ("sum", "sin", "exp", "log", "arange", "abs", "minimum")} | {
    "scatter": _scatter,
    "coo": lambda values, rows, columns, m, n: _changed(np.zeros((m, n)), (rows, columns), values, "+"),
    "solve": np.linalg.solve,
    "logdet": lambda A: np.log(np.linalg.det(A)),
    "I": np.eye(SIZES["n"]),
    "at": np.s_,
}


def reference(name, args):
    """The results, by running the same lines on complex NumPy arrays."""
    known = NUMPY | SIZES | dict(zip(names_in(name), args))

    def assign(target, value, operator):
        if isinstance(target, ast.Name):
            known[target.id] = value
            return
        array, where = (
            eval(ast.unparse(x), known) for x in (target.value, ast.Subscript(ast.Name("at"), target.slice))
        )
        assign(target.value, _changed(array, where, value, operator), "=")

    *lines, last = PROGRAMS[name].split("; ")
    for line in (ast.parse(line).body[0] for line in lines):
        operator = (
            {ast.Add: "+", ast.Sub: "-", ast.Mult: "*"}[type(line.op)] if isinstance(line, ast.AugAssign) else "="
        )
        assign(line.targets[0] if operator == "=" else line.target, eval(ast.unparse(line.value), known), operator)
    return listed(eval(last.removeprefix("return "), known))


def listed(value):
    return list(value) if isinstance(value, tuple) else [value]


class Point:
    """Arguments and tangents, with the values and the slopes there by the complex step."""

    def __init__(self, name, seed=0):
        rng, self.names = np.random.default_rng(seed), names_in(name)
        self.args = [sample(each, rng) for each in self.names]
        self.active = [at for at, each in enumerate(self.names) if is_real(each)]
        self.tangents = [sample(self.names[at], rng) for at in self.active]
        steps = dict(zip(self.active, self.tangents))
        moved = reference(name, [x + 1e-30j * steps[at] if at in steps else x for at, x in enumerate(self.args)])
        self.values, self.slopes = [np.real(x) for x in moved], [np.imag(x) * 1e30 for x in moved]
        self.weights = [np.asarray(rng.standard_normal(np.shape(x))) for x in self.values]

    def check(self, values, slopes, gradients, tolerance=1e-10):
        for found, expected in zip([*listed(values), *listed(slopes)], self.values + self.slopes, strict=True):
            assert np.shape(found) == np.shape(expected)
            np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)
        left = sum(np.vdot(g, t) for g, t in zip(gradients, self.tangents, strict=True))
        np.testing.assert_allclose(left, sum(map(np.vdot, self.weights, self.slopes)), rtol=10 * tolerance)

    def cotangent(self, convert=np.asarray):
        return tuple(map(convert, self.weights)) if len(self.weights) > 1 else convert(self.weights[0])
