"""Seeded random programs. A template is filled at random, and kept if NumPy accepts it in every world."""

import ast
import random
import re
from contextlib import suppress
from dataclasses import dataclass

import by_value
import numpy as np
from numpy_oracle import FUNCTIONS, TIMES, WORLDS, Argument, Unfit, definite, moderate

TYPES = [
    *["scalar", "positive", "positive[{a}]", "vector[2]", "matrix[{a}, 1]", "tensor[{a}, {b}, {c}]"],
    *["vector[{a}]", "matrix[{a}, {b}]", "matrix[{a}, {a}]", "spd[{a}, {a}]"] * 3,
    *[f"{kind}[{{a}}, {{a}}]" for kind in ("symmetric", "lower", "upper", "diagonal", "orthonormal", "sparse")],
    *["orthonormal[n, 2]", "sparse[{a}, {b}]", "sparse[{a}, {b}]"],
]

# Slots: x any value, a any array, s scalar, v vector, M matrix, Q square, B vector or matrix, T tensor, Z sparse,
# w a vector argument, d a size, c a number, J an index array, K a mask, t a loop's counter. A digit makes another
# draw; the same slot twice is the same operand.
GROUPS = {
    "arithmetic": "x + x1; x - x1; x * x1; x / x1; -x; c * x; x + c; c - x; x / d; x**2; x**3; x**-1; c / x; x * x; "
    "sqrt(x)**3; exp(x)**x1; s * a; a / s; a - s; M + v; M * v; x / (1 + x1**2); 2**x; s * a + s1 * a",
    "products": "M @ M1; M @ M1; M.T @ M1; M @ M1.T; M @ v; M.T @ v; v @ M; M.T; M @ M.T; M.T @ M; M.T @ Q @ M; "
    "w @ M @ v; w.T @ Q @ w; dot(v, v1); outer(v, v1); outer(v, v); M @ diag(v) @ M.T; M @ M1 @ v; M @ M1 + M @ M2; "
    "M @ M1 @ M2; diag(v) @ M; tr(M @ M1); tr(M.T @ M1); diag(M @ M1); Q + Q.T; Q - Q.T; Q @ Q",
    "entry-wise": "exp(x); log(x); log1p(x); sqrt(x); sin(x); cos(x); tanh(x); sigmoid(x); softplus(x); relu(x); "
    "abs(x); erf(x); gammaln(x); log(1 + exp(x)); 1 / (1 + exp(-x)); log(sigmoid(x)); x * log(x); log(x**2 + 1)",
    "reductions": "sum(a); sum(a, axis=0); sum(a, axis=-1); sum(T, axis=1); mean(a); mean(a, axis=0); mean(M, axis=1); "
    "logsumexp(a); logsumexp(a, axis=0); logsumexp(a, axis=-1); softmax(a); softmax(a, axis=0); softmax(a, axis=-1); "
    "softmax(T, axis=1); log(softmax(B, axis=0)); log(sum(exp(a))); exp(v) / sum(exp(v)); tr(Q); norm(B); norm(B)**2; "
    "norm(v, 1); sum(a * a1); sqrt(sum(a**2)); B / norm(B)",
    "shapes": "diag(v); diag(Q); tril(M); triu(M); tril(M, -1); triu(M, 1); tril(M, 1); sym(Q); eye(d); ones(d); "
    "ones(d, d1); zeros(d); concat([v, v1]); block([[Q, M], [M.T, Q1]]); block([[M, M1], [M2, M3]]); a[0]; a[-1]; "
    "a[1:]; a[:-1]; a[:2]; M[:, 0]; M[1, -1]; M[:, 1:]; M[1:, 1:]; T[:, 0, :]; T[0, :, 1:]; kron(M, M1); kron(v, v1); "
    "kron(Q, Q1); Q + s * I; I - Q",
    "tensors": "permute(T, (2, 0, 1)); permute(T, (1, 0, 2)); T * a; T + a; einsum('ijk,k->ij', T, v); "
    "einsum('ijk,jl->ilk', T, M); einsum('ij,k->ikj', M, v); einsum('ij,ik->ijk', M, M1); einsum('ii->i', Q); "
    "einsum('ij,ij->i', M, M1); einsum('ij,j,kj->ik', M, v, M1); einsum('ijk,ijl->kl', T, T1); einsum('iij->j', T); "
    "einsum('ij,jk,ki->', M, M1, M2); einsum('ij->ji', M); einsum('i,j->ij', v, v1)",
    "inverses": "inv(Q); inv(Q); solve(Q, B); solve(Q.T, B); inv(Q) @ B; M @ inv(Q); w @ inv(Q) @ w; tr(inv(Q) @ Q1); "
    "cho_solve(Q, B); cho_inv(Q); det(Q); logdet(Q); log(det(Q)); slogdet(Q); cholesky(Q); M @ M.T + exp(s) * I; "
    "M.T @ M + I; M @ M.T + diag(exp(v)); inv(M @ M.T + I); logdet(M.T @ M + I); solve(cholesky(Q), B); "
    "M.T @ inv(Q) @ M; sum(log(diag(cholesky(Q)))); solve(kron(Q, Q1), kron(v, v1)); logdet(kron(Q, Q1))",
    "factorizations": "qr(M); lu(Q); eigh(Q); eigh(sym(Q)); eigvalsh(Q); svd(M); svdvals(M); norm(M, 2); "
    "norm(M, 'nuc'); pinv(M); lstsq(M, B); M @ diag(v) @ M.T; M @ diag(tanh(v)) @ M1; M @ M.T + I; M @ M1",
    "matrix functions": "expm(Q / 2); expm(-Q) @ v; sqrtm(Q); logm(Q); matrix_power(Q, 2); matrix_power(Q, 5); "
    "matrix_power(Q, -2); matrix_power(Q, 0); polyvalm(v, Q / 2); sylvester(Q, Q1, M); lyapunov(Q, Q1); M @ M.T + I",
    "idioms": "solve(M @ M.T + diag(exp(v)), v1); logdet(M @ M.T + exp(s) * I); diag(inv(Q)); tr(inv(Q)); "
    "inv(Q + outer(v, v1)); kron(M, M1) @ kron(v, v1); tr(kron(Q, Q1)); sum(M * outer(v, v1)); M * (M @ M1); "
    "diag(M @ inv(Q) @ M.T); Q - Q @ M @ inv(M.T @ Q @ M + I) @ M.T @ Q; M - mean(M, axis=0); sum(M @ M1, axis=1); "
    "tril(Q @ Q1); inv(tril(Q)); tril(Q) @ M; triu(Q) @ tril(Q1); Q * eye(d); outer(v, ones(d)); (Q + Q.T) @ v; "
    "M @ M1.T + M1 @ M.T; s * outer(v, v) - Q; dot(v, expm(Q) @ v1); logdet(Q) + tr(solve(Q, Q1)); det(Q) * inv(Q); "
    "inv(Q) @ inv(Q)",
    "sparse": "Z @ B; Z.T @ v; solve(Z, B); solve(Z.T, v); solve(Z + diag(exp(v)), v1); w @ Z @ v; "
    "solve(Z.T @ diag(exp(v)) @ Z, v1); (Z + Z.T) @ v; (s * Z) @ v; solve(Z.T @ diag(exp(v)) @ Z, M); "
    "solve(Z.T @ Z + I, M); M @ Z @ M1; (Z @ B)[1:]; logdet(Z.T @ diag(exp(v)) @ Z + I); Z.T @ tanh(Z @ M)",
    "slices": "a[1:]; a[:-1]; a[::2]; a[::-1]; a[1:] - a[:-1]; M[1:] @ B; (M @ B)[:-1]; tanh(M @ B)[1:]; "
    "v[0] * v1[-1]; (M * v)[:, 1:]; (M.T * v).T[1:]; dot(v[1:], v1[:-1]); M[:, :1] @ M[:, :1].T; exp(T)[:, 1:]; "
    "softmax(M, axis=1)[0]",
    "disguises": "ramps(x); squared_ramps(x); logistic(x); even(x); radial(M); padded(v); above(M); rooted(M); "
    "clamped(x); logistic(M @ B); radial(M * v); even(x * x1)",
    "bad scales": "now - then + x; x + (now - then); x - (then - now) + x1; (now - then + x) * x; sin(now - then + x)",
    "rules": "gram_factor(Q); cube_root(Q); divide_right(M, Q); rotation_and_stretch(Q); steady_state(Q, v); "
    "lambert(exp(s)); lambert(s**2 + 1) * lambert(exp(s1)); cubic(Q, v); cubic(Q, v) + cubic(Q1, v1)",
    "indices": "a[J]; M[J, J1]; M[:, J]; Q[J][:, J]; M[arange(d), J]; scatter(a, J, d); sum(M[J] * M1[J1], axis=1); "
    "(M @ M1)[J, J1]; T[J, :, J1]; a[J[0]]; exp(a)[J]; coo(v, J, J1, d, d1) @ B; solve(coo(v, J, J1, d, d) / 9 + I, B)",
    "selections": "where(K, x, x1); where(x > c, x1, x2); where(K & (x < x1), x * x1, c); K * x; maximum(x, x1); "
    "maximum(x, c); clip(x, -0.3, c); max(a); min(a, axis=0); max(M, axis=1); sort(v); sort(M, axis=0); v[argmax(v1)]; "
    "(x if s > 0 else sin(x)); where(x > 0, x**2, -x)",
    "small functions": "sinh(x); cosh(x); arctan(x); arcsinh(x); expm1(x); logaddexp(x, x1); erfc(x); ndtr(x); "
    "log_ndtr(x); arcsin(x / 3); hypot(x, x1); arctan2(x, x1); cumsum(a, axis=0); cumprod(v); prod(a); "
    "prod(M, axis=1); var(a); std(M, axis=0); diff(a); roll(v, 2); flip(a); stack([a, a1]); log_softmax(M, axis=1); "
    "norm(v, 3); norm(M, axis=1); sin([s, s1]); [[s, -s1], [s1, c]] @ B; log(cumsum(exp(v)))",
    "stacks": "T @ T.mT + eye(d); T.mT @ T1; T @ M; M @ T; T @ v; inv(T); solve(T, T1); solve(T, M); logdet(T); "
    "det(T); cholesky(T); eigvalsh(T + T.mT); expm(T / 2); tr(T); sqrtm(T); gram_factor(T); v[:, None, None] * Q; "
    "M[:, :, None] * M[:, None, :] + eye(d); grad(energy)(v, Q); energy(v, Q); matrix_power(Q / 2, steps)",
    "loops": "sum(sin(x * row) for row in a); stack([M @ row * s for row in M1]); x * x1; tanh(M @ B); "
    "sum(outer(row, other) for row, other in zip(M, M1)); stack([a[j] * cos(j * s) for j in range(d)]); "
    "sum(row @ solve(Q, row) for row in M)",
}
COUNTED = (
    "a[t]; a[t - 1]; M[:, t]; M[t, t1]; x * t; x / (t + 1); sum(a[:t] * a[t], axis=0); a[J[t]]; (x if t > 1 else -x)"
    "; sum(v[t:] * v[: d - t]) * v[t]; sum(a[t::-1], axis=0) * a[t]; sum(a[-t - 1 :] * a[t], axis=0)"
)
DISCRETE_ARGUMENTS = {
    "indices": {"rows": "index[{}]", "columns": "index[{}]"},
    "selections": {"keep": "mask[{}]"},
    "stacks": {"steps": "size"},
    "loops": {"steps": "size"},
}
# The counter is called j, and the items y and z.
LOOP_HEADS = "j in range(d); j in range(steps); j in range(1, d); j in reversed(range(d)); j in range(0, d, 2); "
LOOP_HEADS += "j in range(t); j in range(t + 1, d); y in a; y in reversed(a); j, y in enumerate(a); y, z in zip(a, a1)"
# For the carried value P. The operand X is drawn from the step's own values.
UPDATES = "P = tanh(P + X); P = P / 2 + sin(X); P = X; P += sin(sum(X)) / d; P = P * cos(X); P = sin(Q @ P) + X; "
UPDATES += "P = P + 0.1 * X @ P; P[t] = sin(X); P[t] += X; P[J] += tanh(X); P = P + 0.1 * M @ M.T"
RECOMPOSITIONS = {
    "eigh": ["{1} @ diag({f}) @ {1}.T", "({1} * ({f})) @ {1}.T", "sum({f})", "outer({1}[:, 0], {1}[:, 0])",
             "{1}.T @ {1}"],
    "svd": ["{0} @ diag({f}) @ {2}", "{2}.T @ diag({f}) @ {2}", "{0} @ diag({f}) @ {0}.T", "{0} @ {2}", "{0} @ {0}.T",
            "{2}.T @ diag({f}) @ {0}.T", "outer({0}[:, 0], {2}[0])", "sum({f})"],
    "qr": ["{0} @ {1}", "{0} @ {0}.T", "{1}.T @ {1}", "{0}.T @ {0}"],
    "lu": ["{0} @ {1} @ {2}", "{1} @ {2}", "inv({2}) @ inv({1})"],
    "rotation_and_stretch": ["{0} @ {1}", "{1} @ {0}.T", "{0} @ {1} @ {0}.T"],
}  # fmt: skip
SLOT = re.compile(r"(?<![\w.'])([xasvMQBTZwdcJKt])\d?(?![\w'])")
SPECIAL = {"Z": "sparse", "J": "index", "K": "mask", "t": "counter", "": "size"}
SUMMARIES = ["sum({})", "sum({}**2)", "sum(sin({}))", "mean({} * cos({}))"]


