"""Rewrites of sums over indices."""

from string import ascii_letters

from ..node import Node
from ..ops.arithmetic import Mul, matmul, mul, ones, size, transpose
from ..ops.constants import Ones
from ..ops.matrices import diag
from ..ops.tensors import Einsum, contracted, total
from ..rewriting import rewrite
from ..sizes import UNIT

_MOST_OPERANDS = 6


@rewrite(Einsum, "a factor of ones changes nothing")
def drop_ones(node: Einsum) -> Node | None:
    pairs, output = node.operands, node.output
    for at, (indices, x) in enumerate(pairs):
        others = pairs[:at] + pairs[at + 1 :]
        present = "".join(own for own, _ in others)
        if isinstance(x, Ones) and (x.rank > 1 or indices in present or indices not in output):
            for index, n in zip(indices, x.axes):
                if index not in present:
                    others.append((index, ones((n, UNIT))) if index in output else ("", size(n)))
            return contracted(others, output)
    return None


@rewrite(Einsum, "a product or a rearrangement of a tensor joins the sum")
def join_sums(node: Einsum) -> Node | None:
    pairs, output = node.operands, node.output
    for at, (indices, x) in enumerate(pairs):
        if isinstance(x, Einsum) and set(x.output) >= set(x.subscripts) & set(ascii_letters):
            inner, own = x.operands, x.output
            parts = [(letters.translate(str.maketrans(own, indices)), y) for letters, y in inner]
        elif isinstance(x, Mul) and x.rank > 2 and set(x.exponents) == {1} and not set(indices) <= set(output):
            parts = [("" if y.is_scalar else indices, y) for y in x.args]
        else:
            continue
        if len(pairs) + len(parts) <= _MOST_OPERANDS:
            return contracted(pairs[:at] + parts + pairs[at + 1 :], output)
    return None


@rewrite(Einsum, "the sum over indices is a matrix product")
def einsum_to_matrices(node: Einsum) -> Node | None:
    pairs, output = node.operands, node.output
    if len(output) > 2 or any(len(indices) > 2 for indices, _ in pairs):
        return None
    while summed := sorted({index for indices, _ in pairs for index in indices} - set(output)):
        index = min(summed, key=lambda index: len(_partners(pairs, index)))
        partners = _partners(pairs, index)
        if len(partners) > 2:
            return None
        n = next(x.axes[indices.index(index)] for indices, x in pairs if index in indices)
        weights = mul(ones((n, UNIT)), *_gather(pairs, index))
        sides = [mul(*_gather(pairs, other + index)) for other in partners]
        if len(sides) == 2:
            result = matmul(sides[0], diag(weights), transpose(sides[1]))
        else:
            result = matmul(sides[0], weights) if sides else total(weights)
        pairs = [pair for pair in pairs if index not in pair[0]] + [("".join(partners), result)]
    result = mul(ones(node.shape), *_gather(pairs, output), *(_gather(pairs, "") if output else []))
    if len(output) == 2:
        rows, columns = (diag(mul(ones((n, UNIT)), *_gather(pairs, i))) for i, n in zip(output, node.shape))
        return matmul(rows, result, columns)
    return result


def _partners(pairs: list[tuple[str, Node]], index: str) -> list[str]:
    return sorted({other for indices, _ in pairs if index in indices for other in indices} - {index})


def _gather(pairs: list[tuple[str, Node]], wanted: str) -> list[Node]:
    """The operands that have just these indices, turned to have them in this order."""
    return [x if indices == wanted else transpose(x) for indices, x in pairs if sorted(indices) == sorted(wanted)]
