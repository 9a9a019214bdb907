"""The C routines of matrices.h and scans.h, against NumPy and SciPy."""

import ctypes
import itertools
import shutil
import subprocess

import numpy as np
import pytest
import scipy.linalg

from matcalc import emit
from matcalc.emit import kernels
from matcalc.emit.native import headers

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

FLAGS = "-std=c11 -O1 -march=native -ffp-contract=fast -fno-math-errno -fopenmp-simd -shared -fPIC"
# Sizes and flags, then the lengths of the inputs and of the outputs.
MATRIX, FACTORS, SIDES = "n * n", "n * (n + 2)", "n * m"
ROUTINES = {
    "cholesky": ("n", [MATRIX], [MATRIX]),
    "cho_solve": ("n, m", [MATRIX, SIDES], [SIDES]),
    "cho_inverse": ("n", [MATRIX], [MATRIX]),
    "cho_logdet": ("n", [MATRIX], ["1"]),
    "lu_factor": ("n", [MATRIX], [FACTORS]),
    "lu_solve": ("n, m, flag", [FACTORS, SIDES], [SIDES]),
    "lu_inverse": ("n", [FACTORS], [MATRIX]),
    "lu_det": ("n", [FACTORS], ["1"]),
    "lu_logdet": ("n", [FACTORS], ["1"]),
    "lu_slogdet": ("n", [FACTORS], ["1", "1"]),
    "tri_solve": ("n, m, flag", [MATRIX, SIDES], [SIDES]),
    "diagonal_det": ("n", ["n"], ["1"]),
    "diagonal_slogdet": ("n", ["n"], ["1", "1"]),
    "cumsum": ("n", ["n"], ["n"]),
    "cumprod": ("n", ["n"], ["n"]),
    "logcumsumexp": ("n", ["n"], ["n"]),
    "linear_scan": ("n, flag", ["n - 1", "n"], ["n"]),
    "argmax": ("n", ["n"], ["1"]),
    "argmin": ("n", ["n"], ["1"]),
}
# These sizes are constants in the C, and so take the unrolled code.
UNROLLED = 3, 2
SIZES = [UNROLLED, (1, 1), (2, 5), (9, 1), (30, 103), (32, 7)]


def source(lane):
    lines = [f"int width(void) {{ return sizeof({lane}) / sizeof(scalar); }}"]
    for name, (sizes, inputs, outputs) in ROUTINES.items():
        call = f"{name}({sizes}, {', '.join(f'arrays[{i}]' for i in range(len(inputs + outputs)))})"
        fixed = call.replace("(n", f"({UNROLLED[0]}").replace(", m,", f", {UNROLLED[1]},")
        if "flag" in sizes:
            fixed = f"flag ? {fixed.replace('flag', '1')} : {fixed.replace('flag', '0')}"
        lines.append(
            f"int run_{name}(int n, int m, int flag, void **arrays) {{ typedef {lane} lane; "
            f"return n == {UNROLLED[0]} ? ({fixed}) : {call}; }}"
        )
    return "\n".join(lines)


