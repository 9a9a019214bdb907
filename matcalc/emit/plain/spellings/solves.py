"""Solves, inverses and determinants, each from the one factorization that the plan takes."""

from typing import Any, NamedTuple

from ....algebra import Size
from ..expressions import Expr, binary, checked, items, linalg, np, python
from ..translation import SPELLINGS, Translator, spells


def _volume(t: Translator, pivots: Expr) -> Expr:
    return t.noted(np.prod(pivots), "A determinant is a product of pivots, which must stay within range on the way.")


def log_volume(pivots: Expr) -> Expr:
    return np.sum(np.log(np.abs(pivots)))


@spells("_cho_solve", "_cho_solve_vector")
def cholesky_solve(t: Translator, L: Expr, B: Expr, right: bool = False) -> Expr:
    return linalg.cho_solve((L, True), B.T).T if right else linalg.cho_solve((L, True), B)


@spells("_cho_logdet")
def cholesky_logdet(t: Translator, L: Expr) -> Expr:
    return 2 * np.sum(np.log(np.diag(L)))


@spells("_tri_solve", "_tri_solve_vector")
def triangular_solve(t: Translator, T: Expr, B: Expr, lower: bool, name: str, right: bool = False) -> Expr:
    if right:
        return triangular_solve(t, T.T, B.T, not lower, name).T
    return linalg.solve_triangular(T, B, lower=lower)


SPELLINGS.update(
    _cholesky=lambda t, A, name: linalg.cholesky(A, lower=True),
    _cho_inverse=lambda t, L: cholesky_solve(t, L, t.identity(t.step.shape[0])),
    _tri_inverse=lambda t, T, lower, name: triangular_solve(t, T, t.identity(t.step.shape[0]), lower, name),
    _diagonal_det=lambda t, d: _volume(t, d),
    _diagonal_slogdet=lambda t, d: (np.prod(np.sign(d)), log_volume(d)),
    _diagonal_logdet=lambda t, d, name: log_volume(d),
    _signed_logdet=lambda t, sign, magnitude, name: magnitude,
    _plu=lambda t, A: items(linalg.lu(A), 3),
)


class LU(NamedTuple):
    """A matrix that is read only once needs no factors: NumPy takes them for that one call."""

    A: Expr
    n: Size
    factors: tuple[Expr, ...] | None


@spells("_lu")
def lu(t: Translator, A: Expr, name: str) -> LU:
    n = t.step.args[0].shape[0]
    if t.only_reader() not in ("", "_adjugate"):
        return LU(A, n, None)
    packed, pivots = items(linalg.lu_factor(A), 2)
    return LU(A, n, (t.named(packed, t.step.name), t.named(pivots, t.step.name.replace("lu", "piv", 1))))


@spells("_lu_solve", "_lu_solve_vector")
def lu_solve(t: Translator, F: LU, B: Expr, transposed: bool = False, right: bool = False) -> Expr:
    if right:
        return lu_solve(t, F, B.T, not transposed).T
    if F.factors is None:
        return np.linalg.solve(F.A.T if transposed else F.A, B)
    return linalg.lu_solve(F.factors, B, **({"trans": 1} if transposed else {}))


@spells("_lu_inverse")
def lu_inverse(t: Translator, F: LU) -> Expr:
    return lu_solve(t, F, t.identity(F.n)) if F.factors else np.linalg.inv(F.A)


def _swap_sign(t: Translator, F: LU, pivots: Expr) -> Expr:
    return binary(-1, "**", t.named(np.count_nonzero(binary(pivots, "!=", np.arange(t.size(F.n)))), "swaps"))


@spells("_lu_det")
def lu_det(t: Translator, F: LU) -> Expr:
    return _swap_sign(t, F, F.factors[1]) * _volume(t, np.diag(F.factors[0])) if F.factors else np.linalg.det(F.A)


@spells("_lu_slogdet")
def lu_slogdet(t: Translator, F: LU) -> tuple[Expr, ...]:
    if F.factors is None:
        return items(np.linalg.slogdet(F.A), 2)
    pivots = t.hinted(np.diag(F.factors[0]), "pivots")
    return _swap_sign(t, F, F.factors[1]) * np.prod(np.sign(pivots)), log_volume(pivots)


@spells("_lu_logdet")
def lu_logdet(t: Translator, F: LU) -> Expr:
    return lu_slogdet(t, F)[1] if F.factors else np.linalg.slogdet(F.A).logabsdet


@spells("_adjugate")
def adjugate(t: Translator, F: LU) -> Expr:
    note = "A determinant's derivative is taken from the inverse, and is NaN at an exactly singular matrix."
    return t.noted(t.hinted(lu_det(t, F), "det") * lu_inverse(t, F), note)


@spells("_adjugate_slope")
def adjugate_slope(t: Translator, A: Expr, E: Expr) -> Expr:
    """From the SVD: the product rule on det(A) A⁻¹ would cancel near a singular matrix."""
    U, s, Vt = map(t.named, items(np.linalg.svd(A), 3), ("U", "s", "Vt"))
    same = t.named(np.eye(t.size(t.step.shape[0]), dtype=python.bool), "same")
    minors = t.named(np.where(same, 0, np.prod(np.where(same[:, None] | same, 1, s), axis=2)), "minors")
    rotated = t.named(U.T @ E @ Vt.T, "rotated")
    slope = t.named(np.diag(minors @ np.diag(rotated)) - minors * rotated, "slope")
    return np.linalg.det(U @ Vt) * (Vt.T @ slope @ U.T)


class Pseudoinverse(NamedTuple):
    """By the SVD, which unlike QR serves every shape and rank. `s` is infinite where it is negligible."""

    A: Expr
    name: str
    factors: tuple[Expr, Expr, Expr] | None


@spells("_least_squares")
def least_squares(t: Translator, A: Expr, name: str) -> Pseudoinverse:
    if t.only_reader() in ("_pinv_solve", "_pinv_solve_vector"):
        return Pseudoinverse(A, name, None)
    U, s, Vt = map(t.named, items(np.linalg.svd(A, full_matrices=False), 3), ("U", "s", "Vt"))
    cutoff = t.named(python.max(8, *map(t.size, t.step.args[0].shape)) * np.finfo(s.dtype).eps * s[0], "cutoff")
    kept = t.noted(np.where(s > cutoff, s, np.inf), "Least squares are solved by the SVD, and not by QR.")
    return Pseudoinverse(A, name, (U, t.named(kept, "s_kept"), Vt))


@spells("_pinv_solve", "_pinv_solve_vector")
def pinv_solve(t: Translator, F: Pseudoinverse, B: Expr, transposed: bool = False, right: bool = False) -> Expr:
    if F.factors is None:
        A = F.A.T if transposed != right else F.A
        return np.linalg.lstsq(A, B.T)[0].T if right else np.linalg.lstsq(A, B)[0]
    U, s, Vt = F.factors
    U, Vt = (Vt.T, U.T) if transposed else (U, Vt)
    if right:
        return (B @ Vt.T / s) @ U.T
    return Vt.T @ (U.T @ B / (s[:, None] if t.step.rank == 2 else s))


@spells("_pinv_matrix")
def pinv(t: Translator, F: Any) -> Expr:
    U, s, Vt = F.factors
    return (Vt.T / s) @ U.T


@spells("_require_pinv_rank")
def require_full_rank(t: Translator, F: Any) -> Expr:
    s = F.factors[1]
    return checked(s, np.isinf(s[-1]), f"{F.name} is rank deficient to working precision")