@dataclass
class Operand:
    text: str
    values: list  # one for each world
    kind: str = ""  # an argument's

    def fits(self, slot):
        rank = np.ndim(self.values[0])
        if self.kind in SPECIAL.values() or slot in SPECIAL:
            return self.kind == SPECIAL.get(slot)
        if slot == "Q":
            return rank == 2 and all(len(x) == len(x.T) for x in self.values)
        if slot == "w":
            return rank == 1 and bool(self.kind)
        return rank in {"x": range(4), "a": (1, 2, 3), "s": [0], "v": [1], "M": [2], "B": (1, 2), "T": [3]}[slot]


class Builder:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.scopes = [FUNCTIONS | sizes for sizes in WORLDS]
        self.pool, self.lines, self.header, self.count = [], [], [], 0
        names = self.random.sample("mnk", self.random.choice([1, 2, 2, 3]))
        groups = ["arithmetic", "products", *self.random.sample(list(GROUPS), 3), *["loops"] * (seed % 3 == 0)]
        self.sizes = set()
        for i in range(self.random.randint(1, 5)):
            annotation = self.random.choice(TYPES).format(**{key: self.random.choice(names) for key in "abc"})
            annotation = f"const[{annotation}]" if i and self.random.random() < 0.15 else annotation
            name = "ABCDE"[i] if "," in annotation else "xyzuv"[i]
            has_zeros = "disguises" in groups and re.search("scalar|vector|matrix", annotation)
            argument = Argument.read(name + "0" * bool(has_zeros), annotation)
            self.header.append(f"{argument.name}: {annotation}")
            self.sizes |= {d for d in argument.dims if isinstance(d, str)}
            self.bind(argument.name, [argument.value(sizes, seed) for sizes in WORLDS], argument.kind)
        for name in TIMES if "bad scales" in groups else ():
            self.header.append(f"{name}: const[scalar]")
            for scope in self.scopes:
                scope[name] = Argument.read(name, "scalar").value({}, seed)
        discrete = {name: kind for group in groups for name, kind in DISCRETE_ARGUMENTS.get(group, {}).items()}
        for name, kind in discrete.items():
            self.header.append(f"{name}: {kind.format(names[0])}")
            argument = Argument.read(name, kind.format(names[0]))
            self.bind(name, [argument.typed(argument.value(sizes, seed)) for sizes in WORLDS], argument.kind)
            self.sizes.update(argument.dims)
        self.loops_left, self.depth = self.random.randint(1, 3) * ("loops" in groups), 0
        groups += ["sparse"] * any("sparse" in entry for entry in self.header)
        self.templates = [GROUPS[group].split("; ") for group in groups]

    def bind(self, name, values, kind=""):
        self.pool = [operand for operand in self.pool if not re.search(rf"\b{name}\b", operand.text)]
        self.pool.append(Operand(name, values, kind))
        for scope, value in zip(self.scopes, values):
            scope[name] = value

    def draw(self, slot):
        if slot == "c":
            return self.random.choice(["2", "3", "0.5", "1", "1.5", "0.1"])
        found = sorted(self.sizes) if slot == "d" else [x.text for x in self.pool if x.fits(slot)]
        if not found:
            raise Unfit
        return found[-1] if self.random.random() < 0.45 else self.random.choice(found)

    def fresh_name(self):
        self.count += 1
        return f"t{self.count}"

    def filled(self, template):
        drawn = {}
        return SLOT.sub(lambda slot: drawn.setdefault(slot[0], self.draw(slot[1])), template)

    def run(self, lines, names):
        """The values that these lines give to the names, in each world. The scopes stay as they are."""
        code, scopes = by_value.compiled(ast.parse("\n".join(lines))), [dict(scope) for scope in self.scopes]
        with np.errstate(all="raise", under="ignore"):
            for scope in scopes:
                exec(code, scope)
        return [[moderate(scope[name]) for scope in scopes] for name in names]

    def grow(self):
        before = list(self.pool), [dict(scope) for scope in self.scopes], list(self.lines), self.templates, self.depth
        loops_left = self.loops_left
        try:
            return self.loop() if self.loops_left and self.random.random() < 0.3 else self.expression()
        except (Unfit, ArithmeticError, LookupError, ValueError, TypeError, AttributeError, NameError):
            self.pool, self.scopes, self.lines, self.templates, self.depth = before
            self.loops_left = loops_left
            return False

    def loop(self):
        """The body is drawn at the values of the last step's items. Then the whole loop must run."""
        tag, self.loops_left = self.fresh_name()[1:], self.loops_left - 1
        carried = {f"{letter}{tag}": self.draw("x") for letter in "pq"[: self.random.choice([0, 1, 1, 1, 2])]}
        head = re.sub(r"\b[jyz](?=,| in)", rf"\g<0>_{tag}", self.random.choice(LOOP_HEADS.split("; ")))
        lines = [*(f"{name} = {start}" for name, start in carried.items()), f"for {self.filled(head)}:"]
        outside, bound = (self.pool, self.scopes, self.lines, self.templates), [*carried, *re.findall(r"\b._\d+", head)]
        self.pool, self.scopes, self.lines = list(self.pool), [dict(scope) for scope in self.scopes], []
        self.templates, self.depth = [*self.templates, *[COUNTED.split("; ")] * 2], self.depth + 1
        for name, values in zip(bound, self.run([*lines, "    pass"], bound)):
            self.bind(name, values, "counter" * name.startswith("j"))
        first = len(self.pool) - len(bound)
        for _ in range(self.random.choice([2, 5, 9])):
            self.grow()
        own = [x.text for x in self.pool[first:] if x.fits("x")] or [self.draw("x")]
        body = [*self.lines, *(self.update(name, own[-3:]) for name in carried)]
        total, items, ends = f"total{tag}", f"items{tag}", []
        if not carried or self.random.random() < 0.5:
            lines, body = [f"{total} = 0", *lines], [*body, f"{total} += {self.random.choice(own[-2:])}"]
            carried[total] = "0"
        if self.random.random() < 0.4:
            lines, body = [f"{items} = []", *lines], [*body, f"{items}.append({self.random.choice(own)})"]
            ends, carried[items] = [f"{items} = stack({items})"], "[]"
        lines += [*(f"    {line}" for line in body), *ends]
        (self.pool, self.scopes, self.lines, self.templates), self.depth = outside, self.depth - 1
        for name, values in zip(carried, self.run(lines, carried)):
            if np.ndim(values[0]) <= 3:
                self.bind(name, values)
        self.lines += lines
        return bool(self.fresh_name())

    def update(self, name, operands):
        for _ in range(20):
            with suppress(Unfit, ArithmeticError, LookupError, ValueError, TypeError, AttributeError):
                parts = {"P": name, "X": self.random.choice(operands)}
                template = self.random.choice(UPDATES.split("; "))
                line = self.filled(re.sub("[PX]", r"{\g<0>}", template)).format(**parts)
                if list(map(np.shape, self.run([line], [name])[0])) == [np.shape(x[name]) for x in self.scopes]:
                    return line
        raise Unfit

    def expression(self):
        text = self.filled(self.random.choice(self.random.choice(self.templates)))
        with np.errstate(all="raise", under="ignore"):
            values = [moderate(eval(text, scope)) for scope in self.scopes]
        if isinstance(values[0], tuple):
            names = [self.fresh_name() for _ in values[0]]
            self.lines.append(f"{', '.join(names)} = {text}")
            for name, *parts in self.random.sample(list(zip(names, *values)), len(names)):
                self.bind(name, parts)
            self.recompose(text.partition("(")[0], names)
        elif np.ndim(values[0]) > 3:
            return False
        elif len(text) < 50 and self.random.random() < 0.5:
            self.pool.append(Operand(f"({text})", values))
        else:
            name = f"t{self.count}" if self.count and self.random.random() < 0.15 else self.fresh_name()
            self.lines.append(f"{name}{self.promise(values)} = {text}")
            self.bind(name, values)
        return True

    def recompose(self, function, names):
        """The compiler treats a factorization's parts differently where they meet again."""
        if function in RECOMPOSITIONS and self.random.random() < 0.6:
            shaping = self.random.choice(["{}", "tanh({})", "{}**2", "exp(-{})", "{} / sum({}**2)", "1 / (1 + {}**2)"])
            middle = shaping.replace("{}", names[function == "svd"])
            text = f"({self.random.choice(RECOMPOSITIONS[function]).format(*names, f=middle)})"
            with suppress(Unfit):
                self.pool.append(Operand(text, [moderate(eval(text, scope)) for scope in self.scopes]))

    def promise(self, values):
        try:
            lengths = [len(definite(x)) for x in values]
        except Unfit:
            return ""
        sizes = [d for d in sorted(self.sizes) if lengths == [world[d] for world in WORLDS]]
        return f": spd[{sizes[0]}, {sizes[0]}]" if sizes and not self.depth and self.random.random() < 0.4 else ""

    def text(self):
        wanted = self.random.choice([2, 3, 4, 5, 6, 7, 8, 10, 14])
        for _ in range(30 * wanted):
            wanted -= self.grow()
            if not wanted:
                break
        dense = [x.text for x in self.pool if x.kind not in SPECIAL.values()] or ["1"]
        unused = [x for x in dense[:-1] if not any(x in other for other in [*dense, *self.lines] if other is not x)]
        results = [dense[-1], *self.random.sample(unused or dense, min(len(unused or dense), self.random.randrange(3)))]
        if self.random.random() < 0.6:
            results = [" + ".join(self.random.choice(SUMMARIES).replace("{}", x) for x in results)]
        body = "".join(f"    {line}\n" for line in [*self.lines, f"return {', '.join(results)}"])
        return f"def f({', '.join(self.header)}):\n{body}"


def program(seed):
    return Builder(seed).text()
