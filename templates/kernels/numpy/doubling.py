"""Matrix equations whose solution is a convergent series, summed by Smith's doubling at the speed of products."""

import functools

import numpy as np

from .elementwise import _norm
from .lu import _lu, _lu_inverse
from .products import _matmul
from .schur import _matrix_equation, _schur, _schur_transposed
from .structure import _add_diagonal


class _Coefficient:
    """A matrix of an equation. Its squarings and its Schur form are made when needed, and shared with its transpose."""

    def __init__(self, A, name, origin=None):
        self.A, self.name, self.origin, self.squarings = A, name, origin, {}

    @functools.cached_property
    def schur(self):
        return _schur_transposed(self.origin.schur) if self.origin else _schur(self.A, self.name)


def _coefficient(A, name):
    return _Coefficient(A, name)


def _coefficient_transposed(P):
    return _Coefficient(P.A.mT, P.name, P)


def _squared(P, shift, times):
    """A, or its Cayley transform 2 shift (shift I - A)⁻¹ - I, squared this many times."""
    if P.origin:
        return _squared(P.origin, shift, times).T
    if (shift, times) not in P.squarings:
        if times:
            square = _matmul(*[_squared(P, shift, times - 1)] * 2)
        elif shift is None:
            square = P.A
        else:
            inverse = _lu_inverse(_lu(_add_diagonal(P.A / (-2 * shift), 0.5, overwrite=True), P.name))
            square = _add_diagonal(inverse, -1, overwrite=True)
        P.squarings[shift, times] = square
    return P.squarings[shift, times]


def _series_equation(P, Q, C, terms, name):
    """As `_matrix_equation`, for a P X + b X Q = C or a X + b P X Q = C. The Schur forms are the last resort."""
    coefficients = {(i, j): c for c, i, j in terms}
    is_plain = P.A.ndim == Q.A.ndim == C.ndim == 2 and not any(map(np.ndim, coefficients.values()))
    if is_plain and min(C.shape) >= 32 and not any("schur" in vars(R.origin or R) for R in (P, Q)):
        with np.errstate(all="ignore"):
            X = _sum_series(P, Q, C, {key: float(c) for key, c in coefficients.items()})
            if X is not None and _solves_equation(X, P.A, Q.A, C, coefficients):
                return X
        for R in P, Q:
            (R.origin or R).squarings.clear()
    return _matrix_equation(P.schur, Q.schur, C, terms, name)


def _sum_series(P, Q, C, coefficients):
    """X = W + factor U X V, as the sum of the terms factorᵏ Uᵏ W Vᵏ. None unless they soon fall below rounding."""
    if not all(coefficients.values()):
        return None
    if (1, 1) in coefficients:
        shifts, factor = (None, None), -coefficients[1, 1] / coefficients[0, 0]
    else:
        # The mean eigenvalue, mirrored, maps a spectrum on its side of the imaginary axis into the unit disc.
        a, b = coefficients[1, 0], coefficients[0, 1]
        shift = -(a * float(np.mean(P.A.diagonal())) + b * float(np.mean(Q.A.diagonal()))) / 2
        shifts, factor = (shift / a, shift / b), 1.0
        if not all(0 < abs(shift) < np.inf for shift in shifts):
            return None
    try:
        steps = _doubling_steps(P, Q, shifts, factor)
    except np.linalg.LinAlgError:  # The shift is an eigenvalue.
        return None
    if steps is None:
        return None
    if (1, 1) in coefficients:
        X = C / coefficients[0, 0]
    else:
        left, right = (_add_diagonal(_squared(R, own, 0), 1) for R, own in zip((P, Q), shifts))
        X = _matmul(left, _matmul(C, right), -0.5 / shift)
    for weight, U, V in steps:
        X = _matmul(U, _matmul(X, V), weight, X, overwrite=True)
    return X


def _doubling_steps(P, Q, shifts, factor):
    """Each (weight, U, V) doubles the terms summed. Their decay also proves that the solution is unique."""
    steps, eps = [], np.finfo(P.A.dtype).eps
    for times in range(10):
        U, V = _squared(P, shifts[0], times), _squared(Q, shifts[1], times)
        size = abs(factor) * float(_norm(U, 2)) * float(_norm(V, 2))
        if not (size <= 100 * max(len(U), len(V)) and 1e-15 < abs(factor) < 1e15):
            return None
        steps.append((factor, U, V))
        if size**2 <= eps:
            return steps
        factor *= factor
    return None


def _solves_equation(X, P, Q, C, coefficients):
    """Whether the residual is as small as the Schur method would leave it."""
    residual, scale = -C, 0
    for (i, j), c in coefficients.items():
        term = _matmul(P, X) if i else X
        residual += c * (_matmul(term, Q) if j else term)
        scale += abs(c) * (_norm(P, 2) / len(P) ** 0.5) ** i * (_norm(Q, 2) / len(Q) ** 0.5) ** j
    return _norm(residual, 2) <= 10 * np.finfo(X.dtype).eps * scale * _norm(X, 2) < np.inf
