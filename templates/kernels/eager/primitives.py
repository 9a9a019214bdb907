"""What the portable kernels need of a target that knows every value, and does not differentiate by itself."""

from ..portable.primitives import xp


def _is_array(x):
    return isinstance(x, xp.ndarray)


def _placed(x, shape, index):
    """Zeros with x at the index."""
    result = xp.zeros(shape, x.dtype)
    result[index] = x
    return result


def _partition(x, k):
    return xp.partition(x, k, axis=-1)


def _known(flag):
    """The truth of a flag. Only a target that traces may not know it."""
    return bool(flag)


def _when(flags, general, usual):
    return general() if flags.any() else usual()


def _while(is_open, advance, state):
    while is_open(state).any():
        state = advance(state)
    return state


def _constant(x):
    """A target that differentiates by itself would hold x constant."""
    return x


def _opaque(x, subject):
    """A target that differentiates by itself would refuse to do so through x."""
    return x
