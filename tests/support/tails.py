"""Entry-wise functions in their tails and near the ends of their domains, against mpmath."""

import functools
from typing import NamedTuple

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 60


class Case(NamedTuple):
    """A formula in `a`, or in `a` and `b`, with its points. Those beyond float32 are left out in that precision."""

    body: str
    exact: object
    points: list

    @property
    def source(self):
        return f"def f({', '.join(f'{x}: scalar' for x in 'ab'[: np.size(self.points[0])])}):\n    return {self.body}\n"


def ndtr(a):
    return mp.erfc(-a / mp.sqrt(2)) / 2


def log_ndtr(a):
    return mp.log1p(-ndtr(-a)) if a > 0 else mp.log(ndtr(a))


def log1mexp(a):
    return mp.log1p(-mp.exp(a))


ENDS = [1e-10, -0.3, 1 - 1e-4, 1 - 2e-9, -1 + 2e-9, 1 - 2**-52]
NORMAL = [-1e4, -40, -12, -5.01, -4.99, -1, 0, 2, 9]
PLANE = [(3, -4), (1e-9, 2), (-2, 1e-9), (0, 2), (2, 0), (-2, 0), (1e200, 3e200), (1e-100, 3e-100), (1e25, 3e25)]
FUNCTIONS = [
    Case("tan(a)", mp.tan, [1e-10, -0.3, 1.57, 40]),
    Case("sinh(a)", mp.sinh, [1e-10, -0.3, 80, -700]),
    Case("cosh(a)", mp.cosh, [1e-10, -0.3, 80, -700]),
    Case("arcsin(a)", mp.asin, ENDS),
    Case("arccos(a)", mp.acos, ENDS),
    Case("arctanh(a)", mp.atanh, ENDS),
    Case("arctan(a)", mp.atan, [1e-10, -0.3, 1e8, -1e60, 1e100]),
    Case("arcsinh(a)", mp.asinh, [1e-10, -0.3, 1e8, 1e25, -1e120, 1e200]),
    Case("expm1(a)", mp.expm1, [1e-10, -0.3, -50, 700]),
    Case("log2(a)", lambda a: mp.log(a, 2), [1e-100, 0.3, 1 + 1e-6, 1e100]),
    Case("log10(a)", mp.log10, [1e-100, 0.3, 1 + 1e-6, 1e100]),
    Case("log1mexp(a)", log1mexp, [-1e-12, -0.3, -2, -50, -800]),
    Case("erfc(a)", mp.erfc, [-6, 1e-10, 0.3, 5, 25]),
    Case("ndtr(a)", ndtr, [-37, -7, 0, 0.3, 7]),
    Case("log_ndtr(a)", log_ndtr, [*NORMAL, 30]),
    Case("hypot(a, 1)", lambda a: mp.hypot(a, 1), [0, 1e-10, -3, 1e8, 1e200]),
    Case("hypot(a, b)", mp.hypot, PLANE),
    Case("arctan2(a, b)", mp.atan2, [*PLANE, (1e-9, -2)]),
    Case("logaddexp(a, b)", lambda a, b: mp.log(mp.exp(a) + mp.exp(b)), [(1, 1), (0, -50), (800, 801), (-900, -860)]),
]
SPELLINGS = [
    Case("log(0.5 * (1 + erf(a / sqrt(2))))", log_ndtr, NORMAL),
    Case("log(0.5 + 0.5 * erf(a / sqrt(2)))", log_ndtr, NORMAL),
    Case("log(1 - (1 + erf(-a / sqrt(2))) / 2)", log_ndtr, NORMAL),
    Case("log(ndtr(a))", log_ndtr, NORMAL),
    Case("log(1 - ndtr(-a))", log_ndtr, NORMAL),
    Case("log1p(-ndtr(-a))", log_ndtr, NORMAL),
    Case("log(1 - erfc(a / sqrt(2)) / 2)", log_ndtr, NORMAL),
    Case("log(erfc(a))", lambda a: mp.log(mp.erfc(a)), [-3, 1, 40]),
    Case("log10(1 - erf(a))", lambda a: mp.log10(mp.erfc(a)), [-3, 1, 40]),
    Case("log(b * (1 + erf(a)))", lambda a, b: mp.log(b * mp.erfc(-a)), [(-40, 2), (1, 3)]),
    Case("1 - erf(a)", mp.erfc, [-3, 1, 7]),
    Case("log(1 - exp(a))", log1mexp, [-1e-12, -0.3, -50]),
    Case("log1p(-exp(a))", log1mexp, [-1e-12, -0.3, -50]),
    Case("log(-expm1(a))", log1mexp, [-1e-12, -0.3, -50]),
    Case("log(exp(a) - 1)", lambda a: mp.log(mp.expm1(a)), [1e-12, 0.3, 50, 900]),
    Case("log(exp(a) - exp(b))", lambda a, b: mp.log(mp.exp(a) - mp.exp(b)), [(1, -1), (901, 900), (-900, -901)]),
    Case("exp(a) - 1", mp.expm1, [1e-12, -50, 3]),
    Case("(1 - exp(-a)) * b", lambda a, b: -mp.expm1(-a) * b, [(1e-12, 2), (50, 3)]),
    Case("1 - (1 - exp(-a))", lambda a: mp.exp(-a), [1e-12, 50]),
]


@functools.cache
def exact(f, point):
    """The value, the gradient and the Hessian's rows, by differences with digits to spare."""
    units = np.eye(len(point), dtype=int)
    orders = [0 * units[0], *units, *(u + v for u in units for v in units)]
    with mp.workdps(150):
        h = mp.mpf(max(map(abs, point)) or 1) * mp.mpf(10) ** -40
        return [float(mp.diff(f, tuple(map(mp.mpf, point)), tuple(map(int, order)), h=h)) for order in orders]


def assert_keeps_digits(case, module, dtype, array=np.asarray, run=lambda f: f):
    """Each point is an item of one batch."""
    with np.errstate(over="ignore"):
        given = np.reshape(case.points, (len(case.points), -1))
        points = given.astype(dtype)
        fits = np.isfinite(points) & ((points != 0) | (given == 0)) & ((abs(points) != 1) | (abs(given) == 1))
        points = points[fits.all(1)]
        wanted = np.array([exact(case.exact, tuple(map(float, point))) for point in points])
        is_finite = np.isfinite(wanted.astype(dtype)).all(1)
    args, wanted = [array(x) for x in points[is_finite].T], wanted[is_finite].T
    units = [[array(np.full(len(wanted.T), x, dtype)) for x in unit] for unit in np.eye(len(args))]

    def everything(*args):
        return [module.f(*args), *module.f_grad(*args), *(x for u in units for x in module.f_hvp(args, tuple(u)))]

    with np.errstate(over="ignore"):
        found = np.array([np.asarray(x) for x in run(everything)(*args)])
    assert found.dtype == dtype
    limits = np.finfo(dtype)
    np.testing.assert_allclose(
        found, wanted, rtol=(2000 if dtype == np.float64 else 500) * limits.eps, atol=limits.tiny
    )


def each(cases):
    return {"argnames": "case", "argvalues": cases, "ids": [case.body for case in cases]}
