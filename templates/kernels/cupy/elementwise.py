"""Element-wise kernels in CUDA, and reductions."""

import functools

import cupy as cp

from .products import _inner

_DEVICE_FUNCTIONS = """
template <typename T> __device__ T sigmoid(T x) { return 1 / (1 + exp(-x)); }
template <typename T> __device__ T relu(T x) { return x < 0 ? T(0) : x; }
template <typename T> __device__ T softplus(T x) { return relu(x) + log1p(exp(-fabs(x))); }
template <typename T> __device__ T step(T x) { return x > 0 ? T(1) : x < 0 ? T(0) : x; }
template <typename T> __device__ T signum(T x) { return x > 0 ? T(1) : x < 0 ? T(-1) : x; }
template <typename T> __device__ T squared(T x) { return x * x; }
template <typename T> __device__ T reciprocal(T x) { return x == 0 ? T(0) : 1 / x; }
template <typename T> __device__ T keep(T mask, T x) { return mask == 0 && !(x - x == 0) ? T(0) : x; }
template <typename T> __device__ T negligible(T x, T scale) {
    return T(fabs(x) <= T(sizeof(T) == 4 ? 3.45e-4 : 1.49e-8) * scale);
}
template <typename T> __device__ T xlogy(T x, T y) { return x == 0 && y == y ? T(0) : x * log(y); }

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


def _max(x, axis=None, keepdims=False, *, initial, where=None):
    """NumPy's `max`, with the two options that CuPy's lacks."""
    if x.size == 0:
        return x.sum(axis, keepdims=keepdims) + initial
    return cp.maximum((x if where is None else cp.where(where, x, initial)).max(axis, keepdims=keepdims), initial)


def _min(x, axis=None, *, initial):
    return -_max(-x, axis, initial=-initial)


def _norm(x, rank):
    """The 2-norm of the last `rank` axes. It always rescales, since asking whether it must would cost a wait."""
    exponent = cp.frexp(_max(cp.abs(x), tuple(range(-rank, 0)), initial=0))[1]
    unit = cp.ldexp(x, -exponent[(...,) + (None,) * rank])
    return cp.ldexp(cp.sqrt(_inner(unit, unit, rank)), exponent)
