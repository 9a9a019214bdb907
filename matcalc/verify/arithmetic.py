"""The three kinds of number that a graph is evaluated in: floats, complex floats and mpmath's."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import scipy.special

Array = np.ndarray


class Unavailable(Exception):
    """An operation has no meaning in this arithmetic, such as `eigh` of a complex step."""


def floats(x: Any) -> Array:
    """The real part in double precision, on which pivots and branches are decided."""
    return np.asarray(np.real(x), dtype=float)


def largest(x: Any) -> float:
    return float(np.max(np.abs(floats(x)), initial=0))


def signs(x: Array) -> Array:
    return np.asarray(np.real(x) > 0, dtype=int) - np.asarray(np.real(x) < 0, dtype=int)


class Real:
    """Double precision."""

    digits = 16

    def cast(self, x: Any) -> Array:
        return np.asarray(x, dtype=float)

    def number(self, c: Fraction | int) -> Array:
        return self.cast(float(c))

    def pi(self) -> Array:
        return self.cast(np.pi)

    def function(self, name: str, x: Array) -> Array:
        return getattr(np if hasattr(np, name) else scipy.special, name)(x)

    def polygamma(self, k: Array, x: Array) -> Array:
        order = np.abs(np.round(k))
        return np.where(np.abs(k - order) < 1e-9, scipy.special.polygamma(order, x), np.nan)

    def power(self, x: Array, exponent: Array) -> Array:
        return x**exponent

    def eigh(self, S: Array) -> tuple[Array, Array]:
        return np.linalg.eigh(S)

    def svd(self, A: Array) -> tuple[Array, Array, Array]:
        return np.linalg.svd(A, full_matrices=False)

    def sqrt(self, x: Any) -> Array:
        return self.power(self.cast(x), self.number(Fraction(1, 2)))


class Complex(Real):
    """Complex numbers next to the real axis. Each function continues the branch that holds at the real part."""

    def cast(self, x: Any) -> Array:
        return np.asarray(x, dtype=complex)

    def function(self, name: str, x: Array) -> Array:
        if hasattr(np, name):
            return getattr(np, name)(x)
        # SciPy's special functions do not promise the digits of a tiny imaginary part.
        return self.cast(Precise(60).function(name, x))

    def polygamma(self, k: Array, x: Array) -> Array:
        return self.cast(Precise(60).polygamma(k, x))

    def power(self, x: Array, exponent: Array) -> Array:
        side = np.where(x.real < 0, -1.0, 1.0)
        return side**exponent.real * (side * x) ** exponent

    def eigh(self, S: Array) -> tuple[Array, Array]:
        raise Unavailable("eigh")

    def svd(self, A: Array) -> tuple[Array, Array, Array]:
        raise Unavailable("svd")


class Precise(Real):
    """Arrays of mpmath numbers."""

    def __init__(self, digits: int) -> None:
        self.digits = digits
        self.context = mpmath.mp.clone()
        self.context.dps = digits

    def cast(self, x: Any) -> Array:
        return _each(self.context.convert, x)

    def number(self, c: Fraction | int) -> Array:
        return self.cast(self.context.mpf(c.numerator) / c.denominator)

    def pi(self) -> Array:
        return self.cast(+self.context.pi)

    def function(self, name: str, x: Array) -> Array:
        context = self.context
        if name == "gammaln":
            return _each(lambda g: context.log(g * context.sign(g.real)), _each(context.gamma, x))
        if name == "log_ndtr":
            return _each(
                lambda z: context.log1p(-self._ndtr(-z)) if z.real > 0 else context.log(self._ndtr(z)), self.cast(x)
            )
        return _each(self._ndtr if name == "ndtr" else getattr(context, name.replace("arc", "a")), x)

    def _ndtr(self, z: Any) -> Any:
        return self.context.erfc(-z / self.context.sqrt(2)) / 2

    def polygamma(self, k: Array, x: Array) -> Array:
        return np.asarray(np.frompyfunc(lambda order, at: self.context.psi(int(order.real), at), 2, 1)(k, x), object)

    def eigh(self, S: Array) -> tuple[Array, Array]:
        w, V = map(_array, self.context.eigsy(self.context.matrix(S.tolist())))
        return w[:, 0], V

    def svd(self, A: Array) -> tuple[Array, Array, Array]:
        if A.shape[0] < A.shape[1]:
            V, s, Ut = self.svd(A.T)
            return Ut.T, s, V.T
        U, s, Vt = map(_array, self.context.svd_r(self.context.matrix(A.tolist()), full_matrices=False))
        return U, s[:, 0], Vt


REAL = Real()
COMPLEX = Complex()


def _each(f: Callable, x: Any) -> Array:
    return np.asarray(np.frompyfunc(f, 1, 1)(x), dtype=object)


def _array(matrix: mpmath.matrix) -> Array:
    return np.array(matrix.tolist(), dtype=object)


def entrywise(ar: Real, name: str, x: Array, y: Any = None) -> Array:
    """The graph's `apply`."""
    sign = signs(x)
    match name:
        case "sign" | "step":
            return ar.cast(sign if name == "sign" else np.maximum(sign, 0))
        case "abs" | "relu":
            return x * (sign if name == "abs" else np.maximum(sign, 0))
        case "sigmoid" | "softplus":
            small = ar.function("exp", np.where(sign > 0, -x, x))
            if name == "sigmoid":
                return np.where(sign > 0, 1, small) / (1 + small)
            return np.where(sign > 0, x, 0) + ar.function("log1p", small)
        case "reciprocal":
            return np.abs(sign) / np.where(sign == 0, 1, x)
        case "power":
            return ar.power(x, y)
        case "polygamma":
            return ar.polygamma(x, y)
        case "xlogy":
            return x * ar.function("log", np.where(x == 0, 1, y))
        case "log2" | "log10":
            return ar.function("log", x) / ar.function("log", ar.number(int(name[3:])))
        case "log1mexp":
            far = ar.function("log1p", -ar.function("exp", x))
            return np.where(floats(x) > -1, ar.function("log", -ar.function("expm1", x)), far)
        case "logaddexp":
            top, low = (np.where(floats(x) > floats(y), *pair) for pair in ((x, y), (y, x)))
            return top + entrywise(ar, "softplus", ar.cast(low - np.where(np.isinf(floats(top)), 0, top)))
        case "hypot":
            size = np.hypot(floats(x), floats(y))
            size = np.where((size == 0) | np.isinf(size), 1, size)
            return ar.sqrt((x / size) * (x / size) + (y / size) * (y / size)) * size
        case "arctan2":
            # The angle in floats, plus what is left of it after turning back by that.
            rough = ar.cast(np.arctan2(floats(x), floats(y)))
            cos, sin = ar.function("cos", rough), ar.function("sin", rough)
            return rough + ar.function("arctan", (x * cos - y * sin) * entrywise(ar, "reciprocal", y * cos + x * sin))
    return ar.function(name, x)
