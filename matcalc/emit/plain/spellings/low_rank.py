"""A diagonal matrix plus U Uᵀ.

The kernel chooses between Woodbury's identity and the sum itself by the sizes of each call. Plain code must choose
now, and goes by custom: U Uᵀ has a low rank, but Xᵀ X belongs to normal equations, whose sum is the smaller matrix.
"""

from typing import Any, NamedTuple

from ....algebra import Size
from ....planning import Value, steps
from ..expressions import Expr, checked, linalg, np
from ..translation import Translator, spells
from .arrays import diagonal_matrix
from .solves import cholesky_logdet, cholesky_solve


class Update(NamedTuple):
    """L is the Cholesky factor of I + Uᵀ V, where V is U / d. With no V, it is that of the sum."""

    d: Any
    is_uniform: bool
    n: Size
    U: Expr
    V: Expr | None
    L: Expr

    def divided(self, B: Expr, by_rows: bool) -> Expr:
        return B / (self.d[:, None] if by_rows and not self.is_uniform else self.d)


def _is_transposed(U: Value) -> bool:
    if U.is_entrywise or U.calls("_concat") or U.action is steps.TUPLE:
        return any(_is_transposed(arg) for arg in U.args if arg.rank == 2 or arg.action is steps.TUPLE)
    return U.action is steps.TRANSPOSE


@spells("_woodbury")
def woodbury(t: Translator, _: Any, U: Expr, name: str) -> Update:
    entries, (n, k) = t.step.args[0], t.step.args[1].shape
    d, ndim = t.loose(entries), t.ndim(entries)
    if _is_transposed(t.step.args[1]):
        L = linalg.cholesky(U @ U.T + diagonal_matrix(t, d, ndim, n), lower=True)
        note = f"It factors {name} as it stands, where the full module would use a low rank if there is one."
        return Update(d, not ndim, n, U, None, t.noted(t.named(L, t.step.name.replace("woodbury", "L", 1)), note))
    V = t.named(t.hinted(U, "U") / (d[:, None] if ndim else d), "U_scaled")
    C = t.named(t.identity(k) + U.T @ V, "capacitance")
    message = f"the diagonal part of {name} is too small for Woodbury's identity"
    L = linalg.cholesky(checked(C, np.max(C) > 1 / np.sqrt(np.finfo(C.dtype).eps), message), lower=True)
    note = f"It inverts {name} by Woodbury's identity at all sizes, and raises where that would lose half the digits."
    return Update(d, not ndim, n, U, V, t.noted(t.named(L, "L"), note))


@spells("_woodbury_solve", "_woodbury_solve_vector")
def solve(t: Translator, F: Update, B: Expr, right: bool = False) -> Expr:
    if F.V is None:
        return cholesky_solve(t, F.L, B, right)
    if right:
        return F.divided(B, False) - cholesky_solve(t, F.L, B @ F.V, right) @ F.V.T
    return F.divided(B, t.step.rank == 2) - F.V @ cholesky_solve(t, F.L, F.V.T @ B)


@spells("_woodbury_push")
def push(t: Translator, F: Update, B: Expr | None = None) -> Expr:
    if F.V is None:
        return cholesky_solve(t, F.L, F.U if B is None else F.U @ B)
    return cholesky_solve(t, F.L, F.V, right=True) if B is None else F.V @ cholesky_solve(t, F.L, B)


@spells("_woodbury_logdet")
def logdet(t: Translator, F: Update) -> Expr:
    if F.V is None:
        return cholesky_logdet(t, F.L)
    return (t.size(F.n) * np.log(F.d) if F.is_uniform else np.sum(np.log(F.d))) + cholesky_logdet(t, F.L)


def _half(t: Translator, F: Update, V: Expr) -> Expr:
    """The W for which the inverse is diag(1 / d) − Wᵀ W."""
    return t.named(linalg.solve_triangular(F.L, V.T, lower=True), "W")


@spells("_woodbury_inverse")
def inverse(t: Translator, F: Update) -> Expr:
    if F.V is None:
        return cholesky_solve(t, F.L, t.identity(F.n))
    W = _half(t, F, F.V)
    return (t.identity(F.n) / F.d if F.is_uniform else np.diag(1 / F.d)) - W.T @ W


@spells("_woodbury_inverse_diagonal")
def inverse_diagonal(t: Translator, F: Update) -> Expr:
    return np.diag(inverse(t, F)).copy() if F.V is None else 1 / F.d - np.sum(_half(t, F, F.V) ** 2, axis=0)
