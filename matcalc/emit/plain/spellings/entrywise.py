"""Entry-wise functions and reductions, in their stable forms."""

from typing import Any

from ..expressions import Expr, binary, np, special
from ..translation import SPELLINGS, Translator, spells

SPELLINGS.update(
    _sigmoid=lambda t, x: special.expit(x),
    _softplus=lambda t, x: np.logaddexp(0, x),
    _relu=lambda t, x: np.maximum(x, 0),
    _step=lambda t, x: np.heaviside(x, 0),
    _reciprocal=lambda t, x: 1 / np.where(binary(x, "==", 0), np.inf, x),
    _keep=lambda t, mask, x: np.where(np.isfinite(x) | binary(mask, "!=", 0), x, 0),
    _negligible=lambda t, x, scale: np.where(np.abs(x) <= np.sqrt(np.finfo(np.float64).eps) * scale, 1.0, 0.0),
    _erf=lambda t, x: special.erf(x),
    _gammaln=lambda t, x: special.gammaln(x),
    _digamma=lambda t, x: special.digamma(x),
    _polygamma=lambda t, k, x: special.polygamma(k, x),
    _xlogy=lambda t, x, y: special.xlogy(x, y),
    _row_sums=lambda t, A: np.sum(A, axis=1),
    _column_sums=lambda t, A: np.sum(A, axis=0),
    _softmax=lambda t, x, axes: special.softmax(x, **_along(t, axes)),
    _logsumexp=lambda t, x, axes: special.logsumexp(x, **_along(t, axes)),
)


def _along(t: Translator, axes: Any) -> dict[str, Any]:
    rank = t.step.args[0].rank
    found = tuple(axis % rank for axis in (axes if isinstance(axes, tuple) else [axes]))
    return {} if len(found) == rank else {"axis": found if len(found) > 1 else found[0]}


@spells("_sum")
def total(t: Translator, x: Expr, axes: Any) -> Expr:
    return np.trace(x.args[1]) if t.step.args[0].rank == 1 and x.calls(np.diag) else np.sum(x, **_along(t, axes))


@spells("_norm")
def norm(t: Translator, x: Expr, rank: int) -> Expr:
    return t.noted(np.linalg.norm(x), "A norm is not rescaled, so the squares of its entries must stay within range.")


@spells("_direction")
def direction(t: Translator, x: Expr, rank: int) -> Expr:
    length = t.hinted(norm(t, x, rank), "length")
    return x / np.where(binary(length, "==", 0), 1, length)
