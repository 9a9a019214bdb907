"""What the kernels for indices need of CuPy."""

import cupy as cp


def _uploaded(data, like, name):
    return cp.asarray(data)


def _integers(x, like):
    return x.astype(int, copy=False)


def _add_rows(values, rows, n):
    total = cp.zeros((values.shape[0], n, values.shape[2]), values.dtype)
    cp.add.at(total, (slice(None), rows), values)
    return total
