"""What the portable kernels need of JAX."""

import jax
import jax.numpy as xp
import numpy as np
from jax import lax
from jax.scipy import special

from ..portable.arrays import _full
from ..portable.lu import _swap_sign
from ..traced.arguments import _float_type, _real_data, _require_real
from .meshes import _axes_reached, _varied, _varying_axes

# How far from its structure an argument may be: enough for the steps of check_grads.
_STRUCTURE_SLACK = 5e-3
_STOP_GRADIENT = "pass it through jax.lax.stop_gradient"


def _is_array(x):
    return isinstance(x, jax.Array)


def _prototype(values):
    """An array with the call's dtype: float32 if no array needs more. Python numbers have no say."""
    typed = [x for x in values if type(x) not in (bool, int, float) and not (_is_array(x) and jax.typeof(x).weak_type)]
    single = typed and all(getattr(x, "dtype", None) in (xp.float32, xp.float16, xp.bfloat16) for x in typed)
    return np.empty((), np.float32 if single else xp.result_type(float))


def _array(value, like, name):
    if isinstance(value, tuple | list) and any(map(_is_array, jax.tree.leaves(value))):
        value = xp.asarray(value)
    value = value if _is_array(value) else _real_data(value, name)
    _require_real(not xp.iscomplexobj(value), value.dtype, name)
    return xp.asarray(value, like.dtype)


def _copy(x):
    return x


def _constant(x):
    return lax.stop_gradient(x)


def _placed(x, shape, index):
    return _full(shape, 0, x).at[index].set(x)


def _partition(x, k):
    return xp.sort(x)


def _full_precision():
    """Accelerators round the factors of a product by default."""
    return jax.default_matmul_precision("highest")


def _known(flag):
    """The truth of a flag, or None while it is traced."""
    try:
        return bool(flag)
    except jax.errors.ConcretizationTypeError:
        return None


def _anywhere(flags):
    """Whether a flag is set in any item, those of enclosing vmaps too. A choice for each item would run both ways."""
    reduce = jax.custom_batching.custom_vmap(lambda flags: flags.any())
    reduce.def_vmap(lambda size, batched, flags: (_anywhere(flags), False))
    return reduce(flags)


def _when(flags, general, usual):
    """`usual()` if no flag is set, else `general()`, which must be right either way."""
    known = _known(flags.any())
    if known is not None:
        return general() if known else usual()
    axes = _axes_reached(lambda: (flags, general(), usual()))
    return lax.cond(_anywhere(flags), lambda: _varied(general(), axes), lambda: _varied(usual(), axes))


def _while(is_open, advance, state, unrolled=None):
    """Advance while any item is open. JAX can trace such a loop, so it is never `unrolled`."""
    while known := _known(is_open(state).any()):
        state = advance(state)
    if known is False:
        return state
    axes = _axes_reached(lambda: (state, is_open(state), advance(state)))
    return lax.while_loop(lambda now: is_open(now).any(), lambda now: _varied(advance(now), axes), _varied(state, axes))


def _repeat(count, advance, state):
    if not count:
        return state
    axes = _axes_reached(lambda: (state, advance(0, state)))
    return lax.fori_loop(0, count, lambda index, now: _varied(advance(index, now), axes), _varied(state, axes))


def _callback(function, args, batch, shapes):
    """`function(traced, *arrays)` on the host. It gets arrays of one batch shape, to which vmap may add."""
    if not any(isinstance(x, jax.core.Tracer) for x in args):
        return list(map(xp.asarray, function(False, *map(np.asarray, args))))
    results = [jax.ShapeDtypeStruct((*batch, *shape), xp.result_type(_float_type(args))) for shape in shapes]

    def traced(*arrays):
        return function(True, *map(np.asarray, arrays))

    # JAX takes a callback's results to be the same on all shards.
    return _varied(jax.pure_callback(traced, results, *args, vmap_method="broadcast_all"), _varying_axes(args))


def _sigmoid(x):
    return special.expit(x)


def _ratio(x, y):
    """XLA would make x / (y z) of a quotient that is divided again, and that product can overflow."""
    return lax.optimization_barrier(x / xp.where(y == 0, 1, y))


def _softmax(x, axes):
    return jax.nn.softmax(x, axes)


def _polygamma(k, x):
    return special.polygamma(xp.asarray(k, int), x)


def _potrf(A):
    """The lower Cholesky factor, which is NaN where there is none."""
    return lax.linalg.cholesky(A, symmetrize_input=False), True


def _trsm(T, B, lower, transposed, unit=False):
    return lax.linalg.triangular_solve(T, B, left_side=True, lower=lower, transpose_a=transposed, unit_diagonal=unit)


def _getrf(A):
    """The packed LU factors, the row order in the form that `_getrs` takes, and its determinant."""
    packed, swaps, order = lax.linalg.lu(A)
    return packed, order, _swap_sign(swaps, 0, A)
