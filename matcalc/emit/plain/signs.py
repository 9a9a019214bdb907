"""Whether the signs of eigenvectors or singular vectors reach a result. If they do not, no line need fix them."""

from collections.abc import Iterable, Mapping

from ...planning import Value, steps, walk
from .translation import WAIVED

# The axes, counted from the end, along which a value changes its sign as the vectors do.
Axes = frozenset[int]

_CONTRACTIONS = {
    **dict.fromkeys(("_matmul", "_symmetric_product"), "ij,jk->ik"),
    "_matvec": "ij,j->i",
    "_dot": "i,i->",
    "_inner": "ij,ij->",
    "_outer": "i,j->ij",
    "_diagonal": "ii->i",
    "_product_diagonal": "ij,ji->i",
}
_OF_FIRST_OPERAND = {*WAIVED, "_copy", "_expand", "_sum_to", "_tril", "_triu", "_tri", "_gap_divide"}


def signs_cancel(roots: Iterable[Value], factorization: Value, signed: Mapping[int, int]) -> bool:
    """`signed` gives the axis of the signs in each item that has them. The last root is the result."""
    found: dict[Value, Axes] = {}
    for step in walk(roots):
        args = [found[arg] for arg in step.args]
        axes: Axes | None = frozenset()
        if isinstance(step.action, steps.Item) and step.args[0] is factorization:
            axes = frozenset([signed[step.action.index]] if step.action.index in signed else [])
        elif any(args) and step.action is not steps.PROTOTYPE:
            axes = _carried(step, args)
        if axes is None:
            return False
        found[step] = axes
    return not found[step]


def _carried(step: Value, args: list[Axes]) -> Axes | None:
    """None if the signs may do more to this step than flip its entries."""
    first, both = args[0], frozenset([-1, -2])
    if step.action in (steps.MULTIPLY, steps.DIVIDE):
        return first ^ args[1]
    if step.action in (steps.ADD, steps.SUBTRACT):
        return first if first == args[1] else None
    if step.kernel in _CONTRACTIONS:
        return _contracted(_CONTRACTIONS[step.kernel], args)
    if step.calls("_reject", "_reject_vector") and first <= {-1}:
        return None if (-1 if "right" in step.keywords else -step.rank) in args[1] else args[1]
    if any(args[1:]):
        return None
    if step.action is steps.TRANSPOSE:
        return frozenset(-3 - axis for axis in first) if step.rank == 2 else None
    if isinstance(step.action, steps.NewAxes):
        return frozenset(axis - step.action.count * (axis <= step.action.axis) for axis in first)
    if step.action is steps.Elementary.abs or (step.action is steps.POWER and step.args[1].number == 2):
        return frozenset()
    if step.calls("_gram", "_weighted_gram", "_symmetric_outer"):
        return both if -1 in first else frozenset()
    if step.calls("_sym", "_add_diagonal"):
        return both if first == both else None
    return first if step.kernel in _OF_FIRST_OPERAND or step.action in (steps.NEGATE, steps.ALIAS) else None


def _contracted(subscripts: str, args: list[Axes]) -> Axes | None:
    """Signs cancel in pairs along an index. Those that are left over must not be summed."""
    inputs, output = subscripts.split("->")
    carrying = [own[axis] for own, axes in zip(inputs.split(","), args) for axis in axes]
    odd = {index for index in carrying if carrying.count(index) % 2}
    return frozenset(output.index(index) - len(output) for index in odd) if odd <= set(output) else None
