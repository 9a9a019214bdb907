"""One program's generated code against the oracle."""

import re

import native_builds
import numpy as np
import sample_programs
import scipy.sparse
from disguises import disguised
from numpy_oracle import DISCRETE, WORLDS, Oracle, Unfit, need, slope

import matcalc

TINY_WORLDS = ({"m": 1, "n": 2, "k": 1}, {"m": 2, "n": 1, "k": 3}, {"m": 1, "n": 1, "k": 1}, {"m": 3, "n": 3, "k": 3})
LARGE_WORLD = {"m": 75, "n": 36, "k": 67}  # past the sizes at which kernels change their method
BLOCKS = {
    "cubic": "rule cubic(K: spd[n, n], f: vector[n]) -> (u: vector[n]):\n    K @ u + u**3 = f\n",
    "energy": "def energy(x: vector[n], K: matrix[n, n]):\n    return x @ K @ x + sum(cos(x))\n",
}
EXTRAS = ("batch", "float32", "second", "jacobian", "large", "options")


class Mismatch(AssertionError):
    pass


def arrays(value):
    parts = value if isinstance(value, tuple | list) else [value]
    return [np.asarray(x.toarray() if scipy.sparse.issparse(x) else x) for x in parts]


def expect(what, found, expected, tolerance=2e-6):
    found, expected = arrays(found), arrays(expected)
    if [x.shape for x in found] != [x.shape for x in expected]:
        raise Mismatch(f"{what}: shapes {[x.shape for x in found]}, not {[x.shape for x in expected]}")
    found, expected = ([1.0 * x for x in side] for side in (found, expected))
    size = 1 + max(np.abs(x).max() for x in expected)
    for i, (a, b) in enumerate(zip(found, expected)):
        if not np.abs(a - b).max() <= tolerance * size:
            raise Mismatch(f"{what}: item {i} is off by {np.abs(a - b).max():.1e}")


def dot(left, right):
    return sum(np.vdot(a, b) for a, b in zip(arrays(left), arrays(right), strict=True))


def with_rules(text):
    used = [pair for pair in sample_programs.functions("own_rules", "implicit") if re.search(rf"\b{pair[1]}\(", text)]
    own = [block for name, block in BLOCKS.items() if name in text]
    return "\n".join([*(sample_programs.source(*pair) for pair in used), *own, text])


