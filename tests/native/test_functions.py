"""The entry-wise functions of the C headers, against mpmath and against the kernels of the NumPy target."""

import ctypes
import itertools
import os
import shlex
import shutil
import subprocess
from functools import cache

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from matcalc import emit
from matcalc.algebra.entrywise import FACTS, Provider, kernel_of
from matcalc.emit import kernels
from matcalc.emit.native import headers

COMPILER = shlex.split(os.environ.get("CC", "cc"))
FLAGS = "-std=c11 -O2 -ffp-contract=fast -fno-math-errno -fno-trapping-math -shared -fPIC -Wall"
PROCESSOR = [] if any(word.startswith("-march") for word in COMPILER) else ["-march=native"]
ARITIES = {name.lstrip("_"): x.arity for name, x in FACTS.items() if x.provider is not Provider.OTHER}
ARITIES |= {"pow": 2, "squared": 1, "finite_or": 2}

pytestmark = pytest.mark.skipif(not shutil.which(COMPILER[0]), reason="there is no C compiler")


def loop(name, lane):
    operands = ", ".join(f"x[{k}]" for k in range(ARITIES[name]))
    return f"""
void {lane}_{name}(const scalar *in, scalar *out, idx n) {{
    typedef {lane} lane;
    for (idx i = 0; i < n; i += sizeof(lane) / sizeof(scalar)) {{
        lane x[{ARITIES[name]}];
        {" ".join(f"__builtin_memcpy(x + {k}, in + {k} * n + i, sizeof(lane));" for k in range(ARITIES[name]))}
        lane y = {name}({operands});
        __builtin_memcpy(out + i, &y, sizeof y);
    }}
}}"""


class Build:
    def __init__(self, dtype, folder):
        self.dtype, self.limits = dtype, np.finfo(dtype)
        source = "".join(loop(name, lane) for name in ARITIES for lane in ("vec", "scalar"))
        (folder / "functions.c").write_text(headers.prelude([source]) + source)
        options = [*FLAGS.split(), *PROCESSOR, f"-DSINGLE={int(dtype is np.float32)}"]
        subprocess.run([*COMPILER, *options, "functions.c", "-o", "functions.so", "-lm"], cwd=folder, check=True)
        self.library = ctypes.CDLL(str(folder / "functions.so"))

    def __call__(self, name, lane, operands):
        count = len(operands[0])
        padded = np.ascontiguousarray(np.pad(np.asarray(operands, self.dtype), ((0, 0), (0, -count % 16))))
        out = np.empty_like(padded[0])
        getattr(self.library, f"{lane}_{name}")(padded.ctypes, out.ctypes, ctypes.c_int64(len(out)))
        return out[:count]


@pytest.fixture(scope="module", params=[np.float64, np.float32])
def build(request, tmp_path_factory):
    with np.errstate(all="ignore"):
        yield Build(request.param, tmp_path_factory.mktemp("functions"))


@cache
def numpy_kernels():
    library, scope = kernels.library(emit.TARGETS["numpy"]), {"__name__": "kernels"}
    imports = sum(kernels.import_sections(library.imports.values()), [])
    names = [kernel_of(name) for name in ARITIES if kernel_of(name) in library.names]
    exec("\n".join([*imports, *(x.text for x in library.reached(names)[0].values())]), scope)
    return scope


def numpy_function(name):
    others = {"pow": np.power, "squared": np.square, "finite_or": lambda x, y: np.where(np.isfinite(x), x, y)}
    if name in FACTS and FACTS[name].provider is Provider.NUMPY:
        return getattr(np, name)
    return others.get(name) or numpy_kernels()[kernel_of(name)]


def special_operands(name, limits):
    sizes = [0, limits.smallest_subnormal, limits.tiny, 1e-20, 0.5, 1, 2, 3, 7.25, 1000, 1e30, limits.max, np.inf]
    values = [*sizes, *(-x for x in sizes), np.nan]
    axes = [[0, 1] if name.startswith("logical") else values] * ARITIES[name]
    if name == "polygamma":
        axes[0] = [0, 1, 2, 5, -1, 0.5, np.nan]
    return np.array(list(itertools.product(*axes)), limits.dtype).T


