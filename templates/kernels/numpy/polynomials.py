"""Horner's scheme for matrices, with every intermediate value kept."""

import numpy as np

from .batches import _batch_shape
from .products import _matmul


def _recurrence(A, C, reverse=False):
    """All H_k = A H_(k+1) + C_k, stacked like C on axis -3. With `reverse`, H_k = A H_(k-1) + C_k."""
    if C.shape[-3] == 0:
        return np.zeros(_batch_shape((A, 2), (C, 3)) + C.shape[-3:], C.dtype)
    first, *later = np.moveaxis(C, -3, 0)[:: 1 if reverse else -1]
    H = [np.broadcast_to(first, _batch_shape((A, 2), (C, 3)) + C.shape[-2:])]
    for term in later:
        H.append(_matmul(A, H[-1], C=term))
    return np.stack(H if reverse else H[::-1], -3)
