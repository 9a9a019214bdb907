"""Views, triangles and diagonals, and the pieces of arrays. The adjoint of a slice reads where the slice wrote."""

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import Any

from ...algebra import Size
from ...planning import steps
from ..arrays import Array, Untranslatable, constant
from ..entries import ONE, ZERO, Expr, add, apply, guarded, is_index, multiply, number, real
from ..translation import Translator, array_of, form, int_of, size_of


def _position(index: Size | None, length: Size) -> Size:
    """A negative constant counts from the end."""
    return ZERO if index is None else index + length if (index.constant or 0) < 0 else index


def _with(at: Sequence[Expr], axis: int, *indices: Expr) -> list[Expr]:
    return [*at[:axis], *indices, *at[axis + 1 :]]


@form("view")
def _view(t: Translator, action: Any, x: Array, *bounds: Array) -> Array:
    shape = t.shape
    match action:
        case steps.WholeView.TRANSPOSE:
            return x.T
        case steps.WholeView.SQUEEZE:
            return x.viewed(x.shape[:-1], lambda *at: [*at, ZERO])
        case steps.SwapAxes(one, other):
            return x.permuted(one, other)
        case steps.NewAxes(axis, count):
            stop = len(shape) + axis + 1
            return t.stored(x).viewed(shape, lambda *at: [*at[: stop - count], *at[stop:]])
        case steps.Flip(axis):
            last, axis = x.shape[axis] - 1, axis + x.rank
            return x.viewed(x.shape, lambda *at: _with(at, axis, add(last, multiply(-ONE, at[axis]))))
        case steps.Index(axis, position):
            index, axis = _position(position, x.shape[axis]), axis + x.rank
            t.require(index, x.shape[axis] - 1 - index)
            return x.viewed(shape, lambda *at: [*at[:axis], index, *at[axis:]])
        case steps.Slice(axis, start, _, stride):
            first, step, axis = _position(start, x.shape[axis]), stride or ONE, axis + x.rank
            t.require(first, x.shape[axis] - 1 - first - step * (shape[axis] - 1))
            return x.viewed(shape, lambda *at: _with(at, axis, add(first, multiply(step, at[axis]))))
    return x


@form("_full")
def _full(t: Translator, shape: tuple, value: Array, like: None) -> Array:
    return constant(real(t.stored(value).sample), t.shape)


@form("_stretch")
def _stretch(t: Translator, x: Array, shape: tuple) -> Array:
    return Array(t.shape, t.stored(x).stretched, x.within)


@form("_reshape")
def reshape(t: Translator, x: Array, rank: Any = None, shape: Any = None) -> Array:
    new, old = ([axis for axis, n in enumerate(own) if n.constant != 1] for own in (t.shape, x.shape))
    lengths, same = t.shape, {}
    for end in 0, -1:
        while new and old and lengths[new[end]] is x.shape[old[end]]:
            same[old.pop(end)] = new.pop(end)
    source = t.stored(x) if len(old) > 1 else x
    t.require(prod(x.shape, start=ONE) - prod(lengths, start=ONE))

    def place(*at: Expr) -> list[Expr]:
        found: list[Expr] = [at[same[axis]] if axis in same else ZERO for axis in range(x.rank)]
        flat: Expr = ZERO
        for axis in new:
            flat = add(multiply(flat, lengths[axis]), at[axis])
        for axis in reversed(old[1:]):
            found[axis], flat = apply("modulo", flat, x.shape[axis]), apply("floor_divide", flat, x.shape[axis])
        return _with(found, old[0], flat) if old else found

    return source.viewed(lengths, place)


def _affine(*indices: Expr) -> list[Size]:
    """An array with guards counts as computed, so it is stored before anything gathers from it."""
    found = [index for index in indices if isinstance(index, Size)]
    assert len(found) == len(indices)
    return found


