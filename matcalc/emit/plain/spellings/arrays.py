"""Constant arrays, shapes, triangles, diagonals and pieces."""

from fractions import Fraction
from typing import Any

from ....algebra import Size
from ....planning import steps
from ..expressions import ALL, Expr, Form, binary, copied, lift, make, np, times
from ..translation import SPELLINGS, Translator, spells

SPELLINGS.update(
    # With no batch, there is nothing to spread over it or to sum.
    _expand=lambda t, x, rank, batch: x,
    _sum_to=lambda t, x, like, rank, batch: x,
    _tangent=lambda t, x, like, rank, name: x,
    _copy=lambda t, x: copied(x) if t.step.rank and not t.is_spare(t.step.args[0]) else x,
    _eye=lambda t, n, like: t.identity(t.step.shape[0]),
    _diagonal=lambda t, A: np.diag(A),
    _diagonal_part=lambda t, A: np.triu(np.tril(A)),
    _tril=lambda t, A, k=0: np.tril(A, *[k] * bool(k)),
    _triu=lambda t, A, k=0: np.triu(A, *[k] * bool(k)),
    _sym=lambda t, A, alpha: times(alpha, A + A.T),
    _kron=lambda t, A, B: np.kron(A, B),
)


@spells("_full")
def full(t: Translator, shape: tuple, x: Any, like: Any) -> Any:
    lengths = t.shape(t.step.shape)
    if not isinstance(x, Fraction):
        return np.full(lengths, x, dtype=np.float64) if shape else x
    if not shape:
        return lift(float(x))
    return np.zeros(lengths) if x == 0 else np.ones(lengths) if x == 1 else np.full(lengths, float(x))


@spells("_stretch")
def stretch(t: Translator, x: Expr, shape: tuple) -> Expr:
    return np.full(t.shape(t.step.shape), t.loose(t.step.args[0]))


@spells("_reshape")
def reshape(t: Translator, x: Any, rank: int, shape: tuple) -> Expr:
    before, after = t.step.args[0].shape, t.step.shape
    if not before or not after:
        return np.reshape(x, shape) if after else x[(0,) * len(before)]
    # Axes of length one come and go by a subscript, which needs no sizes.
    index: list[Any] = []
    old, new = list(before), list(after)
    while old or new:
        if old and new and old[0] == new[0]:
            index.append(ALL)
            del old[0], new[0]
        elif new and (new[0].unit or new[0].constant == 1):
            index.append(None)
            del new[0]
        elif old and (old[0].unit or old[0].constant == 1):
            index.append(0)
            del old[0]
        else:
            return x.reshape(*shape) if len(shape) > 1 else x.ravel()
    return x[tuple(index)]


@spells("_tri")
def weighted_triangles(t: Translator, X: Expr, below: Fraction, on: Fraction, above: Fraction, k: int = 0) -> Expr:
    is_square = t.step.shape[0] == t.step.shape[1]
    diagonal = np.diag(np.diag(X)) if is_square and not k else np.triu(np.tril(X, k), k)
    parts = [(c, part) for c, part in ((below, np.tril(X, k - 1)), (on, diagonal), (above, np.triu(X, k + 1))) if c]
    total = times(*parts[0])
    for c, part in parts[1:]:
        total = binary(total, "+" if c > 0 else "-", times(abs(c), part))
    return total


@spells("_add_diagonal")
def add_diagonal(t: Translator, A: Expr, _: Any) -> Expr:
    entries = t.step.args[1]
    while isinstance(entries.action, steps.NewAxes):
        entries = entries.args[0]
    d, symbol = t.loose(entries), "+"
    if entries.action is steps.NEGATE or (entries.number or 0) < 0:
        d, symbol = -d if entries.number else t.loose(entries.args[0]), "-"
    return binary(A, symbol, diagonal_matrix(t, d, t.ndim(entries), t.step.shape[0]))


@spells("_diag")
def diag(t: Translator, x: Expr) -> Expr:
    is_uniform = t.step.args[0].calls("_stretch", "_full") and x.calls(np.full)
    return times(x.args[2], t.identity(t.step.shape[0])) if is_uniform else np.diag(x)


def diagonal_matrix(t: Translator, d: Any, ndim: int, n: Size) -> Expr:
    return np.diag(d) if ndim else times(d, t.identity(n))


@spells("_concat")
def concatenate(t: Translator, parts: tuple, axis: int, rank: int) -> Expr:
    values = t.step.args[0].args
    if rank == 1 and not any(map(t.ndim, values)):
        return np.array([t.loose(x) for x in values])
    if rank == 1 or (rank == 2 and axis == -2):
        # These two supply the missing axes of a scalar or a row.
        return (np.hstack if rank == 1 else np.vstack)([t.loose(x) for x in values])
    return np.hstack(list(parts)) if rank == 2 else np.concatenate(list(parts), axis=axis + rank)


@spells("_embed")
def embed(t: Translator, x: Expr, shape: tuple, index: tuple) -> Expr:
    is_ones = isinstance(x, Expr) and x.calls(np.ones)
    return make(Form.FILLED, [np.zeros, t.shape(t.step.shape), index, 1.0 if is_ones else x], "+")
