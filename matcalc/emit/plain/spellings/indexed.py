"""Indices, gathers and scatters. An index may still be negative here, since plain code does not check it."""

from typing import Any, NamedTuple

from ....planning import Value
from ..expressions import ALL, Expr, Form, make, np, python, sparse, times
from ..translation import SPELLINGS, Translator, spells
from .sparse import on_pattern

SPELLINGS.update(
    _real=lambda t, x, like: x.astype(python.float) if t.step.rank else python.float(x),
    _positions=lambda t, entries, like: np.array(list(entries)) if t.step.rank else entries,
    _distinct=lambda t, indices, name, rank=1: indices[0],
)


@spells("_range")
def arange(t: Translator, count: Any, like: Any, start: Any = 0, step: Any = 1) -> Expr:
    return progression(np.arange(count), start, step)


def progression(k: Expr, start: Any = 0, step: Any = 1) -> Expr:
    if start == 0:
        return times(step, k)
    return times(step, k) + start if step > 0 else start - times(-step, k)


def _subscripts(t: Translator, indices: Value, before: Any, rank: Any) -> tuple:
    """One index of the full rank is enough to give the result its axes."""
    read = t.loose if any(t.ndim(index) == rank for index in indices.args) else t.exact
    return (ALL,) * int(before) + tuple(map(read, indices.args))


@spells("_gather", "_at")
def gather(t: Translator, x: Expr, indices: tuple, before: Any = 0, after: Any = 0, rank: Any = 1) -> Expr:
    return x[_subscripts(t, t.step.args[1], before, rank * t.step.calls("_gather"))]


@spells("_scatter")
def scatter(t: Translator, x: Any, _: tuple, lengths: tuple, before: Any = 0, after: Any = 0, rank: Any = 1) -> Expr:
    shape, where = t.shape(t.step.shape), _subscripts(t, t.step.args[1], before, rank)
    if not rank:
        return make(Form.FILLED, [np.zeros, shape, where, x], "+")
    return make(Form.FILLED, [np.zeros, shape, np.s_[where] if before else where if where[1:] else where[0], x], "@")


@spells("_put")
def put(t: Translator, x: Expr, values: Any, _: tuple, before: Any = 0, after: Any = 0, rank: Any = 1) -> Expr:
    new = 0 if isinstance(values, Expr) and values.calls(np.zeros) else values
    return make(Form.FILLED, [np.array, x, _subscripts(t, t.step.args[2], before, rank), new], "=")


class Coordinates(NamedTuple):
    """What stands for the slots: the rows and the columns, as vectors."""

    pairs: tuple[Expr, Expr]
    shape: tuple
    axes: Any


@spells("_coo_pattern")
def pattern(t: Translator, rows: Expr, columns: Expr, shape: tuple, like: Any) -> tuple[Expr, Coordinates]:
    axes = t.shape(t.step.shape) if t.step.shape else ()

    def flat(index: Expr, value: Value, n: Any, name: str) -> Expr:
        """SciPy takes no negative index."""
        positive = np.arange(n)[index]
        whole = positive if value.shape == t.step.shape else np.broadcast_to(positive, axes)
        return t.named(whole if t.step.rank == 1 else np.ravel(whole), name)

    pairs = flat(rows, t.step.args[0], shape[0], "rows"), flat(columns, t.step.args[1], shape[1], "cols")
    return sparse.csr_array((np.ones(pairs[0].size), pairs), shape=shape), Coordinates(pairs, shape, axes)


@spells("_coo")
def assembled(t: Translator, S: Expr, slots: Coordinates, values: Any, rank: Any = 1) -> Expr:
    return sparse.csr_array((values if rank == 1 else np.ravel(values), slots.pairs), shape=slots.shape)


@spells("_coo_entries")
def entries(t: Translator, S: Expr, slots: Coordinates, stored: Expr, rank: Any = 1) -> Expr:
    found = on_pattern(t, S, stored)[slots.pairs]
    return found if rank == 1 else found.reshape(slots.axes) if rank else found[0]