class Routines:
    """Calls a routine on a batch. Gives each output with a row for each item, and whether that item's call doubted."""

    def __init__(self, path, dtype):
        self.library, self.dtype, self.eps = ctypes.CDLL(str(path)), np.dtype(dtype), float(np.finfo(dtype).eps)
        self.width, self.single = self.library.width(), self.dtype == np.float32

    def lanes(self, length):
        raw = np.full((length + 16) * self.width, np.nan, self.dtype)
        start = -raw.ctypes.data % (self.width * raw.itemsize) // raw.itemsize
        return raw[start : start + length * self.width].reshape(length, self.width)

    def attempt(self, name, n, *inputs, m=1, flag=0):
        results, doubts = [], []
        for start in range(0, len(inputs[0]), self.width):
            arrays = [self.lanes(eval(x, {"n": n, "m": m})) for x in sum(ROUTINES[name][1:], [])]
            for array, given in zip(arrays, inputs):
                items = given[start : start + self.width]
                array[...] = items[np.arange(self.width) % len(items)].reshape(array.T.shape).T
            pointers = (ctypes.c_void_p * len(arrays))(*(x.ctypes.data for x in arrays))
            doubts += [getattr(self.library, f"run_{name}")(n, m, flag, pointers)] * self.width
            results.append([x.T for x in arrays[len(inputs) :]])
        return [np.concatenate(x)[: len(inputs[0])] for x in zip(*results)], np.array(doubts[: len(inputs[0])], bool)

    def __call__(self, *arguments, **options):
        outputs, doubts = self.attempt(*arguments, **options)
        assert not doubts.any()
        return outputs[0] if len(outputs) == 1 else outputs

    def doubts(self, name, item, *others, **options):
        """With the item in the last lane, and harmless ones before it."""
        harmless = np.eye(len(item)) if item.ndim == 2 else np.ones(len(item))
        batch = np.stack([harmless] * (self.width - 1) + [item])
        others = [np.stack([x] * self.width) for x in others]
        return self.attempt(name, len(item), batch, *others, **options)[1][-1]

    def rounded(self, x):
        return np.asarray(x, self.dtype).astype(float)

    def close(self, got, want, slack=100):
        for a, b in zip(got, want, strict=True):
            scale = max(np.abs(b[np.isfinite(b)]).max(initial=0), 1)
            np.testing.assert_allclose(a, np.ravel(b), rtol=0, atol=slack * self.eps * scale)


@pytest.fixture(scope="module", params=itertools.product(["vec", "scalar"], ["float64", "float32"]), ids="-".join)
def c(request, tmp_path_factory):
    (lane, dtype), path = request.param, tmp_path_factory.mktemp("matrices") / "routines.so"
    command = ["cc", *FLAGS.split(), f"-DSINGLE={int(dtype == 'float32')}", "-xc", "-", "-o", path, "-lm"]
    subprocess.run(command, input=headers.prelude([source(lane)]) + source(lane), text=True, check=True)
    return Routines(path, dtype)


@pytest.fixture(scope="module")
def numpy_target():
    library, scope = kernels.library(emit.TARGETS["numpy"]), {"__name__": "kernels"}
    imports = sum(kernels.import_sections(library.imports.values()), [])
    exec("\n".join([*imports, *(x.text for x in library.reached(library.names)[0].values())]), scope)
    return scope


def orthogonal(rng, *shape):
    return np.linalg.qr(rng.standard_normal((*shape, shape[-1])))[0]


def regular(rng, n):
    return orthogonal(rng, 9, n) * rng.uniform(1, 2, (9, 1, n))


@pytest.mark.parametrize("n, m", SIZES)
def test_cholesky(c, n, m):
    rng = np.random.default_rng(n)
    G, B = regular(rng, n), rng.standard_normal((9, n, m))
    A = G @ G.mT
    L = c("cholesky", n, np.where(np.tri(n), A, np.nan))
    c.close(L, np.linalg.cholesky(A))
    assert not np.triu(L.reshape(A.shape), 1).any()
    c.close(c("cho_solve", n, L, B, m=m), np.linalg.solve(A, B))
    X = c("cho_inverse", n, L).reshape(A.shape)
    c.close(X.reshape(9, -1), np.linalg.inv(A))
    assert np.array_equal(X, X.mT)
    c.close(c("cho_logdet", n, -L), np.linalg.slogdet(A)[1])


@pytest.mark.parametrize("n, m", SIZES)
def test_lu(c, n, m):
    rng = np.random.default_rng(n)
    A, B = regular(rng, n), rng.standard_normal((9, n, m))
    A[0], A[1] = np.eye(n)[::-1], -np.roll(np.eye(n), 1, 0)
    F, (sign, magnitude) = c("lu_factor", n, A), np.linalg.slogdet(A)
    c.close(c("lu_solve", n, F, B, m=m), np.linalg.solve(A, B))
    c.close(c("lu_solve", n, F, B, m=m, flag=1), np.linalg.solve(A.mT, B))
    c.close(c("lu_inverse", n, F), np.linalg.inv(A))
    c.close(c("lu_det", n, F), np.linalg.det(A))
    c.close(np.hstack(c("lu_slogdet", n, F)), np.stack([sign, magnitude], 1))
    A[:, 0] *= sign[:, None]
    c.close(c("lu_logdet", n, c("lu_factor", n, A)), magnitude)
    A[-1, 0] *= -1
    assert c.attempt("lu_logdet", n, c("lu_factor", n, A))[1][-1]


