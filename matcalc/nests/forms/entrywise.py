"""Entry-wise steps, checks of entries, and reductions."""

from math import inf
from typing import Any

from ...planning import steps
from ..arrays import Array, Untranslatable, constant
from ..entries import ONE, Expr, Number, apply, is_index, number, real
from ..translation import Translator, form, int_of

_OPERATORS = {steps.ADD: "+", steps.SUBTRACT: "-", steps.MULTIPLY: "*", steps.DIVIDE: "/", steps.NEGATE: "neg"}
_LONGEST_POWER = 8


@form("entrywise")
def _entrywise(t: Translator, action: Any, *args: Array) -> Array:
    if action is steps.POWER or action is steps.Elementary.pow:
        result = _power(t, *args)
    else:
        name = _OPERATORS.get(action) or (action.kernel[1:] if isinstance(action, steps.Special) else action.name)
        result = t.entrywise(name, *args)
    if t.step and t.step.static and action not in (steps.ADD, steps.SUBTRACT, steps.MULTIPLY, steps.NEGATE):
        # Python raises where its own numbers leave the range.
        result = t.stored(result)
        t.check(t.entrywise(lambda x: apply("less", apply("abs", x), number(inf)), result))
    return result


def _power(t: Translator, x: Array, exponent: Array) -> Array:
    k = exponent.sample.value if isinstance(exponent.sample, Number) else 0
    if k not in range(2, _LONGEST_POWER + 1):
        return t.entrywise("pow", x, exponent)
    x = x if k in (2, 4, 8) else t.stored(x)

    def power(base: Expr, k: int) -> Expr:
        even = apply("squared", power(base, k // 2)) if k > 1 else None
        return base if even is None else apply("*", even, base) if k % 2 else even

    return t.entrywise(lambda base: power(real(base), int(k)), x)


@form("_cleared")
def _cleared(t: Translator, x: Array, condition: Array) -> Array:
    return t.entrywise("keep", condition, x)


@form("_truth")
def _truth(t: Translator, x: Array) -> Array:
    return t.entrywise("not_equal", x, constant(number(0)))


@form("_real")
def _real(t: Translator, x: Array, like: None) -> Array:
    return t.entrywise(real, x)


@form("_copy _expand _tangent _require_computed")
def _same(t: Translator, x: Any, like: None = None, batch: None = None, name: None = None) -> Any:
    return x


@form("_check_positive")
def _check_positive(t: Translator, x: Array, name: None) -> Array:
    x = t.stored(x)
    t.check(t.entrywise("less", constant(number(0)), x))
    return x


@form("_require_pivots")
def require_pivots(t: Translator, x: Array, name: None = None) -> Array:
    x = t.stored(x)
    t.check(_truth(t, x))
    return x


@form("_check_symmetric _check_spd")
def _check_symmetric(t: Translator, A: Array, name: None) -> Array:
    A = t.stored(A)
    t.check(Array(A.shape, lambda i, j: apply("mirrors", A.entry(i, j), A.entry(j, i), A.entry(i, i), A.entry(j, j))))
    return A


@form("_check_orthonormal")
def _check_orthonormal(t: Translator, Q: Array, name: None) -> Array:
    Q = t.stored(Q)
    gram = t.contracted("ki,kj->ij", Q, Q)
    one = number(1)
    t.check(Array(gram.shape, lambda i, j: apply("mirrors", gram.entry(i, j), real(apply("same", i, j)), one, one)))
    return Q


def _axes(axes: Any) -> list[int]:
    return list(map(int_of, axes if isinstance(axes, tuple) else [axes]))


@form("_sum")
def _sum(t: Translator, x: Array, axes: Any) -> Array:
    return t.reduced(x, _axes(axes))


form("_row_sums")(lambda t, A: t.reduced(A, [-1]))
form("_column_sums")(lambda t, A: t.reduced(A, [-2]))


def _extreme(t: Translator, x: Array, by: str) -> Array:
    if is_index(x.sample):
        raise Untranslatable
    return t.reduced(x, [-1], by)


form("_max")(lambda t, x: _extreme(t, x, "max"))
form("_min")(lambda t, x: _extreme(t, x, "min"))


def column(x: Array, count: int = 1) -> Array:
    """With axes of length 1 at the end."""
    return x.viewed((*x.shape, *[ONE] * count), lambda *at: at[: x.rank])


def _exponentials(t: Translator, x: Array) -> tuple[Array, Array, Array]:
    """The shift that keeps exp in range, the shifted exponentials, and their sum. Softmax and logsumexp share them."""

    def make() -> tuple[Array, Array, Array]:
        scores = t.stored(x, "scores")
        peak = t.entrywise("finite_or", t.reduced(scores, [-1], "max", "largest"), constant(number(0)))
        peak = t.stored(peak, "peak")
        weights = t.stored(t.entrywise("exp", t.entrywise("-", scores, column(peak))), "weights")
        return peak, weights, t.reduced(weights, [-1], name="mass")

    return t.once(("exponentials", id(x)), make)


@form("_softmax")
def _softmax(t: Translator, x: Array, axes: Any) -> Array:
    _, weights, mass = _exponentials(t, x)
    return t.entrywise("*", weights, column(t.stored(t.entrywise("/", constant(number(1)), mass), "share")))


@form("_logsumexp")
def _logsumexp(t: Translator, x: Array, axes: Any) -> Array:
    peak, _, mass = _exponentials(t, x)
    return t.entrywise("+", t.entrywise("log", mass), peak)


@form("_scale")
def _scale(t: Translator, x: Array) -> Array:
    largest, one = t.reduced(t.entrywise("abs", x), [-1], "max"), number(1)
    return t.entrywise(lambda top: apply("where", top, apply("finite_or", top, one), one), largest)


@form("_norm")
def _norm(t: Translator, x: Array, rank: Any) -> Array:
    def make() -> Array:
        terms, axes = t.stored(x), range(-int_of(rank), 0)
        squares = t.reduced(t.entrywise("squared", terms), axes, name="squares")
        lengths = t.reduced(t.entrywise("abs", terms), axes, name="lengths")
        t.check(t.entrywise("squares_fit", squares, lengths))
        return t.stored(t.entrywise("sqrt", squares), "norm")

    return t.once(("norm", id(x), int_of(rank)), make)


@form("_direction")
def _direction(t: Translator, x: Array, rank: Any) -> Array:
    norm = _norm(t, x, rank)
    return t.entrywise("ratio", x, column(norm, int_of(rank)))
