"""Entry-wise functions and reductions, in their stable forms."""

from typing import Any

from ....algebra import FACTS, Provider, kernel_of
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
    _log1mexp=lambda t, x: np.where(x > -1, np.log(-np.expm1(x)), np.log1p(-np.exp(np.minimum(x, -1)))),
    _ratio=lambda t, x, y: x / np.where(binary(y, "==", 0), 1, y),
    _excess=lambda t, x, y: np.where(binary(x, "==", y), 0, x) - np.where(binary(x, "==", y), 0, y),
    _slack=lambda t, x: (1 - x) * (1 + x),
    _mills=lambda t, x: _mills(x),
    _mills_gap=lambda t, x: t.noted(x + _mills(x), "The second derivative of log_ndtr loses digits far below zero."),
    _max=lambda t, x: np.max(x, **_along(t, -1)),
    _min=lambda t, x: np.min(x, **_along(t, -1)),
    _argmax=lambda t, x: np.argmax(x, **_along(t, -1)),
    _argmin=lambda t, x: np.argmin(x, **_along(t, -1)),
    _argsort=lambda t, x: np.argsort(x, stable=True),
    _row_sums=lambda t, A: np.sum(A, axis=1),
    _column_sums=lambda t, A: np.sum(A, axis=0),
    _softmax=lambda t, x, axes: special.softmax(x, **_along(t, axes)),
    _logsumexp=lambda t, x, axes: special.logsumexp(x, **_along(t, axes)),
)
SPELLINGS.update(
    (kernel_of(name), lambda t, *args, name=name: getattr(special, name)(*args))
    for name, facts in FACTS.items()
    if facts.provider is Provider.SCIPY
)


def _mills(x: Expr) -> Expr:
    return np.sqrt(2 / np.pi) / special.erfcx(-x / 2**0.5)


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


@spells("_scale")
def scale(t: Translator, x: Expr) -> Expr:
    largest = t.hinted(np.max(np.abs(x), **_along(t, -1)), "largest")
    return np.where(largest > 0, largest, 1)
