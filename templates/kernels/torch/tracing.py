"""What can be known of a tensor's values under vmap and in a trace, and the control flow that depends on them."""

import contextlib
import contextvars

import torch

from ..portable.arrays import _repeat
from ..traced.faults import _require
from .primitives import _constant

# Set inside an operation, whose Python torch.jit.trace runs again at each call.
_REPLAYED = contextvars.ContextVar("replayed", default=False)


def _layers(x):
    """The plain tensor under the transforms of torch.func, and then x as each of them holds it."""
    with contextlib.suppress(RuntimeError):
        x.untyped_storage()  # which no wrapper has
        return [x]
    found = []
    _Layers.apply(found.append, x)
    return found


class _Layers(torch.autograd.Function):
    """Each transform hands a custom function its own view of an argument, the outermost transform first."""

    @staticmethod
    def forward(visit, x):
        pass

    @staticmethod
    def setup_context(ctx, inputs, output):
        visit, x = inputs
        visit(x)

    @staticmethod
    def jvp(ctx, *_):
        pass

    @staticmethod
    def vmap(info, in_dims, visit, x):
        return _Layers.apply(visit, x), None


def _read(flag):
    """The truth of a plain tensor, or None if it has no value that a trace may keep."""
    if torch.jit.is_tracing() and not _REPLAYED.get():
        return None
    # To read a fake tensor would leave a symbol in the trace. Other tracers refuse by raising.
    if type(flag).__torch_dispatch__ is torch.Tensor.__torch_dispatch__:
        with contextlib.suppress(RuntimeError):
            return bool(flag)


def _replayed(function, *args):
    token = _REPLAYED.set(True)
    try:
        return function(*args)
    finally:
        _REPLAYED.reset(token)


def _known(flag):
    """The truth of a flag, or None under vmap and in a trace."""
    plain = _layers(flag)[0]
    return None if plain.ndim else _read(plain)


def _anywhere(flags):
    """Whether a flag is set in any item, those of enclosing vmaps too. None in a trace."""
    return _known(_layers(flags)[0].any())


def _is_traced():
    """Whether this thread's operations are being recorded. PyTorch's own flags are shared by all threads."""
    return _known(torch.ones((), dtype=torch.bool, device="cpu")) is None


def _when(flags, general, usual):
    """`usual()` if no flag is set, else `general()`, which must be right either way."""
    return usual() if _anywhere(flags) is False else general()


def _while(is_open, advance, state, unrolled=None):
    """Advance while any item is open, or in a trace `unrolled` times. `advance` must not harm those that have ended."""
    while known := _anywhere(is_open(state)):
        state = advance(state)
    if known is None:
        if unrolled is None:
            raise _untraceable("Newton's method or an iterative solve")
        state = _repeat(unrolled, lambda _, now: advance(now), state)
        _require(~is_open(state), "a loop did not end")
    return state


def _untraceable(subject):
    return NotImplementedError(
        f"{subject} needs its arguments' values, and has none in a trace (torch.export, torch.func.linearize) "
        "or in fake or meta tensors: call the function eagerly or under torch.compile"
    )


def _poison(x):
    """Zeros with the derivative NaN. A trace keeps a custom function's steps and drops its rules."""
    x = torch.nan_to_num(x)
    return 0 * torch.sqrt(x - _constant(x))
