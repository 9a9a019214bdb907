"""Matrix functions and matrix equations."""

from fractions import Fraction
from functools import reduce
from operator import add
from typing import Any, NamedTuple

from ....algebra import Size
from ..expressions import Expr, items, linalg, np, times
from ..translation import Translator, refusal, spells

_ANEW = "SciPy factors the matrices again for each exponential, root or matrix equation."


@spells("_expm")
def expm(t: Translator, A: Expr) -> Expr:
    return t.hinted(linalg.expm(A), "exponential")


@spells("_expm_saved")
def expm_saved(t: Translator, A: Expr) -> tuple:
    """SciPy's derivative reuses nothing but the matrix. The tuple keeps it from taking the name of the saved work."""
    return expm(t, A), (A,)


@spells("_expm_frechet")
def expm_frechet(t: Translator, saved: tuple, E: Expr, transposed: bool = False) -> Expr:
    return t.noted(linalg.expm_frechet(saved[0].T if transposed else saved[0], E, compute_expm=False), _ANEW)


@spells("_expm_action")
def expm_action(t: Translator, A: Expr, x: Expr) -> tuple:
    note = "It forms a matrix exponential that the full module may only apply to a vector."
    return t.noted(expm(t, A) @ x, note), (A, x)


@spells("_expm_action_adjoint")
def expm_action_adjoint(t: Translator, saved: tuple, u: Expr) -> tuple[Expr, Expr]:
    A, x = saved
    return expm_frechet(t, saved, np.outer(u, x), transposed=True), expm(t, A).T @ u


class Coefficient(NamedTuple):
    """A matrix of an equation. A symmetric one has its eigenvalues and eigenvectors."""

    A: Expr
    n: Size
    spectrum: tuple[Expr, ...] | None


@spells("_schur")
def coefficient(t: Translator, A: Expr, name: str, symmetric: bool = False) -> Coefficient:
    spectrum = tuple(map(t.named, items(np.linalg.eigh(A), 2), ("w", "V"))) if symmetric else None
    return Coefficient(A, t.step.args[0].shape[0], spectrum)


@spells("_schur_transposed")
def transposed_coefficient(t: Translator, P: Coefficient) -> Coefficient:
    return P if P.spectrum else P._replace(A=P.A.T)


@spells("_sqrtm")
def sqrtm(t: Translator, A: Expr, name: str, symmetric: bool = False) -> tuple[Expr, Coefficient]:
    _, n, spectrum = coefficient(t, A, name, symmetric)
    if spectrum is None:
        return linalg.sqrtm(A), Coefficient(linalg.sqrtm(A), n, None)
    w, V = spectrum
    roots = t.noted(t.hinted(np.sqrt(w), "sqrt_w"), f"The square root of {name} may be NaN if that is singular.")
    return (V * roots) @ V.T, Coefficient((V * roots) @ V.T, n, (roots, V))


@spells("_matrix_equation")
def matrix_equation(t: Translator, P: Coefficient, Q: Coefficient, C: Expr, terms: tuple, name: str) -> Expr:
    """The X with Σ c Pᵃ X Qᵇ = C, over the terms (c, a, b)."""
    if P.spectrum and Q.spectrum:
        (p, V), (q, W) = P.spectrum, Q.spectrum
        divisors = reduce(add, (_term(c, _power(p[:, None], a), _power(q, b)) for c, a, b in terms))
        return V @ (V.T @ C @ W / t.hinted(divisors, "divisors")) @ W.T
    left = [times(c, _matrix_power(t, P, a)) for c, a, b in terms if b == 0]
    right = [times(c, _matrix_power(t, Q, b)) for c, a, b in terms if a == 0 < b]
    if left and right and len(left) + len(right) == len(terms):
        A, B = reduce(add, left), reduce(add, right)
        X = linalg.solve_continuous_lyapunov(A, C) if B is A.T else linalg.solve_sylvester(A, B, C)
        return t.noted(X, _ANEW)
    weights = {(a, b): c for c, a, b in terms if isinstance(c, Fraction)}
    if len(terms) == 2 and set(weights) == {(0, 0), (1, 1)} and Q.A is P.A.T and weights[0, 0] * weights[1, 1] < 0:
        ratio = -weights[1, 1] / weights[0, 0]
        A = P.A if ratio == 1 else np.sqrt(ratio) * P.A
        return t.noted(linalg.solve_discrete_lyapunov(A, times(1 / weights[0, 0], C)), _ANEW)
    raise refusal(f"SciPy has no solver for the matrix equation for {name}")


def _power(x: Expr, k: int) -> Expr | None:
    return None if k == 0 else x if k == 1 else x**k


def _term(c: Any, *factors: Expr | None) -> Any:
    present = [x for x in factors if x is not None]
    return reduce(times, present, c)


def _matrix_power(t: Translator, P: Coefficient, k: int) -> Expr:
    return t.identity(P.n) if k == 0 else P.A if k == 1 else np.linalg.matrix_power(P.A, k)
