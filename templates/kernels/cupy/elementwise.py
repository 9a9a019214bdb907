"""Element-wise kernels in CUDA. Each saves launches, or a pass over memory."""

import functools

import cupy as cp

from ..portable.arrays import _scaled
from ..portable.structure import _diagonal

_DEVICE_FUNCTIONS = """
template <typename T> __device__ T sigmoid(T x) { return 1 / (1 + exp(-x)); }
template <typename T> __device__ T relu(T x) { return x < 0 ? T(0) : x; }
template <typename T> __device__ T softplus(T x) { return relu(x) + log1p(exp(-fabs(x))); }
template <typename T> __device__ T step(T x) { return x > 0 ? T(1) : x < 0 ? T(0) : x; }
template <typename T> __device__ T signum(T x) { return x > 0 ? T(1) : x < 0 ? T(-1) : x; }
template <typename T> __device__ T squared(T x) { return x * x; }
template <typename T> __device__ T reciprocal(T x) { return x == 0 ? T(0) : 1 / x; }
template <typename T> __device__ T keep(T mask, T x) { return mask == 0 && !(x - x == 0) ? T(0) : x; }
template <typename T> __device__ T maximum(T a, T b) { return a > b || a != a ? a : b; }
template <typename T> __device__ T minimum(T a, T b) { return a < b || a != a ? a : b; }
template <typename T> __device__ T less(T a, T b) { return T(a < b); }
template <typename T> __device__ T less_equal(T a, T b) { return T(a <= b); }
template <typename T> __device__ T equal(T a, T b) { return T(a == b); }
template <typename T> __device__ T not_equal(T a, T b) { return T(a != b); }
template <typename T> __device__ T logical_and(T a, T b) { return T(a != 0 && b != 0); }
template <typename T> __device__ T logical_or(T a, T b) { return T(a != 0 || b != 0); }
template <typename T> __device__ T where(T condition, T a, T b) { return condition != 0 ? a : b; }
template <typename T> __device__ T negligible(T x, T scale) {
    return T(fabs(x) <= T(sizeof(T) == 4 ? 3.45e-4 : 1.49e-8) * scale);
}
template <typename T> __device__ T xlogy(T x, T y) { return x == 0 && y == y ? T(0) : x * log(y); }
template <typename T> __device__ T ratio(T x, T y) { return y == 0 ? x : x / y; }
template <typename T> __device__ T slack(T x) { return (1 - x) * (1 + x); }
template <typename T> __device__ T excess(T x, T y) { return x == y ? T(0) : x - y; }
template <typename T> __device__ T logaddexp(T x, T y) { return (x > y ? x : y) + log1p(exp(-fabs(excess(x, y)))); }
template <typename T> __device__ T log1mexp(T x) { return x > -1 ? log(-expm1(x)) : log1p(-exp(x)); }

// The normal distribution. Below -5, Laplace's continued fraction gives x plus the density over its integral.
template <typename T> __device__ T ndtr(T x) { return erfc(x * T(-0.7071067811865476)) / 2; }
template <typename T> __device__ T mills_fraction(T x) {
    T rest = 0;
    for (int k = 28; k > 0; k--) rest = k / (rest - x);
    return rest;
}
template <typename T> __device__ T mills(T x) {
    return x < -5 ? mills_fraction(x) - x : exp(-x * x / 2) * T(0.3989422804014327) / ndtr(x);
}
template <typename T> __device__ T mills_gap(T x) { return x < -5 ? mills_fraction(x) : x + mills(x); }
template <typename T> __device__ T log_ndtr(T x) {
    if (x < -5) return -x * (x / 2) - log(mills(x)) - T(0.9189385332046728);
    return x > 0 ? log1p(-ndtr(-x)) : log(ndtr(x));
}

// For x >= 0: the recurrence leads to where the asymptotic series is exact.
__device__ double psi_right(int k, double x) {
    const double bernoulli[] = {1.0 / 6, -1.0 / 30, 1.0 / 42, -1.0 / 30, 5.0 / 66, -691.0 / 2730, 7.0 / 6};
    double sum = 0;
    for (; x < 16 + 2 * k; x += 1) sum += pow(x, -1.0 - k);
    double term = pow(x, -1.0 * k);
    sum += (k ? term / k : -log(x)) + term / (2 * x);
    for (int j = 1; j <= 7; j++) {
        term *= (j > 1 ? k + 2.0 * j - 2 : 1) * (k + 2 * j - 1) / ((2 * j - 1) * (2 * j) * x * x);
        sum += bernoulli[j - 1] * term;
    }
    for (int j = 2; j <= k; j++) sum *= j;
    return k % 2 ? sum : -sum;
}

template <typename T> __device__ T polygamma(T order, T x) {
    const int k = int(order);
    if (!(x < 0)) return T(psi_right(k, x));
    const double below = floor(double(x)), gap = psi_right(k, (below + 1) - x) - psi_right(k, 1.0 - x);
    return T(psi_right(k, x - below) + (k % 2 ? gap : -gap));
}
"""


@functools.cache
def _fused(inputs, outputs, *statements):
    """One kernel for a chain of element-wise steps. `T` is the operands' type, float or double."""
    inputs, outputs = (", ".join(f"T {name}" for name in names.split(", ")) for names in (inputs, outputs))
    return cp.ElementwiseKernel(inputs, outputs, "\n".join(statements), "fused", preamble=_DEVICE_FUNCTIONS)


def _reciprocal(x):
    """1 / x, and zero at zero."""
    return _fused("x", "r", "r = reciprocal(x);")(x)


def _tri(X, below, on, above, k=0):
    """Scale the entries below, on and above diagonal k. A factor of zero ignores its entries."""
    side = cp.arange(X.shape[-1], dtype=X.dtype) - cp.arange(k, X.shape[-2] + k, dtype=X.dtype)[:, None]
    scale = _fused("x, s, a, b, c", "r", "const T f = s < 0 ? a : s > 0 ? c : b;", "r = f == 0 ? T(0) : f * x;")
    return scale(X, side, below, on, above)


def _add_diagonal(A, d, overwrite=False):
    """A + diag(d)."""
    return cp.where(cp.eye(A.shape[-1], dtype=bool), A + (d[..., None] if getattr(d, "ndim", 0) else d), A)


def _sym(A, alpha=0.5):
    """alpha (A + Aᵀ)."""
    return _fused("a, x, y", "r", "r = a * (x + y);")(_per_item(alpha, 2), A, A.mT)


def _per_item(alpha, rank):
    """A number, or a batch of scalars, ready to multiply values of this rank."""
    return alpha[(...,) + (None,) * rank] if isinstance(alpha, cp.ndarray) else alpha


def _combine(product, alpha, addend, beta, rank):
    """alpha * product + beta * addend, where the addend may be None."""
    if addend is None:
        return _scaled(product, alpha, rank)
    operands = _per_item(alpha, rank), product, _per_item(beta, rank), addend
    return _fused("a, x, b, y", "r", "r = a * x + b * y;")(*operands)


def _outer(x, y, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha x yᵀ + beta C."""
    if C is None:
        return _scaled(x, alpha, 1)[..., None] * y[..., None, :]
    operands = _per_item(alpha, 2), x[..., None], y[..., None, :], _per_item(beta, 2), C
    return _fused("a, x, y, b, z", "r", "r = a * (x * y) + b * z;")(*operands)


def _cho_logdet(L):
    """log det(L Lᵀ)."""
    return _fused("x", "r", "r = 2 * log(fabs(x));")(_diagonal(L)).sum(-1)
