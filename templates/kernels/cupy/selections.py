"""Selections that CuPy spells in its own way."""

import cupy as cp


def _argsort(x):
    """CuPy's sort is always stable."""
    return cp.argsort(x)