def _banded(X: Array, weights: Sequence[Any], k: Any = 0) -> Array:
    """The entries below, on and above diagonal k, each times its weight."""
    below, on, above = (real(array_of(weight).sample) for weight in weights)

    def entry(*at: Expr) -> Expr:
        i, j = _affine(*at)
        gap = j - i - size_of(k)
        bands = [(below, [-gap - 1]), (on, [gap, -gap]), (above, [gap - 1])]
        bands = [(on, [-gap]), bands[2]] if on == below else [bands[0], (on, [gap])] if on == above else bands
        terms = [guarded(multiply(w, real(X.stretched(i, j))), *bounds) for w, bounds in bands if w != number(0)]
        return reduce(add, [number(0), *terms])

    return Array(X.shape, entry)


def diagonal_matrix(d: Array, shape: tuple[Size, ...]) -> Array:
    return _banded(Array(shape, lambda i, j: d.stretched(i)), (0, 1, 0))


def diagonal(A: Array) -> Array:
    return A.viewed([A.shape[0].minimum(A.shape[1])], lambda i: (i, i))


form("_tri")(lambda t, X, below, on, above, k=0: _banded(t.stored(X), (below, on, above), k))
form("_tril")(lambda t, A, k=0: _banded(A, (1, 1, 0), k))
form("_triu")(lambda t, A, k=0: _banded(A, (0, 1, 1), k))
form("_diagonal_part")(lambda t, x: _banded(x, (0, 1, 0)))
form("_eye")(lambda t, n, like: diagonal_matrix(constant(number(1)), t.shape))
form("_diag")(lambda t, x: diagonal_matrix(t.stored(x), t.shape))
form("_diagonal")(lambda t, A: diagonal(A))
form("_add_diagonal")(lambda t, A, d: t.entrywise("+", A, diagonal_matrix(t.stored(d), A.shape)))
form("_from_lower")(lambda t, A: t.entrywise("+", _banded(A, (1, 1, 0)), _banded(A.T, (0, 0, 1))))


def _numbers(x: Array) -> Array:
    if is_index(x.sample):
        raise Untranslatable
    return x


@form("_concat")
def _concat(t: Translator, parts: tuple[Array, ...], axis: Any, rank: Any) -> Array:
    along = int_of(axis) + len(t.shape)
    pieces = list(map(_numbers, parts))

    def entry(*at: Expr) -> Expr:
        (i,), start, terms = _affine(at[along]), ZERO, list[Expr]()
        for x in pieces:
            n = x.shape[along]
            value = x.stretched(*_with(at, along, i - start))
            terms.append(guarded(value, i - start, *[start + n - 1 - i] * (len(terms) < len(pieces) - 1)))
            start += n
        return reduce(add, terms)

    t.require(*(x.shape[along] - 1 for x in pieces), sum((x.shape[along] for x in pieces), ZERO) - t.shape[along])
    return t.made(entry)


@form("_embed")
def _embed(t: Translator, x: Array, shape: tuple, index: tuple) -> Array:
    lengths, places = t.shape, [*index, *[slice(None)] * (len(t.shape) - len(index))]
    is_strided = any(isinstance(place, slice) and place.step for place in places)
    source = t.stored(_numbers(x)) if is_strided else _numbers(x)

    def entry(*at: Expr) -> Expr:
        inner, bounds, gaps = list[Expr](), list[Size](), list[Expr]()
        for i, n, place in zip(_affine(*at), lengths, places):
            if not isinstance(place, slice):
                position = _position(size_of(place), n)
                bounds += [i - position, position - i]
                continue
            start, step = _position(place.start and size_of(place.start), n), size_of(place.step or 1)
            last = start + step * (x.shape[len(inner)] - 1)
            bounds += [i - start, *[last - i] * (last is not n - 1)]
            inner.append(i - start if step is ONE else apply("floor_divide", i - start, step))
            gaps += [apply("modulo", i - start, step)] * (step is not ONE)
        value = source.entry(*inner)
        for gap in gaps:
            value = apply("where", real(apply("same", gap, ZERO)), value, number(0))
        return guarded(value, *bounds)

    t.require(*(n - 1 for n in x.shape))
    return t.made(entry)


form("_add_embedded")(lambda t, C, x, shape, index: t.entrywise("+", C, _embed(t, x, shape, index)))
