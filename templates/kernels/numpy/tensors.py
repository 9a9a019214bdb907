"""Kronecker products and general contractions."""

import math

import numpy as np


def _kron(A, B):
    product = A[..., :, None, :, None] * B[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], A.shape[-2] * B.shape[-2], A.shape[-1] * B.shape[-1])


def _einsum(subscripts, *operands):
    """np.einsum with batch axes in front of the named ones."""
    inputs, output = subscripts.split("->")
    batched = ",".join("..." + term for term in inputs.split(",")) + "->..." + output
    if len(operands) == 1:
        return np.einsum(batched, *operands).copy()
    return np.einsum(batched, *operands, optimize=math.prod(operand.size for operand in operands) > 2**18)
