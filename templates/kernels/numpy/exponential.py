"""The matrix exponential, its action on a vector, and their derivatives."""

import collections
import math

import numpy as np

from .batches import _batch_shape
from .elementwise import _direction, _norm
from .lu import _lu, _lu_substitute
from .orthogonal import _require_finite
from .products import _matmul, _matvec, _outer
from .structure import _add_diagonal, _column_sums, _trace

# The largest 1-norm at which each degree of Padé approximant, and its derivative, is exact in double precision.
_PADE_REACH = {3: 1.08e-2, 5: 0.2, 7: 0.783, 9: 1.78, 13: 4.74}

# With A scaled by 2**-halvings, the approximant is (even - A odd)⁻¹ (even + A odd), and `squares` starts with it.
_Pade = collections.namedtuple("_Pade", "A halvings coefficients powers odd tails denominator squares")


def _pade_plan(A):
    """The approximant's degree, and how often to halve each matrix."""
    size = np.abs(_require_finite(A, "the matrix of expm")).astype(np.float64, copy=False)
    sums = _column_sums(size)
    norm = sums.max(-1, initial=0)
    degree = next((m for m, reach in _PADE_REACH.items() if (norm <= reach).all()), 13)
    if (norm <= _PADE_REACH[13]).all():
        return degree, np.zeros(norm.shape, int)
    # The powers of |A| can grow far more slowly than the norm suggests, and each needless squaring costs digits.
    growth, log_norm = 0.0, 0.0
    for k in range(1, 7):
        peak = np.maximum(sums.max(-1), 1e-300)
        log_norm = log_norm + np.log2(peak)
        growth = np.maximum(growth, log_norm / k) if k in (4, 6) else growth
        sums = _matvec(size.mT, sums / peak[..., None])
    return degree, np.maximum(np.ceil(growth - math.log2(_PADE_REACH[13])), 0).astype(int)


def _weighted_sum(weights, matrices):
    return sum(weight * matrix for weight, matrix in zip(weights, matrices))


def _even_polynomial(c, powers):
    """Σ c_k A^(2k) from the powers A², A⁴, ..., and the factor that multiplies the last of them, if there is one."""
    head = _add_diagonal(_weighted_sum(c[1:], powers), c[0], overwrite=True)
    if len(c) == len(powers) + 1:
        return head, None
    tail = _weighted_sum(c[len(powers) + 1 :], powers)
    return _matmul(powers[-1], tail, C=head, overwrite=True), tail


def _even_polynomial_slope(c, powers, slopes, tail):
    """The derivative of `_even_polynomial`, from those of the powers."""
    head = _weighted_sum(c[1:], slopes)
    if tail is None:
        return head
    head = _matmul(slopes[-1], tail, C=head, overwrite=True)
    return _matmul(powers[-1], _weighted_sum(c[len(powers) + 1 :], slopes), C=head, overwrite=True)


def _where_squared(step, halvings, squared, unchanged):
    """Each matrix of a batch is squared only as often as it was halved."""
    active = halvings > step
    return squared if active.all() else np.where(active[..., None, None], squared, unchanged)


