"""General contractions, two operands at a time."""

import functools
import math

import numpy as np

# NumPy's own loop adds one term after the other, so longer sums go to BLAS.
_LONGEST_PLAIN_SUM = 4096


def _einsum(subscripts, *operands):
    """A contraction with batch axes in front of the named ones."""
    terms, output, batched = _parsed(subscripts)
    if len(operands) == 1:
        return np.einsum(batched, *operands).copy("K")
    if math.prod([x.size for x in operands]) <= 2**18:
        return np.einsum(batched, *operands)
    if any(x.ndim != len(term) or x.ndim != len(set(term)) for x, term in zip(operands, terms)):
        return np.einsum(batched, *operands, optimize=not _is_one_pass(terms, output, operands))
    pending = list(zip(terms, operands))
    for chosen in _contraction_order(subscripts, *[x.shape for x in operands]):
        group = [pending.pop(at) for at in sorted(chosen, reverse=True)]
        later = output + "".join(term for term, _ in pending)
        own = dict.fromkeys("".join(term for term, _ in group))
        kept = "".join(index for index in own if index in later) if pending else output
        pending.append((kept, _contracted(group, kept)))
    return pending[0][1]


def _is_one_pass(terms, output, operands):
    """Whether there are two operands with one batch shape, of which one has all the indices, and the sums are short."""
    term, x = max(zip(terms, operands), key=lambda pair: len(pair[0]))
    summed = math.prod(length for index, length in zip(term[::-1], x.shape[::-1]) if index not in output)
    is_alike = len(terms) == 2 and operands[0].shape[: -len(terms[0])] == operands[1].shape[: -len(terms[1])]
    return is_alike and set(term) == set("".join(terms)) and summed <= _LONGEST_PLAIN_SUM


@functools.cache
def _parsed(subscripts):
    inputs, output = subscripts.split("->")
    return inputs.split(","), output, "..." + inputs.replace(",", ",...") + "->..." + output


@functools.lru_cache(256)
def _contraction_order(subscripts, *shapes):
    return np.einsum_path(subscripts, *[np.broadcast_to(0.0, shape) for shape in shapes], optimize="greedy")[0][1:]


def _contracted(group, output):
    """The contraction of (indices, array) pairs. For two it is a stack of matrix products, where that pays."""
    terms, arrays = zip(*group)
    if len(group) == 2 and (layout := _as_product(*terms, output, arrays[0].shape, arrays[1].shape)):
        (left, right), shape, order = layout
        A, B = (_for_blas(arrays[at].transpose(axes).reshape(folded)) for at, axes, folded in (left, right))
        return (A @ B).reshape(shape).transpose(order)
    return np.einsum(",".join(terms) + "->" + output, *arrays)


@functools.lru_cache(256)
def _as_product(first, second, output, first_shape, second_shape):
    """For each factor its position, order of axes and shape; then the shape and order of the result. Or None."""
    lengths = dict(zip(first + second, first_shape + second_shape))

    def size(indices):
        return math.prod(lengths[index] for index in indices)

    both = [index for index in first if index in second]
    stack, inner = [index for index in both if index in output], [index for index in both if index not in output]
    free = [[index for index in term if index not in both] for term in (first, second)]
    is_plain = not inner or (not all(free) and size(inner) <= _LONGEST_PLAIN_SUM)
    if is_plain or not set(free[0] + free[1]) <= set(output):
        return None
    # The longer side of the result is the last in memory.
    left, right = (0, 1) if size(free[0]) <= size(free[1]) else (1, 0)
    factors = [
        (at, [(first, second)[at].index(x) for x in stack + rows + columns], (size(stack), size(rows), size(columns)))
        for at, rows, columns in [(left, free[left], inner), (right, inner, free[right])]
    ]
    made = stack + free[left] + free[right]
    return factors, [lengths[index] for index in made], [made.index(index) for index in output]


def _for_blas(A):
    return A if A.itemsize in A.strides[-2:] else np.ascontiguousarray(A)
