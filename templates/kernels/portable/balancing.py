"""A second LU factorization, for a matrix that may look singular only because of its scaling."""

import math

from .arrays import _cast, _eps, _largest, _lifted, _probe, _repeat
from .lu import _LU, _has_regular_factors, _lu_substitute
from .primitives import _constant, _getrf, _when, xp
from .products import _matvec
from .structure import _add_diagonal, _diagonal


def _balanced_lu(F):
    """F's fields from `packed` on. Unless A is singular, they are those of a scaled copy.

    The best scales of the rows are |A| x, for the Perron vector x of |A⁻¹| |A|. Each solve is a step towards it.
    """
    A = _constant(F.A)
    logs = xp.log2(xp.abs(A))

    def improved(_, rows):
        G = _scaled_lu(A, logs, rows)
        # A pivot of zero may be the work of the scaling too.
        G = G._replace(packed=_add_diagonal(G.packed, _eps(A) * _cast(_diagonal(G.packed) == 0, A)), rows=None)
        x = _lu_substitute(G, (_largest(G.A) * _probe(A.shape[-1], A))[..., None])[..., 0]
        return rows + _whole(xp.log2(_matvec(xp.abs(G.A), xp.abs(x))))

    rows = _repeat(2, improved, _whole(xp.amax(logs, -1)))
    G = _scaled_lu(F.A, logs, xp.where(F.regular[..., None], 0, rows))
    regular = F.regular | _has_regular_factors(G)
    # A singular matrix keeps its first factors, for its determinant. Their zeros must not meet a derivative.
    pairs = zip(G._replace(regular=regular)[2:], F._replace(packed=_constant(F.packed))[2:], (2, 1, 0, 0, 1, 1))
    return tuple(xp.where(_lifted(regular, rank), new, old) for new, old, rank in pairs)


def _scaled_lu(A, logs, rows):
    """Scales are kept as exponents, since their products may leave the range."""
    columns = _whole(xp.amax(logs - rows[..., None], -2))
    # The two share the common scale evenly, so that a solve's intermediate values stay in range.
    shift = _whole((xp.amax(columns, -1) - xp.amax(rows, -1)) / 2)[..., None]
    scaled = _shifted(A, -rows[..., None] - columns[..., None, :])
    return _LU(scaled, "", *_getrf(scaled), None, rows + shift, columns - shift)


def _unscaled_solve(F, B, transposed):
    """A⁻¹ B or A⁻ᵀ B, from the factors of the scaled matrix."""
    before, after = (F.columns, F.rows) if transposed else (F.rows, F.columns)

    def solve(Y):
        X = _lu_substitute(F._replace(rows=None), _shifted(Y, -before[..., None]), transposed)
        return _shifted(X, -after[..., None])

    # Refinement frees the error from the scales, which are only near the best.
    X = solve(B)
    return _when(F.rows != 0, lambda: X + solve(B - (F.A.mT if transposed else F.A) @ X), lambda: X)


def _whole(exponents):
    return xp.where(xp.isfinite(exponents), xp.ceil(exponents), 0)


def _shifted(x, exponents):
    """x times these powers of two, in two steps that stay in range."""
    limit = -math.log2(xp.finfo(x.dtype).tiny)
    half = xp.clip(xp.floor(exponents / 2), -limit, limit)
    return x * 2.0**half * 2.0 ** xp.clip(exponents - half, -limit, limit)