@pytest.mark.parametrize("name", ARITIES)
def test_special_values_are_those_of_the_numpy_target(build, name):
    operands = special_operands(name, build.limits)
    if name == "gammaln":  # SciPy's overflows where 1 / x does
        operands = operands[:, abs(operands[0]) != build.limits.smallest_subnormal]
    if name == "mills":  # and this one where erfcx underflows
        operands = operands[:, operands[0] != -build.limits.max]
    expected = numpy_function(name)(*operands)
    for lane in ("vec", "scalar"):
        found = build(name, lane, operands)
        np.testing.assert_allclose(
            found, expected, rtol=200 * build.limits.eps, atol=4 * build.limits.smallest_subnormal
        )
        # NumPy's choice between two zeros depends on the processor.
        if name not in ("maximum", "minimum", "relu", "step"):
            is_zero = (expected == 0) & (found == 0)
            np.testing.assert_array_equal(np.signbit(found[is_zero]), np.signbit(expected[is_zero]))


def mills(x):
    return mp.npdf(x) / mp.ncdf(x)


def mills_gap(x):
    with mp.workdps(70):
        return x + mills(x)


# The exact function, the ulps allowed, and the bounds of the operands.
ALL, POSITIVE, UNIT, MODERATE = (-np.inf, np.inf), (0, np.inf), (-1, 1), (-1e6, 1e6)
EXACT = {
    "exp": (mp.exp, 1.5, MODERATE),
    "expm1": (mp.expm1, 3, MODERATE),
    "log": (mp.log, 2, POSITIVE),
    "log1p": (mp.log1p, 2.5, (-1, np.inf)),
    "log2": (lambda x: mp.log(x, 2), 2.5, POSITIVE),
    "log10": (mp.log10, 3, POSITIVE),
    "log1mexp": (lambda x: mp.log(-mp.expm1(x)) if x > -1 else mp.log1p(-mp.exp(x)), 4, (-1e6, 0)),
    "logaddexp": (lambda x, y: max(x, y) + mp.log1p(mp.exp(-abs(x - y))), 3, (0, 1e6)),
    "sigmoid": (lambda x: 1 / (1 + mp.exp(-x)), 3, MODERATE),
    "softplus": (lambda x: mp.log1p(mp.exp(x)), 3, MODERATE),
    "sinh": (mp.sinh, 3, MODERATE),
    "cosh": (mp.cosh, 2, MODERATE),
    "tanh": (mp.tanh, 3.5, MODERATE),
    "arcsinh": (mp.asinh, 3, ALL),
    "arctanh": (mp.atanh, 3, UNIT),
    "pow": (mp.power, 3, (0, 1e6)),
    "xlogy": (lambda x, y: x * mp.log(y), 3, POSITIVE),
    "sin": (mp.sin, 3, ALL),
    "cos": (mp.cos, 3, ALL),
    "tan": (mp.tan, 4.5, ALL),
    "arcsin": (mp.asin, 4, UNIT),
    "arccos": (mp.acos, 4, UNIT),
    "arctan": (mp.atan, 3, ALL),
    "arctan2": (mp.atan2, 3, ALL),
    "hypot": (mp.hypot, 1.5, ALL),
    "erf": (mp.erf, 3, MODERATE),
    "erfc": (mp.erfc, 6, MODERATE),
    "ndtr": (mp.ncdf, 6, MODERATE),
    "log_ndtr": (lambda x: mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x)), 8, MODERATE),
    "mills": (mills, 8, MODERATE),
    "mills_gap": (mills_gap, 8, MODERATE),
    "gammaln": (mp.loggamma, 6, POSITIVE),
    "digamma": (mp.digamma, 6, POSITIVE),
}