@pytest.mark.parametrize("n, m", SIZES)
def test_tri_solve(c, n, m):
    rng = np.random.default_rng(n)
    T, B = regular(rng, n) - 4 * np.eye(n), rng.standard_normal((9, n, m))
    for lower, read in (1, np.tri(n)), (0, np.tri(n).T):
        want = [scipy.linalg.solve_triangular(t, b, lower=lower) for t, b in zip(T, B)]
        c.close(c("tri_solve", n, np.where(read, T, np.nan), B, m=m, flag=lower), want)
        for last in 0, np.nan, np.finfo(c.dtype).smallest_subnormal:
            assert c.doubts("tri_solve", np.diag([1] * (n - 1) + [last]), B[0], m=m, flag=lower)


@pytest.mark.parametrize("n", [1, 3, 33, 20000])
def test_diagonal_determinants(c, n):
    rng = np.random.default_rng(n)
    d = c.rounded(rng.uniform(0.5, 3, (5, n)) * rng.choice([-1, 1], (5, n)))
    if n < 50:
        c.close(c("diagonal_det", n, d), d.prod(1))
    plain = c("diagonal_slogdet", n, d)[1]
    d[1] *= 2.0 ** (np.finfo(c.dtype).maxexp - 3)
    d[2] *= 2.0 ** (np.finfo(c.dtype).minexp + 3)
    sign, magnitude = c("diagonal_slogdet", n, d)
    assert np.array_equal(sign[:, 0], np.sign(d).prod(1))
    c.close(magnitude, np.log(np.abs(d)).sum(1), 16)
    assert np.array_equal(magnitude[[0, 3, 4]], plain[[0, 3, 4]])


def test_a_product_that_leaves_the_range_on_the_way(c):
    small = float(np.finfo(c.dtype).tiny) ** 0.55
    for d in c.rounded([[small, small, 1 / small], [1 / small, 1 / small, small]]):
        assert c.doubts("diagonal_det", d)
        c.close(c("cho_logdet", 3, np.diag(d)[None]), [2 * np.log(d).sum()], 8)
    for bad in 0, np.nan, np.inf:
        assert c.doubts("diagonal_slogdet", np.array([1, bad, 2]))


