"""Indices, gathers and scatters. No index is used before it is known to be in range."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ...algebra import Size
from ...planning import steps
from ..arrays import Array, Untranslatable, broadcast_shape, constant
from ..entries import (
    ONE,
    ZERO,
    Expr,
    Load,
    Number,
    add,
    apply,
    is_index,
    is_nonnegative,
    multiply,
    number,
    plain,
    real,
    slope,
    variables_of,
)
from ..statements import fresh_axes
from ..translation import Translator, form, int_of, size_of


def _whole(x: Expr) -> Expr:
    if isinstance(x, Number):
        return size_of(constant(x))
    if not is_index(x):
        raise Untranslatable
    return x


@form("_range")
def _range(t: Translator, count: Array, like: None, start: Any = 0, step: Any = 1) -> Array:
    return t.made(lambda i: add(size_of(start), multiply(size_of(step), i)))


@form("_positions")
def _positions(t: Translator, entries: tuple[Array, ...] | Array, like: None) -> Array:
    if isinstance(entries, Array):
        return t.entrywise(_whole, entries)
    found = list(map(size_of, entries))

    def entry(i: Expr) -> Expr:
        chosen: Expr = found[-1]
        for at, position in enumerate(found[:-1]):
            chosen = add(chosen, multiply(apply("same", i, Size.of(at)), position - found[-1]))
        return chosen

    if not 0 < len(found) <= 12:
        raise Untranslatable
    return t.copied(t.made(entry))


@form("IndexOperation")
def _arithmetic(t: Translator, action: steps.IndexOperation, a: Array, b: Array) -> Array:
    if action.operator in ("//", "%"):
        divisor = size_of(b)
        if variables_of(divisor):
            raise Untranslatable
        t.require(divisor - 1)
        function = "modulo" if action.operator == "%" else "floor_divide"
        result = t.entrywise(lambda i: apply(function, _whole(i), divisor), a)
        return replace(result, within=divisor) if function == "modulo" else result
    sign = -ONE if action.operator == "-" else ONE
    combine = multiply if action.operator == "*" else add
    return t.entrywise(lambda i, j: combine(_whole(i), multiply(sign, _whole(j))), a, b)


@form("_choice")
def _choice(t: Translator, condition: Array, a: Array, b: Array) -> Array:
    def chosen(c: Expr, i: Expr, j: Expr) -> Expr:
        holds = apply("as_index", apply("not_equal", real(c), number(0)))
        return add(_whole(j), multiply(holds, apply("-", _whole(i), _whole(j))))

    return t.entrywise(chosen, condition, a, t.stored(b))


def _extremes(t: Translator, i: Array) -> tuple[Size, Size] | None:
    """The least and the largest index, if the loops alone decide them."""
    axes, at = fresh_axes(i.shape)
    index = _whole(i.entry(*at))
    if not isinstance(index, Size):
        return None
    lengths, names = t.lengths | axes, variables_of(index)
    least = most = index.substitute(dict.fromkeys(names, Size.of(0)))
    for name in names:
        rate = slope(index, name)
        if is_nonnegative(rate):
            most += rate * (lengths[name] - 1)
        elif is_nonnegative(-rate):
            least += rate * (lengths[name] - 1)
        else:
            return None
    return least, most


def _checked(t: Translator, i: Array, n: Size, wraps: bool = False) -> Array:
    if i.within is n:
        return i
    extremes = _extremes(t, i)
    if extremes and (is_nonnegative(extremes[0]) or not wraps):
        t.require(extremes[0], n - 1 - extremes[1])
        return replace(t.entrywise(_whole, i), within=n)
    checked = t.entrywise(lambda x: apply("within", apply("wrapped", _whole(x), n) if wraps else _whole(x), n), i)
    return t.copied(replace(checked, within=n), "at")


@form("_within")
def _within(t: Translator, i: Array, n: Array, name: None, wraps: bool = True) -> Array:
    return _checked(t, i, size_of(n), wraps)


@form("_distinct")
def _distinct(t: Translator, indices: tuple[Array, ...], name: None, rank: Any = 1) -> Array:
    shape = broadcast_shape(*indices)
    axes, at = fresh_axes(shape)
    places = [i.stretched(*at) for i in indices]
    lone = [x for x in places if isinstance(x, Size) and len(variables_of(x) & set(axes)) == 1]
    if not all(any(slope(x, name).constant for x in lone) for name in axes):
        raise Untranslatable
    return indices[0]


def _subscripted(t: Translator, x: Array, indices: Sequence[Array], before: Any) -> Array:
    start = int_of(before)
    places = [t.stored(_checked(t, i, n)) for i, n in zip(indices, x.shape[start:])]
    shape = broadcast_shape(*places)
    stop = start + len(shape)
    return x.viewed(
        (*x.shape[:start], *shape, *x.shape[start + len(places) :]),
        lambda *at: (*at[:start], *(i.stretched(*at[start:stop]) for i in places), *at[stop:]),
    )


@form("_gather _at")
def _gather(
    t: Translator, x: Array, indices: tuple[Array, ...], before: Any = 0, after: Any = 0, rank: Any = 1
) -> Array:
    return _subscripted(t, t.stored(x), indices, before)


def _place(t: Translator, places: Array, *at: Size) -> Load:
    """A scatter's target. A bare variable there promises to visit each position of its axis, so no other may be one."""
    load, found = places.entry(*at), list[Expr]()
    assert isinstance(load, Load)
    lengths = t.scope.outer | {plain(i): n for i, n in zip(at, places.shape)}
    for i, n in zip(load.at, load.tensor.shape):
        covers = lengths.get(plain(i)) is n and i not in found
        found.append(i if covers or not plain(i) else apply("+", i, ZERO))
    return Load(load.tensor, tuple(found))


def _added_at(t: Translator, values: Array, indices: tuple[Array, ...], shape: Sequence[Size], before: Any) -> Array:
    if is_index(values.sample):
        raise Untranslatable
    result = t.new(shape)
    places = _subscripted(t, result, indices, before)
    t.assign(Array(places.shape, partial(_place, t, places)), Array(places.shape, values.stretched), "scatter")
    return result


@form("_scatter")
def _scatter(
    t: Translator, values: Array, indices: tuple, lengths: tuple, before: Any = 0, after: Any = 0, rank: Any = 1
) -> Array:
    return _added_at(t, values, indices, t.shape, before)


@form("_put")
def _put(
    t: Translator, x: Array, values: Array, indices: tuple, before: Any = 0, after: Any = 0, rank: Any = 1
) -> Array:
    start, stop = int_of(before), int_of(before) + len(indices)
    hits = _added_at(t, constant(number(1)), indices, x.shape[start:stop], 0)
    is_new = Array(x.shape, lambda *at: hits.entry(*at[start:stop]))
    return t.entrywise("where", is_new, _added_at(t, values, indices, x.shape, before), x)