class Comparison:
    def __init__(self, text, seed, extras, target="numpy"):
        self.target = target
        self.oracle, self.seed, self.rng = Oracle(text), seed, np.random.default_rng(seed)
        self.arguments = self.oracle.arguments
        self.active = [i for i, argument in enumerate(self.arguments) if not argument.const]
        for sizes in WORLDS:
            value = self.oracle.at(sizes)(*(argument.value(sizes, seed) for argument in self.arguments))
        self.ranks = [x.ndim for x in value]
        kinds = {argument.kind for argument in self.arguments}
        # Sparse arguments take no batch, and a second derivative on a manifold needs a choice of connection.
        self.extras = set(extras) - ({"batch"} if "sparse" in kinds else set())
        self.extras -= {"second"} if "orthonormal" in kinds else set()
        modes = ["value", "grad", "jvp", "vjp"]
        modes += ["hvp"] * ("second" in self.extras)
        if "sparse" not in kinds:
            modes += ["hessian"] * ("second" in self.extras) + ["jacobian"] * ("jacobian" in self.extras)
        self.worlds = [*WORLDS[:2], TINY_WORLDS[seed // 12 % len(TINY_WORLDS)]]
        self.worlds += [LARGE_WORLD] * ("large" in self.extras)
        self.source, self.sparing = with_rules(disguised(text)), None
        try:
            self.module = self.compiled(modes=modes)
        except matcalc.MatcalcError as error:
            # A solve with a right side that simplifies to I is the inverse of a sparse matrix, which is refused.
            if "would need a dense" in error.message and "solve(" in text:
                raise Unfit from error
            # So is a sparse argument to a rule for dense matrices.
            if "as a dense matrix" in error.message and "sparse" in kinds:
                raise Unfit from error
            raise

    def compiled(self, **options):
        module = matcalc.compile(self.source, self.target, **options)
        if self.target == "native" and self.seed % 5 < 2:
            native_builds.as_if_large(module, along=self.seed % 5 == 0)
        return module

    def generated(self, suffix=""):
        return getattr(self.module, self.oracle.name + suffix, None)

    def passed(self, values, indices=None, dtype=float):
        """Values as a caller might pass them: sparse, in either layout, with numbers where none are read."""
        found = []
        for i, x in zip(indices or range(len(values)), values):
            argument, x = self.arguments[i], np.asarray(x, dtype=dtype)
            if argument.kind in ("sparse", *DISCRETE):
                found.append(scipy.sparse.csr_array(x) if argument.kind == "sparse" else argument.typed(x))
                continue
            x = (x + 7 * (1 - argument.pattern(x))).astype(dtype)
            found.append(np.array(x, order="CF"[(self.seed // 6 + i) % 2]))
            found[-1].flags.writeable = self.seed % 7 > 1
        return tuple(found)

    def run(self):
        """How many worlds the program was smooth enough in."""
        compared = 0
        for sizes in self.worlds:
            if any(a.kind == "orthonormal" and sizes.get(a.dims[0]) < sizes.get(a.dims[1], 2) for a in self.arguments):
                continue
            try:
                self.compare(sizes)
                compared += 1
            except Unfit:
                continue
            except ValueError as error:
                # NumPy cuts a slice short at the end of an axis, where matcalc refuses it.
                if sizes not in TINY_WORLDS or "out of range" not in str(error):
                    raise
        return compared

    def compare(self, sizes):
        self.function = self.oracle.at(sizes)
        self.args = args = [argument.value(sizes, self.seed) for argument in self.arguments]
        self.steps = [
            a.projected(self.rng.uniform(-1, 1, x.shape), x) * (not a.const) for a, x in zip(self.arguments, args)
        ]
        value, self.forward = self.function(*args), slope(self.function, args, self.steps)
        need([x.ndim for x in value] == self.ranks)  # in Python, a total that starts at 0 stays so without steps
        self.moving = [self.steps[i] for i in self.active]
        given, tangents = self.passed(args), self.passed(self.moving, self.active)
        plain = self.generated()(*given)
        self.pack = tuple if isinstance(plain, tuple) else lambda parts: parts[0]
        expect("value", plain, value, 1e-9)
        same, forward = self.generated("_jvp")(given, tangents)
        expect("jvp's value", same, value, 1e-9)
        expect("jvp", forward, self.forward)
        same, pullback = self.generated("_vjp")(*given)
        for _ in range(2):
            self.seeds = [self.rng.uniform(-1, 1, x.shape) for x in value]
            self.gradients = pullback(self.pack(self.seeds))
            self.expect_adjoint("vjp", self.seeds, self.gradients)
        expect("vjp's value", same, value, 1e-9)
        if self.generated("_grad"):
            same, gradients = self.generated("_value_and_grad")(*given)
            expect("grad's value", same, value, 1e-9)
            self.expect_adjoint("grad", [1.0], gradients)
            expect("grad alone", self.generated("_grad")(*given), gradients, 1e-9)
        expect(
            "arguments after the calls", given + tangents, self.passed(args) + self.passed(self.moving, self.active), 0
        )
        for extra in sorted(self.extras - {"large"}) if sizes is not LARGE_WORLD else ():
            getattr(self, extra)(given, tangents)

    def expect_adjoint(self, what, seeds, gradients):
        projected = [self.arguments[i].projected(g, self.args[i]) for i, g in zip(self.active, arrays(gradients))]
        expect(f"{what}'s structure", gradients, projected, 1e-9)
        size = 1 + sum(np.abs(x).sum() for x in self.forward)
        expect(what, dot(gradients, self.moving) / size, dot(seeds, self.forward) / size)

    def float32(self, given, tangents):
        given = self.passed(self.args, dtype=np.float32)
        value, pullback = self.generated("_vjp")(*given)
        gradients = pullback(self.pack([np.float32(seed) for seed in self.seeds]))
        forward = self.generated("_jvp")(given, self.passed(self.moving, self.active, np.float32))[1]
        found = arrays(value) + arrays(gradients) + arrays(forward)
        if any(x.dtype != np.float32 for x in found):
            raise Mismatch(f"float32: results of types {[str(x.dtype) for x in found]}")
        expect("float32", found, self.function(*self.args) + arrays(self.gradients) + self.forward, 2e-2)

    def batch(self, given, tangents):
        """Some arguments get a batch that repeats two items. Each must be what it is alone."""
        copies = self.rng.choice([1, 30])
        count = len(self.args)
        stacked = [i for i in range(count) if self.rng.random() < 0.5] or [int(self.rng.integers(count))]
        stacked = [i for i in stacked if self.arguments[i].kind != "size"] or [0]
        triples = zip(self.arguments, self.args, self.steps)
        moved = [a.typed(x + 1e-3 * t * (a.kind != "orthonormal")) for a, x, t in triples]
        items = [self.args, [moved[i] if i in stacked else x for i, x in enumerate(self.args)]]

        def stack(pair):
            return np.stack(list(pair) * copies)

        values = [stack(pair) for pair in zip(*(self.function(*item) for item in items))]

        def together(pairs, indices):
            return [stack(pair) if i in stacked else pair[0] for i, pair in zip(indices, pairs)]

        def summed(results):
            pairs = zip(self.active, zip(*map(arrays, results)))
            return [stack(pair) if i in stacked else copies * sum(pair) for i, pair in pairs]

        batch = together(zip(*items), range(count))
        value, pullback = self.generated("_vjp")(*batch)
        expect("batch value", value, values, 1e-9)
        seeds = [stack(self.rng.uniform(-1, 1, x[:2].shape)) for x in values]
        alone = [self.generated("_vjp")(*item)[1](self.pack([x[j] for x in seeds])) for j, item in enumerate(items)]
        expect("batch vjp", pullback(self.pack(seeds)), summed(alone), 1e-8)
        forward = self.generated("_jvp")(tuple(batch), tuple(together(zip(self.moving, self.moving), self.active)))[1]
        alone = [arrays(self.generated("_jvp")(tuple(item), tangents)[1]) for item in items]
        expect("batch jvp", forward, [stack(pair) for pair in zip(*alone)], 1e-8)
        if gradient := self.generated("_grad"):
            expect("batch grad", gradient(*batch), summed([gradient(*item) for item in items]), 1e-8)

    def options(self, given, tangents):
        """One argument's gradient alone, without checks, with symmetric matrices read from their lower triangles."""
        at = self.seed // 6 % len(self.active)
        argument, expected = self.arguments[self.active[at]], arrays(self.gradients)[at]
        if self.sparing is None:
            self.sparing = self.compiled(wrt=[argument.name], checks=False, symmetric="lower")
        halved = [a.kind in ("symmetric", "spd") for a in self.arguments]
        given = [np.tril(x) + np.triu(x + 7, 1) if half else x for x, half in zip(given, halved)]
        expected = np.tril(expected) + np.tril(expected, -1) if halved[self.active[at]] else expected
        pullback = getattr(self.sparing, f"{self.oracle.name}_vjp")(*given)[1]
        expect("options", pullback(self.pack(self.seeds)), expected, 1e-8)

    def contracted(self, blocks):
        return sum(np.tensordot(block, t, t.ndim) for block, t in zip(arrays(blocks), self.moving))

    def second(self, given, tangents):
        if self.generated("_grad"):
            expected = slope(lambda *args: arrays(self.generated("_grad")(*self.passed(args))), self.args, self.steps)
            expect("hvp", self.generated("_hvp")(given, tangents), expected)
            if hessian := self.generated("_hessian"):
                expect("hessian", [self.contracted(row) for row in hessian(*given)], expected)

    def jacobian(self, given, tangents):
        if jacobian := self.generated("_jacobian"):
            rows = jacobian(*given) if self.pack is tuple else [jacobian(*given)]
            expect("jacobian", [self.contracted(row) for row in rows], self.forward)


def compare(text, seed, extras=None, target="numpy"):
    """Raises at a fault of the compiler, or `Unfit` if the oracle refuses the program."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a disguise has poles among the entries that it drops
        return Comparison(text, seed, [EXTRAS[seed % len(EXTRAS)]] if extras is None else extras, target).run()
