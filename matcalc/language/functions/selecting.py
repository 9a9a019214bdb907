"""Masks, and the functions that choose or order entries. Their docstrings are for users."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

from ... import algebra
from ...algebra import Element, Node, Size
from ...errors import MatcalcError
from ..sizing import count, size_of
from ..values import Operand, Run, Unsized, Value, like
from . import operators, reductions
from .operators import common_axes, entrywise, is_scalar, reshaped
from .whole_numbers import is_index, whole

_COMPARISONS = {"<": "less", "<=": "less_equal", "==": "equal", "!=": "not_equal"}
_MIRRORED = {">": "<", ">=": "<="}
_CONNECTIVES = {"&": "logical_and", "|": "logical_or"}


def _sized(operands: Sequence[Operand]) -> list[Operand]:
    """`I` takes its size from the array beside it."""
    lengths = [n for x in operands if not isinstance(x.value, Unsized) for n in x.raw.axes[-1:]]
    return [x.sized(min(lengths, key=lambda n: n.constant == 1)) if lengths else x for x in operands]


def _as_indices(operands: Sequence[Operand]) -> list[Node]:
    """The operands as indices, if one is and the others are whole; else nothing."""
    found = [x for x in map(whole, operands) if x is not None] if any(map(is_index, operands)) else []
    return found if len(found) == len(operands) else []


def _mask(run: Run, function: str, *operands: Operand) -> Node:
    condition = entrywise(run, partial(algebra.apply, function), *_sized(operands))
    return algebra.Truth.of(Operand(condition, operands[0].span).node)


def compare(run: Run, operator: str, left: Operand, right: Operand) -> Node:
    if operator in _MIRRORED:
        operator, left, right = _MIRRORED[operator], right, left
    if _as_indices([left, right]) and right.node.number is None and left.node.number is None:
        # Large indices differ by less than float32 can tell.
        left = Operand(operators.binary(run, "-", left, right), left.span)
        right = Operand(algebra.number(0), right.span)
    return _mask(run, _COMPARISONS[operator], left, right)


def _require_mask(operand: Operand, hint: str) -> None:
    if operand.raw.element is not Element.MASK and operand.node.number not in (0, 1):
        raise operand.refuse("a mask", hint)


def connect(run: Run, operator: str, left: Operand, right: Operand) -> Node:
    """`left & right` or `left | right`."""
    hint = f"a comparison beside `{operator}` needs brackets, as in `a {operator} (x > 0)`"
    for operand in (left, right):
        _require_mask(operand, hint + "; an absolute value is `abs(x)`" * (operator == "|"))
    return _mask(run, _CONNECTIVES[operator], left, right)


def negate(operand: Operand) -> Node:
    _require_mask(operand, "a comparison after `~` needs brackets, as in `~(x > 0)`")
    return like(operand.raw, algebra.Truth.of(algebra.negated(operand.array)))


def where(run: Run, condition: Operand, x: Operand, y: Operand) -> Value:
    """x where the condition holds, else y. The other adds nothing to any derivative, even if it is NaN."""
    if isinstance(x.value, tuple) and isinstance(y.value, tuple) and len(x.value) == len(y.value):
        return tuple(Operand(where(run, condition, a, b), a.span) for a, b in zip(x.value, y.value))
    sized = [z for z in (condition, x, y) if not isinstance(z.value, Unsized)]
    if len(sized) < 3 and all(map(operators.scales_matrices, sized)):
        return Unsized(lambda n: where(run, condition.sized(n), x.sized(n), y.sized(n)))
    condition, x, y = _sized([condition, x, y])
    condition = Operand(algebra.nonzero(condition.node), condition.span)
    if indices := _as_indices([x, y]):
        common_axes(run, [z.raw.axes for z in (condition, x, y)], [condition, x, y])
        return algebra.Choice.of(condition.array, *indices)
    chosen = entrywise(run, partial(algebra.apply, "where"), condition, x, y)
    assert isinstance(chosen, Node)
    return algebra.Truth.of(algebra.nonzero(chosen)) if x.raw.element is y.raw.element is Element.MASK else chosen


def _of_two(run: Run, kind: str, a: Operand, b: Operand) -> Value:
    if _as_indices([a, b]):
        return where(run, Operand(compare(run, ">" if kind == "max" else "<", a, b), a.span), a, b)
    return entrywise(run, partial(algebra.apply, f"{kind}imum"), *_sized([a, b]))


def maximum(run: Run, a: Operand, b: Operand) -> Value:
    return _of_two(run, "max", a, b)


def minimum(run: Run, a: Operand, b: Operand) -> Value:
    return _of_two(run, "min", a, b)


def clip(
    run: Run,
    x: Operand,
    a_min: Operand | None = None,
    a_max: Operand | None = None,
    *,
    min: Operand | None = None,
    max: Operand | None = None,
) -> Value:
    """x, held between two bounds. Either may be None."""
    if (a_min and min) or (a_max and max):
        raise MatcalcError("a bound is given twice", hint="write `clip(x, low, high)`")
    for kind, bound in ("max", a_min or min), ("min", a_max or max):
        if bound is not None and bound.value is not None:
            x = Operand(_of_two(run, kind, x, bound), x.span)
    return x.raw


def _of_numbers(run: Run, kind: str, a: Operand, b: Operand) -> Operand:
    """Python's `max(a, b)` or `min(a, b)`. That of two sizes is a size."""
    m, n = (None if is_index(x) else size_of(x.node) for x in (a, b))
    if m is None or n is None:
        return Operand(_of_two(run, kind, a, b), a.span)
    less = run.sizing.resolve(a.size.minimum(b.size))
    return Operand(algebra.size(less if kind == "min" else m + n - less), a.span)