def _expm_saved(A, keep=True):
    """expm(A) by scaling and squaring, and what its derivative reuses."""
    m, halvings = _pade_plan(A)
    A = A * np.ldexp(1.0, -halvings).astype(A.dtype)[..., None, None]
    c = [math.comb(m, k) / math.perm(2 * m, k) for k in range(m + 1)]
    powers = [_matmul(A, A)]
    while len(powers) < (3 if m == 13 else m // 2):
        powers.append(_matmul(powers[-1], powers[0]))
    (even, even_tail), (odd, odd_tail) = _even_polynomial(c[::2], powers), _even_polynomial(c[1::2], powers)
    U = _matmul(A, odd)
    denominator = _lu(even - U, "the denominator of expm")
    squares = [_lu_substitute(denominator, even + U, overwrite=True)]
    for step in range(halvings.max(initial=0)):
        R = squares[-1] if keep else squares.pop()
        squares.append(_where_squared(step, halvings, _matmul(R, R), R))
    state = _Pade(A, halvings, c, powers, odd, (even_tail, odd_tail), denominator, squares)
    return squares[-1].copy(), state


def _expm(A):
    return _expm_saved(A, keep=False)[0]


def _product_slope(A, dA, B, dB):
    """The derivative of A B."""
    return _matmul(A, dB, C=_matmul(dA, B), overwrite=True)


def _expm_frechet(state, E, transposed=False):
    """The derivative of expm at A, or at Aᵀ, along E."""
    if transposed:
        return _expm_frechet(state, E.mT).mT
    A, halvings, c, powers, odd, tails, denominator, squares = state
    E = np.multiply(E, np.ldexp(1.0, -halvings).astype(A.dtype)[..., None, None], order="C")
    slopes = [_product_slope(A, E, A, E)]
    for power in powers[:-1]:
        slopes.append(_product_slope(power, slopes[-1], powers[0], slopes[0]))
    d_even = _even_polynomial_slope(c[::2], powers, slopes, tails[0])
    dU = _product_slope(A, E, odd, _even_polynomial_slope(c[1::2], powers, slopes, tails[1]))
    dR = _lu_substitute(denominator, _matmul(dU - d_even, squares[0], C=dU + d_even, overwrite=True), overwrite=True)
    for step, R in enumerate(squares[:-1]):
        dR = _where_squared(step, halvings, _product_slope(R, dR, R, dR), dR)
    return dR


# expm(A) is (factor expm(B)) to the power len(bases). Each basis holds the Taylor terms of one step, as rows.
_Action = collections.namedtuple("_Action", "B factor bases")
_DenseAction = collections.namedtuple("_DenseAction", "value pade x")


def _taylor_terms(B, x):
    """The rows Bᵏ x / k! until they are negligible, for a 2-norm of B of about 3 at most."""
    terms = [np.broadcast_to(x, _batch_shape((B, 2), (x, 1)) + x.shape[-1:])]
    negligible = np.finfo(x.dtype).eps / 32 * np.abs(x).max(-1, keepdims=True, initial=0)
    while (np.abs(terms[-1]) > negligible).any() or len(terms) == 1:
        if len(terms) > 60:
            raise np.linalg.LinAlgError("the series for the action of expm did not converge")
        for _ in range(4):
            terms.append(_matvec(B, terms[-1], 1 / len(terms)))
    return np.stack(terms, -2)


def _largest_norm(B):
    """The batch's largest 2-norm, by power iteration. The 1-norm of a dense matrix can be √n times as large."""
    x = np.random.default_rng(0).standard_normal(B.shape[-1]).astype(B.dtype)
    with np.errstate(all="ignore"):
        for _ in range(4):
            x = _matvec(B.mT, _direction(_matvec(B, _direction(x, 1)), 1))
        return _norm(x, 1).max(initial=0)


def _expm_action(A, x):
    """expm(A) x, and what its adjoint reuses. The exponential is formed only where that is cheaper."""
    n = A.shape[-1]
    shift = _trace(A) / max(n, 1)
    B = _add_diagonal(A, -shift[..., None])
    reach = _largest_norm(B) / 3 + np.abs(shift).max(initial=0) / 64 if n > 32 else np.inf
    vectors = math.prod(x.shape[:-1]) / max(math.prod(A.shape[:-2]), 1)
    if not (reach + 1) * (15 + vectors) <= n:
        value, pade = _expm_saved(A)
        return _matvec(value, x), _DenseAction(value, pade, x)
    steps = int(reach) + 1
    B /= steps
    state = _Action(B, np.exp(shift / steps), [])
    for _ in range(steps):
        state.bases.append(_taylor_terms(state.B, x))
        x = state.factor[..., None] * state.bases[-1].sum(-2)
    return x, state


def _expm_action_adjoint(state, u):
    """The gradients of uᵀ expm(A) x with respect to A and x."""
    if isinstance(state, _DenseAction):
        return _expm_frechet(state.pade, _outer(u, state.x), transposed=True), _matvec(state.value.mT, u)
    # One step gives ∫ expm(t Bᵀ) u (expm((1 - t) B) x)ᵀ dt, and terms i and j integrate to Beta(i + 1, j + 1).
    factorials = np.cumprod(np.maximum(np.arange(128.0), 1))
    i, j = np.ogrid[:64, :64]
    beta = (factorials[i] * factorials[j] / factorials[i + j + 1]).astype(u.dtype)
    left, right = [], []
    for basis in reversed(state.bases):
        left.append(_taylor_terms(state.B.mT, state.factor[..., None] * u))
        right.append(_matmul(beta[: left[-1].shape[-2], : basis.shape[-2]], basis))
        u = left[-1].sum(-2)
    return _matmul(np.concatenate(left, -2).mT, np.concatenate(right, -2), 1 / len(left)), u
