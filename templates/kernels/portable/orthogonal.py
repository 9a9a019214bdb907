"""QR, the symmetric eigenproblem and the SVD, with signs that make them unique."""

from .arrays import _cast, _largest
from .checks import _require_finite
from .elementwise import _relu
from .primitives import _opaque, xp
from .structure import _diagonal


def _qr(A):
    """The reduced Q and R, with no negative entry on R's diagonal."""
    Q, R = xp.linalg.qr(A)
    signs = _cast(1 - 2 * (_diagonal(R) < 0), A)
    return Q * signs[..., None, :], signs[..., None] * R


def _leading_signs(V):
    """The sign of each column's entry of largest magnitude."""
    return _cast(1 - 2 * (_largest(_relu(V.mT)) < _largest(V.mT)), V)


def _decomposable(A, name):
    return _require_finite(_opaque(A, f"the spectrum of {name}"), name)


def _spectrum(routine, A, name, **options):
    """Call a routine that iterates."""
    return routine(_decomposable(A, name), **options)


def _eigh(S, name):
    w, V = _spectrum(xp.linalg.eigh, S, name)
    return w, _leading_signs(V)[..., None, :] * V


def _eigvalsh(S, name):
    return _spectrum(xp.linalg.eigvalsh, S, name)


def _svd(A, name):
    U, s, Vt = _spectrum(xp.linalg.svd, A, name, full_matrices=False)
    signs = _leading_signs(U)[..., None]
    return U * signs.mT, s, signs * Vt


def _svdvals(A, name):
    return _spectrum(xp.linalg.svdvals, A, name)


def _truncated_inverse(A, share, name):
    """The pseudoinverse, without the singular values below this share of the largest."""
    return xp.linalg.pinv(A, rtol=share)
