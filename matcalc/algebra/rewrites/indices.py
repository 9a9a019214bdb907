"""Rewrites of sums over indices."""

from string import ascii_letters

from .. import ops
from ..node import Node
from ..rewriting import rewrite
from ..sizes import UNIT

_MOST_OPERANDS = 6


@rewrite(ops.Einsum, "a factor of ones changes nothing")
def drop_ones(node: ops.Einsum) -> Node | None:
    pairs, output = node.operands, node.output
    for at, (indices, x) in enumerate(pairs):
        others = pairs[:at] + pairs[at + 1 :]
        present = "".join(own for own, _ in others)
        if isinstance(x, ops.Ones) and (x.rank > 1 or indices in present or indices not in output):
            for index, n in zip(indices, x.axes):
                if index not in present:
                    others.append((index, ops.ones((n, UNIT))) if index in output else ("", ops.size(n)))
            return ops.contracted(others, output)
    return None


@rewrite(ops.Einsum, "a product or a rearrangement of a tensor joins the sum")
def join_sums(node: ops.Einsum) -> Node | None:
    pairs, output = node.operands, node.output
    for at, (indices, x) in enumerate(pairs):
        if isinstance(x, ops.Einsum) and set(x.output) >= set(x.subscripts) & set(ascii_letters):
            inner, own = x.operands, x.output
            parts = [(letters.translate(str.maketrans(own, indices)), y) for letters, y in inner]
        elif isinstance(x, ops.Broadcast):
            parts = x.operands(x.args[0], indices)
        elif isinstance(x, ops.Mul) and x.rank > 2 and set(x.exponents) == {1} and not set(indices) <= set(output):
            parts = [("" if y.is_scalar else indices, y) for y in x.args]
        else:
            continue
        if len(pairs) + len(parts) <= _MOST_OPERANDS:
            return ops.contracted(pairs[:at] + parts + pairs[at + 1 :], output)
    return None


@rewrite(ops.Einsum, "the entries repeat along an index")
def repeat_afterwards(node: ops.Einsum) -> Node | None:
    arrays = [(indices, x) for indices, x in node.operands if not isinstance(x, ops.Ones)]
    kept = [axis for axis, index in enumerate(node.output) if any(index in indices for indices, _ in arrays)]
    if node.rank < 3 or not 0 < len(kept) < node.rank:
        return None
    return ops.Broadcast.of(ops.contracted(arrays, "".join(node.output[axis] for axis in kept)), node.axes, kept)


@rewrite(ops.Einsum, "the sum over indices is a matrix product")
def einsum_to_matrices(node: ops.Einsum) -> Node | None:
    pairs, output = node.operands, node.output
    if len(output) > 2 or any(len(indices) > 2 for indices, _ in pairs):
        return None
    while summed := sorted({index for indices, _ in pairs for index in indices} - set(output)):
        index = min(summed, key=lambda index: len(_partners(pairs, index)))
        partners = _partners(pairs, index)
        if len(partners) > 2:
            return None
        n = next(x.axes[indices.index(index)] for indices, x in pairs if index in indices)
        weights = ops.mul(ops.ones((n, UNIT)), *_gather(pairs, index))
        sides = [ops.mul(*_gather(pairs, other + index)) for other in partners]
        if len(sides) == 2:
            result = ops.matmul(sides[0], ops.diag(weights), ops.transpose(sides[1]))
        else:
            result = ops.matmul(sides[0], weights) if sides else ops.total(weights)
        pairs = [pair for pair in pairs if index not in pair[0]] + [("".join(partners), result)]
    result = ops.mul(ops.ones(node.shape), *_gather(pairs, output), *(_gather(pairs, "") if output else []))
    if len(output) == 2:
        rows, columns = (ops.diag(ops.mul(ops.ones((n, UNIT)), *_gather(pairs, i))) for i, n in zip(output, node.shape))
        return ops.matmul(rows, result, columns)
    return result


def _partners(pairs: list[tuple[str, Node]], index: str) -> list[str]:
    return sorted({other for indices, _ in pairs if index in indices for other in indices} - {index})


def _gather(pairs: list[tuple[str, Node]], wanted: str) -> list[Node]:
    """The operands that have just these indices, turned to have them in this order."""
    return [x if indices == wanted else ops.transpose(x) for indices, x in pairs if sorted(indices) == sorted(wanted)]
