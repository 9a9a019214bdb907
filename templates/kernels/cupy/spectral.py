"""QR, eigenvalues, singular values, the Schur form and the exponential."""

import functools
import math

import cupy as cp
import cupyx

from ..numpy.exponential import _PADE_REACH
from ..numpy.orthogonal import _leading_signs, _require_finite
from ..numpy.schur import _Schur
from ..numpy.schur import _schur as _host_schur
from ..numpy.schur import _schur_eigenvalues as _shared_schur_eigenvalues
from ..numpy.schur import _solve_triangular_equation as _host_solve_triangular_equation
from ..numpy.schur import _triangular_root as _host_triangular_root
from ..numpy.spectra import _gauss_legendre as _host_gauss_legendre
from ..numpy.spectra import _require_equal_at_ties as _shared_require_equal_at_ties
from ..numpy.spectra import _ties
from ..numpy.structure import _diagonal
from .elementwise import _max
from .products import _matvec
from .structure import _diag, _masked
from .waiting import _defer, _on_host


def _qr(A):
    """The reduced Q and R, with no negative entry on R's diagonal."""
    Q, R = cp.linalg.qr(A)
    flipped = _diagonal(R) < 0
    return cp.where(flipped[..., None, :], -Q, Q), cp.where(flipped[..., None], -R, R)


def _iterated(routine, A, name, **options):
    """Call a routine that iterates. Only a wait shows that it converged, and it must not meet what is not finite."""
    finite = _masked(_require_finite(A, name), cp.isfinite(A))
    try:
        with cupyx.errstate(linalg="raise"):
            return routine(finite, **options)
    except cp.linalg.LinAlgError as error:
        raise cp.linalg.LinAlgError(f"the spectrum of {name} did not converge") from error


def _eigh(S, name):
    """Ascending eigenvalues, and eigenvectors whose entry of largest magnitude is positive."""
    w, V = _iterated(cp.linalg.eigh, S, name)
    return w, V * _leading_signs(V)[..., None, :]


def _eigvalsh(S, name):
    return _iterated(cp.linalg.eigvalsh, S, name)


def _svd(A, name):
    """The thin SVD. The entry of largest magnitude in each column of U is positive."""
    U, s, Vt = _iterated(cp.linalg.svd, A, name, full_matrices=False)
    signs = _leading_signs(U)
    return U * signs[..., None, :], s, Vt * signs[..., None]


def _svdvals(A, name):
    return _iterated(cp.linalg.svd, A, name, full_matrices=False, compute_uv=False)


def _require_equal_at_ties(g, w, name):
    _defer(_ties(w), lambda: _shared_require_equal_at_ties(g, w, name))
    return g


@functools.cache
def _gauss_legendre(count):
    return _host_gauss_legendre(count)


def _schur(A, name, symmetric=False):
    """The Schur form of a matrix that is not symmetric."""
    if not (symmetric or (A.mT == A).all()):
        return _Schur(*map(cp.asarray, _on_host(_host_schur, A, name)))
    w, V = _eigh(A, name)
    return _Schur(_diag(w), V)


def _schur_eigenvalues(T):
    """A real spectrum stays real, since CuPy's complex powers round even for the exponent 1."""
    return _shared_schur_eigenvalues(T) if T.diagonal(-1, -2, -1).any() else _diagonal(T)


def _solve_triangular_equation(pairs, C):
    """A matrix equation in Schur forms that are not diagonal."""
    return _on_host(_host_solve_triangular_equation, pairs, C)


def _triangular_root(T):
    """The square root of a Schur form that is not diagonal."""
    return _on_host(_host_triangular_root, T)


def _pade_plan(A):
    """The approximant's degree, and how often to halve each matrix. Choosing a lower degree would cost a wait."""
    size = cp.abs(_masked(_require_finite(A, "the matrix of expm"), cp.isfinite(A))).astype(cp.float64)
    # The 1-norms of the powers of |A| can grow far more slowly than the norm of A suggests.
    row, logs = cp.ones(A.shape[:-1]), []
    for _ in range(6):
        row = _matvec(size.mT, row)
        peak = _max(row, -1, initial=1e-300)
        row, logs = row / peak[..., None], [*logs, cp.log2(peak)]
    excess = cp.maximum(sum(logs[:4]) / 4, sum(logs) / 6) - math.log2(_PADE_REACH[13])
    return 13, cp.fmin(cp.maximum(cp.ceil(excess), 0), 1024).astype(int)


def _where_squared(step, halvings, squared, unchanged):
    """Each matrix of a batch is squared only as often as it was halved."""
    return cp.where((halvings > step)[..., None, None], squared, unchanged) if halvings.ndim else squared
