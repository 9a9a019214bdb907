"""Which axes of a step's operands and result run together, so that the step can be taken a few rows at a time."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from ..steps import ALIAS, TRANSPOSE, Literal, NewAxes, SwapAxes, Value


class Cut(NamedTuple):
    """One way to cut a step into blocks. Axes are negative."""

    operands: Mapping[int, int]  # by position, the axis of each operand that is cut; the others are read whole
    result: int | None  # the axis along which the blocks' results are joined, or None if they are added up


Region = dict[Value, Cut]  # in the order of the steps


def true_rank(value: Value) -> int:
    """The number of axes that are not stretched."""
    return sum(not size.unit for size in value.shape)


def stored(value: Value) -> Value:
    """The array behind a view that only arranges axes."""
    while value.is_view and cuts(value):
        value = value.args[0]
    return value


def cuts(step: Value) -> list[Cut]:
    """None at all for a step of another kind. Work on a symmetric matrix is better done in one triangle."""
    if step.static or step.symmetric or step.sparse or any(arg.sparse for arg in step.args):
        return []
    terms, output, summed = _indices(step)
    if len(output) != step.rank or any(step.args[at].rank != len(set(term)) for at, term in terms.items()):
        return []
    found = []
    for index in (*output, *summed):
        axes = {at: term.index(index) - len(term) for at, term in terms.items() if index in term}
        axes = {at: axis for at, axis in axes.items() if not step.args[at].shape[axis].unit}
        if axes:
            found.append(Cut(axes, output.index(index) - len(output) if index in output else None))
    return found


def is_embedding(step: Value) -> bool:
    """Whether the step is the adjoint of a slice. Its last operands are the part, the shape and the index."""
    return step.calls("_embed", "_add_embedded")


def _indices(step: Value) -> tuple[Mapping[int, Sequence[Hashable]], Sequence[Hashable], Sequence[Hashable]]:
    """As in `einsum`: the indices of the operands, those of the result, and those that are summed over."""
    action, own = step.action, list(range(-step.rank, 0))
    first = list(range(-step.args[0].rank, 0)) if step.args else []
    if step.is_entrywise or action is ALIAS:
        return {at: own for at, arg in enumerate(step.args) if not arg.static}, own, ()
    if action is TRANSPOSE or isinstance(action, SwapAxes):
        a, b = (action.first, action.second) if isinstance(action, SwapAxes) else (-2, -1)
        return {0: [{a: b, b: a}.get(axis, axis) for axis in own]}, own, ()
    if isinstance(action, NewAxes):
        return {0: [axis for axis in own if not 0 <= action.axis - axis < action.count]}, own, ()
    if step.calls("_einsum") and isinstance(subscripts := step.args[0].action, Literal):
        given, output = str(subscripts.value).split("->")
        return dict(enumerate(given.split(","), 1)), output, sorted(set(given) - {",", *output})
    if step.calls("_matvec", "_matvec_to") and not step.args[0].symmetric:
        addend = {len(step.operands) + step.keywords.index("y"): "i"} if "y" in step.keywords else {}
        # The result of `_matvec_to` has the shape of another operand, so its rows are not cut.
        return ({0: "ij", 1: "j"} | addend, "i", "j") if step.calls("_matvec") else ({0: "ij", 1: "j"}, "o", "j")
    if step.calls("_dot", "_inner"):
        count = 1 if step.calls("_dot") else 2
        both = list(range(-step.rank - count, 0))
        return {0: both, 1: both}, both[:-count], both[-count:]
    if step.calls("_sum", "_row_sums", "_column_sums"):
        summed = _axes(step.args[1]) if step.calls("_sum") else [-1 if step.calls("_row_sums") else -2]
        return {0: first}, [axis for axis in first if axis not in summed], summed
    if is_embedding(step):
        at = len(step.args) - 3
        part = list(range(-step.args[at].rank, 0))
        return {at: part}, [None] * step.rank, part
    if step.calls("_logsumexp", "_max", "_min", "_norm"):
        return {0: first}, first[: step.rank], ()
    if step.calls("_softmax", "_direction"):
        count = len(_axes(step.args[1])) if step.calls("_softmax") else int(step.args[1].number or 0)
        return {0: first}, [axis if axis < -count else None for axis in first], ()
    return {}, (), ()


def _axes(axes: Value) -> list[int]:
    return [int(axis.number or 0) for axis in axes.args or [axes]]