def _along(
    run: Run, kind: str, operation: Callable[[Node], Node], x: Operand, axis: Operand | None, keepdims: Operand | None
) -> Node:
    """A reduction that an axis with no entries does not have."""
    for n in (x.node.axes[i] for i in reductions.split_axes(x.array, axis)[1]):
        run.sizing.demand(n - 1, f"`{kind}` needs an entry, but its axis of length {n} has none", "take a longer slice")
    return reductions.reduced_by(operation, x, axis, keepdims)


def _extreme(
    kind: str, run: Run, x: Operand, *more: Operand, axis: Operand | None = None, keepdims: Operand | None = None
) -> Value:
    if more and (axis or keepdims or not all(map(is_scalar, (x, *more)))):
        hint = f"`{kind}imum(a, b)` compares entry by entry, and `{kind}(A, axis=0)` reduces an axis"
        raise MatcalcError(f"`{kind}` takes one array, or several numbers", hint=hint)
    if more:
        return reduce(partial(_of_numbers, run, kind), more, x).value
    if isinstance(x.value, tuple) and x.value and not (axis or keepdims):
        return _extreme(kind, run, *x.value)
    return _along(run, kind, lambda rows: algebra.Extreme.of(rows, kind), x, axis, keepdims)


def largest(
    run: Run, x: Operand, *more: Operand, axis: Operand | None = None, keepdims: Operand | None = None
) -> Value:
    return _extreme("max", run, x, *more, axis=axis, keepdims=keepdims)


def least(run: Run, x: Operand, *more: Operand, axis: Operand | None = None, keepdims: Operand | None = None) -> Value:
    return _extreme("min", run, x, *more, axis=axis, keepdims=keepdims)


def _sortable(x: Operand) -> Node:
    return algebra.column(x.raw) if is_index(x) else x.array


def _position(kind: str, run: Run, x: Operand, axis: Operand | None, keepdims: Operand | None) -> Node:
    if axis is not None and isinstance(axis.value, tuple | list):
        raise axis.refuse("one axis")
    return _along(run, kind, lambda rows: algebra.Ranking.of(rows, kind), x, axis, keepdims)


def argmax(run: Run, x: Operand, axis: Operand | None = None, *, keepdims: Operand | None = None) -> Node:
    """The index of the first largest entry, along an axis or of all entries, row by row."""
    return _position("argmax", run, x, axis, keepdims)


def argmin(run: Run, x: Operand, axis: Operand | None = None, *, keepdims: Operand | None = None) -> Node:
    """The index of the first smallest entry, along an axis or of all entries, row by row."""
    return _position("argmin", run, x, axis, keepdims)


def _to_sort(x: Operand, axis: Operand | None) -> tuple[Node, int]:
    """The array and the axis. As in NumPy, the default is the last, and None stands for all entries."""
    node = _sortable(x)
    if axis is not None and axis.value is None:
        return reshaped(node, [count(node.axes)]), 0
    if node.is_scalar:
        raise x.refuse("an array")
    return node, node.rank - 1 if axis is None else reductions.axis_of(axis, node.rank)


def _order(node: Node, axis: int) -> Node:
    last = [*(i for i in range(node.rank) if i != axis), axis]
    return algebra.rearranged(
        algebra.Ranking.of(algebra.rearranged(node, last), "argsort"), [last.index(i) for i in range(node.rank)]
    )


def argsort(run: Run, x: Operand, axis: Operand | None = None) -> Node:
    """The indices that sort an axis, by default the last. Equal entries keep their order."""
    return _order(*_to_sort(x, axis))


def sort(run: Run, x: Operand, axis: Operand | None = None) -> Node:
    """The entries in ascending order along an axis, by default the last. NaN comes last."""
    node, at = _to_sort(x, axis)

    def whole_axis(i: int, n: Size) -> Node:
        return algebra.along_axis(algebra.arange(n), i, node.rank)

    indices = [_order(node, at) if i == at else whole_axis(i, n) for i, n in enumerate(node.axes)]
    return like(x.raw, algebra.gather(node, indices))