def borderline(rng, n, dtype, definite):
    """Matrices on both sides of the limit, scaled well or badly, some of them spoiled."""
    info = np.finfo(dtype)
    for trial in range(120):
        values = np.ones(n) if trial % 2 else np.geomspace(1, 0.01, n)
        values[-rng.integers(1, 3) :] = info.eps * 10 ** rng.uniform(-2, 5) * rng.choice([1, 1, 1, 0, -1])
        U = orthogonal(rng, n)
        A = U * values @ (U if definite else orthogonal(rng, n)).T
        if trial % 5 == 0:
            A = U @ np.diag(rng.uniform(1, 2, n)) @ U.T
        reach = rng.choice([0, 0, 3, info.nmant, info.maxexp // 2])
        left, right = 2.0 ** (rng.integers(-reach, reach + 1, (2, n)) * rng.integers(0, 2, (2, 1)))
        with np.errstate(all="ignore"):
            A = A * left[:, None] * (left if definite else right)
            A = (A * 2.0 ** (rng.choice([0, 0, 0, 0, -1.03, -0.52, 0.5, 0.99]) * info.maxexp)).astype(dtype)
        if trial % 20 == 0:
            A[tuple(sorted(rng.integers(0, n, 2), reverse=True))] = rng.choice([np.nan, np.inf, -np.inf])
        yield np.where(np.tri(n), A, A.T) if definite else A


@pytest.mark.parametrize("n", [3, 8, 30])
@pytest.mark.parametrize("routine", ["cholesky", "lu_factor"])
def test_what_numpy_refuses_or_rebalances_is_doubted(c, numpy_target, routine, n):
    def accepts(A):
        try:
            if routine == "cholesky":
                return numpy_target["_cholesky"](A, "A") is not None
            return numpy_target["_has_regular_factors"](numpy_target["_lu"](A, "A")).all()
        except np.linalg.LinAlgError:
            return False

    samples = list(borderline(np.random.default_rng(n), n, c.dtype, routine == "cholesky"))
    passed = [A for A in samples if not c.doubts(routine, A)]
    assert 10 < len(passed) < len(samples) - 10
    with np.errstate(all="ignore"):
        assert all(accepts(A) and accepts(np.asfortranarray(A)) and accepts(A[None]) for A in passed)


@pytest.mark.parametrize("n", [3, 8, 30])
def test_ill_conditioned_regular_matrices_pass(c, n):
    t, rng = np.linspace(0, 1, n) ** 2, np.random.default_rng(n)
    K = np.exp(-((t[:, None] - t) ** 2) / 50) + (1e-4 if c.single else 1e-12) * np.eye(n)
    for scale in 1, 1e-9, 1e9:
        assert not c.doubts("cholesky", scale * K)
        assert not c.doubts("lu_factor", scale * (K + 1e-3 * c.single * np.eye(n)))
    c("lu_factor", n, rng.standard_normal((40, n, n)))
    scales = np.geomspace(1e-10, 1e10, n)
    assert not c.doubts("cholesky", K * scales * scales[:, None])


@pytest.mark.parametrize("n", [3, 9])
def test_a_lane_does_not_depend_on_the_others(c, n):
    A = regular(np.random.default_rng(n), n)
    together = c("lu_inverse", n, c("lu_factor", n, A))
    assert np.array_equal(together, [c("lu_inverse", n, c("lu_factor", n, a[None]))[0] for a in A])


@pytest.mark.parametrize("n", [1, 3, 40])
def test_scans(c, n):
    rng = np.random.default_rng(n)
    x, a = rng.standard_normal((9, n)), rng.uniform(-1, 1, (9, n - 1))
    c.close(c("cumsum", n, x), x.cumsum(1))
    c.close(c("cumprod", n, x), x.cumprod(1))
    bidiagonal = np.stack([np.eye(n) - np.diag(links, -1) for links in a])
    c.close(c("linear_scan", n, a, x), np.linalg.solve(bidiagonal, x[..., None]))
    c.close(c("linear_scan", n, a, x, flag=1), np.linalg.solve(bidiagonal.mT, x[..., None]))
    x[-1, 0] = np.inf
    assert c.attempt("linear_scan", n, 0 * a, x)[1][-1]


def test_ties_infinities_and_nan(c):
    x = np.array(list(itertools.product([-np.inf, -800, 0, 0.5, 800, np.inf, np.nan], repeat=3)))
    for y in x, np.hstack([x, x]):
        assert np.array_equal(c("argmax", y.shape[1], y)[:, 0], y.argmax(1))
        assert np.array_equal(c("argmin", y.shape[1], y)[:, 0], y.argmin(1))
    with np.errstate(invalid="ignore"):
        want = np.logaddexp.accumulate(x, 1)
    np.testing.assert_allclose(c("logcumsumexp", 3, x), want, rtol=8 * c.eps)


def test_a_long_logcumsumexp_keeps_its_digits(c):
    n = 30000
    x = c.rounded([np.linspace(0, 1, n), np.linspace(0, 40, n), np.full(n, 0.3), np.linspace(5, -5, n)])
    sums = np.exp(x.astype(np.longdouble)).cumsum(1)
    c.close(c("logcumsumexp", n, x), np.log(sums).astype(float), 8 + n * np.finfo(sums.dtype).eps / c.eps)
