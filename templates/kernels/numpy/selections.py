"""Selections that spare a copy."""

import numpy as np

from ..portable.elementwise import _keep


def _cleared(x, condition):
    """x, with zero for what is not finite where the condition fails. As a rule that is a view of x."""
    if not np.isfinite(x).all():
        return _keep(condition, x)
    # The batch axes must not depend on the values.
    shape = np.broadcast_shapes(x.shape, condition.shape)
    return x if shape == x.shape else np.broadcast_to(x, shape)