def samples(limits, bounds, count, rng):
    """Numbers of all magnitudes, and many where a method changes or a result leaves the range."""
    low, high = np.log(float(limits.smallest_subnormal)), np.log(float(limits.max))
    sizes = [
        *(rng.uniform(0, top, count) for top in (1, 3, 10, 40, -low)),
        np.exp(rng.uniform(low, high, count)),
        np.exp(rng.uniform(-20, 15, count)),
        rng.choice([1, 2], count) + rng.normal(size=count) * np.exp(rng.uniform(-30, -1, count)),
        rng.choice([-low, high], count) + rng.normal(size=count),
        np.round(np.exp(rng.uniform(0, 14, count))) * (np.pi / 2),
    ]
    x = (np.concatenate(sizes) * rng.choice([-1, 1], count * len(sizes))).astype(limits.dtype)
    x = np.where((bounds[0] < x) & (x < bounds[1]), x, -x)
    return x[(bounds[0] < x) & (x < bounds[1]) & (x != 0)]


def worst_ulps(build, name, exact, operands):
    with mp.workdps(30):
        values = [exact(*map(mp.mpf, row)) for row in np.asarray(operands, build.dtype).T.tolist()]
        rounded = np.array([float(x) for x in values]).astype(build.dtype)
        finite = np.isfinite(rounded)
        units = np.spacing(abs(rounded[finite])).tolist()
        worst = 0
        for lane in ("vec", "scalar"):
            found = build(name, lane, operands)
            assert np.array_equal(found[~finite], rounded[~finite]) and np.isfinite(found[finite]).all()
            rows = zip(found[finite].tolist(), itertools.compress(values, finite), units)
            worst = max(worst, *(abs(x - value) / unit for x, value, unit in rows))
    return float(worst)


def wide_operands(name, limits, count):
    rng = np.random.default_rng(0)
    x = samples(limits, EXACT[name][2], count, rng)
    return [x, rng.permutation(x)][: ARITIES[name]]


@pytest.mark.parametrize("name", EXACT)
def test_errors_are_a_few_ulps(build, name):
    exact, allowed, _ = EXACT[name]
    assert worst_ulps(build, name, exact, wide_operands(name, build.limits, 20)) <= allowed


@pytest.mark.parametrize("lane", ["vec", "scalar"])
def test_plain_results_are_exact(build, lane):
    n = np.arange(11.0)
    cases = [
        ("log2", [2**n], n),
        ("log10", [10**n], n),
        ("pow", [np.full(11, -2), n], (-2) ** n),
        ("pow", [n, np.zeros(11)], np.ones(11)),
        ("gammaln", [[1, 2]], [0, 0]),
        ("tanh", [[-50, 50]], [-1, 1]),
        *((name, [[0]], [1]) for name in ("exp", "cos", "cosh", "erfc")),
        *((name, [[0]], [0.5]) for name in ("sigmoid", "ndtr")),
    ]
    for name, operands, expected in cases:
        np.testing.assert_array_equal(build(name, lane, operands), expected, name)


def test_powers_are_accurate_up_to_the_ends_of_the_range(build):
    rng = np.random.default_rng(0)
    x = rng.uniform(0.5, 2, 200)
    y = rng.uniform(-1.1, 1.1, 200) * np.log(build.limits.max) / np.log(x)
    assert worst_ulps(build, "pow", mp.power, [np.r_[x, -x], np.r_[y, y.round()]]) <= 4


@pytest.mark.parametrize("order", [1, 2, 3, 12])
def test_polygamma_is_accurate(build, order):
    x = np.exp(np.random.default_rng(0).uniform(-5, 10, 30))
    assert worst_ulps(build, "polygamma", lambda k, x: mp.psi(int(k), x), [np.full(30, order), x]) <= 8 + order


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_polygamma_reflects_negative_operands(build, order):
    x = np.random.default_rng(0).uniform(-30, 0, 100).astype(build.dtype)
    found, tolerance = build("polygamma", "vec", [np.full(100, order), x]), 100 * build.limits.eps
    np.testing.assert_allclose(found, special.polygamma(order, x.astype(float)), rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", EXACT)
def test_a_lane_does_not_depend_on_the_others(build, name):
    operands = np.hstack([wide_operands(name, build.limits, 100), special_operands(name, build.limits)])
    operands = np.random.default_rng(0).permutation(operands, axis=1)
    alone = build(name, "vec", np.repeat(operands, 16, axis=1))[::16]
    np.testing.assert_array_equal(build(name, "vec", operands), alone)
