"""Selections that spare a copy."""

import numpy as np

from ..portable.elementwise import _keep


def _cleared(x, condition):
    """x, with zero for what is not finite where the condition fails. As a rule that is x itself."""
    return x if np.isfinite(x).all() else _keep(condition, x)
