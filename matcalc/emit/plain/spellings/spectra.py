"""Orthogonal factorizations, and derivatives at repeated eigenvalues or singular values."""

from ....planning import Value
from ..expressions import Expr, binary, checked, items, np, python
from ..signs import signs_cancel
from ..translation import SPELLINGS, Translator, spells

SPELLINGS.update(
    _eigvalsh=lambda t, S, name: np.linalg.eigvalsh(S),
    _svdvals=lambda t, A, name: np.linalg.svdvals(A),
)


def _leading_signs(t: Translator, V: Expr) -> Expr:
    return t.named(np.where(np.max(V, axis=0) < -np.min(V, axis=0), -1, 1), "signs")


@spells("_qr")
def qr(t: Translator, A: Expr) -> tuple[Expr, ...]:
    Q, R = map(t.hinted, items(np.linalg.qr(A), 2), ("Q0", "R0"))
    signs = t.named(np.where(np.diag(R) < 0, -1, 1), "signs")
    return Q * signs, signs[:, None] * R


@spells("_eigh")
def eigh(t: Translator, S: Expr, name: str) -> tuple[Expr, ...]:
    w, V = map(t.hinted, items(np.linalg.eigh(S), 2), ("w", "V0"))
    return w, V if signs_cancel(t.roots, t.step, {1: -1}) else V * _leading_signs(t, V)


@spells("_svd")
def svd(t: Translator, A: Expr, name: str) -> tuple[Expr, ...]:
    U, s, Vt = map(t.hinted, items(np.linalg.svd(A, full_matrices=False), 3), ("U0", "s", "Vt0"))
    if signs_cancel(t.roots, t.step, {0: -1, 2: -2}):
        return U, s, Vt
    return U * _leading_signs(t, U), s, _leading_signs(t, U)[:, None] * Vt


def resolution(t: Translator, w: Expr) -> Expr:
    """The distance below which two computed values of a spectrum cannot be told apart."""
    return t.named((8 + 4 * np.sqrt(w.size)) * np.finfo(w.dtype).eps * np.max(np.abs(w)), "resolution")


def _gaps(t: Translator, w: Expr) -> Expr:
    return t.named(w - w[:, None], "gaps")


@spells("_gap_divide")
def gap_divide(t: Translator, X: Expr, w: Expr, sign: int) -> Expr:
    gaps = _gaps(t, w) if sign < 0 else t.named(w + w[:, None], "sums")
    return X / t.hinted(np.where(np.abs(gaps) <= resolution(t, w), np.inf, gaps), "divisors")


def _at(t: Translator, f: Value, w: Expr, name: str) -> Expr:
    """f at each entry of w, even if it is constant."""
    found = t.applied(f, w)
    return t.named(found if t.ndim(f.args[0]) else np.full_like(w, found), name)


@spells("_divided_differences")
def divided_differences(t: Translator, w: Expr, f: Value, slope: Value, magnitude: Value | None = None) -> Expr:
    """The mean of two slopes takes the place of a quotient wherever they agree to within the rounding of f."""
    values, slopes, gaps = _at(t, f, w, "f_w"), _at(t, slope, w, "slopes"), _gaps(t, w)
    rises, means = t.named(values - values[:, None], "rises"), t.named((slopes + slopes[:, None]) / 2, "mean_slopes")
    sizes = np.abs(values) + np.abs(w * slopes)
    sizes = sizes + np.abs(t.applied(magnitude, w)) if magnitude else sizes
    noise = t.named(8 * np.finfo(w.dtype).eps * sizes, "noise")
    close = t.named(np.abs(rises - means * gaps) <= noise + noise[:, None], "close")
    return np.where(close, means, rises / np.where(close, 1, gaps))


@spells("_secant")
def secant(t: Translator, s: Expr, f: Value, slope: Value, name: str) -> Expr:
    zero, fault = s <= resolution(t, s), f"no derivative at a zero singular value of {name}"
    if f.args[0].number:
        return checked(t.applied(f, s) * 2, np.any(zero), fault) / (s + s[:, None])
    zero, values = t.named(zero, "zero"), _at(t, f, s, "f_s")
    jumps = np.any(zero & binary(t.applied(f, np.zeros_like(s)), "!=", 0))
    both = checked(t.named(zero & zero[:, None], "both_zero"), jumps, fault)
    quotients = t.hinted((values + values[:, None]) / np.where(both, 1, s + s[:, None]), "quotients")
    return np.where(both, _at(t, slope, s, "slopes"), quotients)


def _ties(t: Translator, w: Expr, margin: float = 0.0) -> Expr:
    distance = python.max(resolution(t, w), margin * np.max(np.abs(w))) if margin else resolution(t, w)
    return t.named(np.abs(_gaps(t, w)) <= distance, "ties")


def _repeated(name: str) -> str:
    return f"no derivative at a repeated eigenvalue or singular value of {name}"


@spells("_require_simple")
def require_simple(t: Translator, w: Expr, used: Expr, name: str, margin: float = 0.0) -> Expr:
    repeated = t.hinted(np.sum(_ties(t, w, margin), axis=1) > 1, "repeated")
    everywhere = used is np.ones(t.shape(t.step.shape))
    return checked(w, np.any(repeated if everywhere else repeated & binary(used, "!=", 0)), _repeated(name))


@spells("_require_equal_at_ties")
def require_equal_at_ties(t: Translator, g: Expr, w: Expr, name: str) -> Expr:
    differs = np.abs(g - g[:, None]) > np.sqrt(np.finfo(w.dtype).eps) * np.max(np.abs(g))
    return checked(g, np.any(_ties(t, w) & t.named(differs, "differs")), _repeated(name))


@spells("_require_nonzero")
def require_nonzero(t: Translator, s: Expr, used: Expr, name: str) -> Expr:
    fault = np.any(t.hinted(np.abs(s) <= resolution(t, s), "zero") & (np.abs(used) > resolution(t, used)))
    return checked(s, fault, f"no derivative at a zero eigenvalue or singular value of {name}")
