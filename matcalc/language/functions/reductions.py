"""Built-in functions that work along axes."""

import re
from collections import Counter
from collections.abc import Callable

from ... import algebra
from ...algebra import Node, Size
from ...errors import MatcalcError
from .. import limits
from ..sizing import count
from ..values import Operand, Run, like
from .operators import LETTERS, reshaped


def axis_of(operand: Operand, rank: int) -> int:
    if not -rank <= operand.integer < rank:
        axes = f"its axes are numbered 0 to {rank - 1}" if rank else "a scalar has no axes"
        raise operand.span.error(f"the array has no axis {operand.integer}", axes)
    return operand.integer % rank


def split_axes(x: Node, axis: Operand | None) -> tuple[list[int], list[int]]:
    """The axes that stay, and those that are reduced."""
    if axis is None or axis.value is None:
        return [], list(range(x.rank))
    reduced = sorted(axis_of(part, x.rank) for part in axis.parts)
    if len(set(reduced)) < len(reduced):
        raise axis.span.error("an axis is named twice", "name each once")
    return [i for i in range(x.rank) if i not in reduced], reduced


def with_dims(result: Node, x: Node, kept: list[int], keepdims: Operand | None) -> Node:
    if keepdims is None or not keepdims.integer:
        return result
    return reshaped(result, [size if i in kept else Size.of(1) for i, size in enumerate(x.axes)])


def total(run: Run, x: Operand, axis: Operand | None = None, *, keepdims: Operand | None = None) -> Node:
    """The sum of all entries, or along axes."""
    node = x.array
    kept, _ = split_axes(node, axis)
    subscripts = f"{LETTERS[: node.rank]}->{''.join(LETTERS[i] for i in kept)}"
    return with_dims(algebra.einsum(subscripts, node) if kept else algebra.total(node), node, kept, keepdims)


def entries_along(x: Operand, axis: Operand | None) -> Size:
    return count(x.node.axes[i] for i in split_axes(x.array, axis)[1])


def mean(run: Run, x: Operand, axis: Operand | None = None, *, keepdims: Operand | None = None) -> Node:
    """The mean of all entries, or along axes."""
    entries = entries_along(x, axis)
    if entries.constant == 0:
        raise x.refuse("an array with entries")
    return algebra.divide(total(run, x, axis, keepdims=keepdims), algebra.size(entries))


def _along_last(operation: Callable[[Node], Node], x: Node, kept: list[int], reduced: list[int]) -> Node:
    """`operation` on `x` as a column or a matrix, with the reduced axes merged into the last."""
    groups = [kept, reduced] if kept else [reduced]
    return operation(
        reshaped(algebra.rearranged(x, kept + reduced), [count(x.axes[i] for i in group) for group in groups])
    )


def reduced_by(operation: Callable[[Node], Node], x: Operand, axis: Operand | None, keepdims: Operand | None) -> Node:
    """Along any axes, an operation that reduces a column, or each row of a matrix."""
    node = x.array
    kept, reduced = split_axes(node, axis)
    result = reshaped(_along_last(operation, node, kept, reduced), [node.axes[i] for i in kept])
    return with_dims(result, node, kept, keepdims)


def logsumexp(run: Run, x: Operand, axis: Operand | None = None, *, keepdims: Operand | None = None) -> Node:
    return reduced_by(algebra.logsumexp, x, axis, keepdims)


def log_softmax(run: Run, x: Operand, axis: Operand | None = None) -> Node:
    """x less its logsumexp, along axes or over all entries."""
    return algebra.apply("log", softmax(run, x, axis))


def softmax(run: Run, x: Operand, axis: Operand | None = None) -> Node:
    node = x.array
    kept, reduced = split_axes(node, axis)
    order = kept + reduced
    result = reshaped(_along_last(algebra.softmax, node, kept, reduced), [node.axes[i] for i in order])
    return like(x.node, algebra.rearranged(result, [order.index(i) for i in range(node.rank)]))


def permute(run: Run, T: Operand, order: Operand) -> Node:
    """T with its axes in the given order."""
    axes = [axis_of(part, T.node.rank) for part in order.parts]
    if sorted(axes) != list(range(T.node.rank)):
        raise order.span.error("the order must name each axis once", str(T))
    return algebra.rearranged(T.array, axes)


def einsum(run: Run, subscripts: Operand, *operands: Operand) -> Node:
    """A sum of products over repeated indices, as in NumPy."""
    example = 'write `einsum("ij,jk->ik", A, B)`: one letter for each axis'
    text = "".join(subscripts.value.split()) if isinstance(subscripts.value, str) else "?"
    match = re.fullmatch("([a-zA-Z,]*)(?:(?:[-−–]>|→)([a-zA-Z]*))?", text)
    if match is None:
        raise subscripts.span.error("these are not subscripts for `einsum`", example)
    inputs, uses = match[1].split(","), Counter(match[1].replace(",", ""))
    output = "".join(sorted(letter for letter in uses if uses[letter] == 1)) if match[2] is None else match[2]
    if len(inputs) != len(operands):
        raise MatcalcError(f"the subscripts are for {len(inputs)} operands, not {len(operands)}", hint=example)
    if len(set(output)) < len(output) or not uses.keys() >= set(output):
        raise subscripts.span.error("each index after `->` must be there once, and belong to an operand", example)
    if len(uses) + sum(len(letters) - len(set(letters)) for letters in inputs) > limits.INDICES:
        raise subscripts.span.error(f"there are more than {limits.INDICES} indices", "split it into several calls")
    first: dict[str, tuple[Size, Operand]] = {}
    for letters, operand in zip(inputs, operands):
        if len(letters) != operand.node.rank:
            raise operand.mismatch(f"`{letters}` does not give one letter to each axis")
        for letter, size in zip(letters, operand.node.axes):
            known, other = first.setdefault(letter, (size, operand))
            if not run.sizing.agree(known, size):
                raise operand.mismatch(f"index `{letter}` is both {known} and {size} long", f"{other} and {operand}")
    return algebra.einsum(f"{match[1]}->{output}", *(operand.array for operand in operands))
