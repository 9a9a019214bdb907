"""Where the host waits for the device. A check leaves a flag there, and a call reads all of its flags at once."""

import contextvars
import functools

import cupy as cp
import numpy as np

_PENDING = contextvars.ContextVar("pending checks")


def _checked(function):
    """Let the function defer its checks. If it fails, an earlier check that it deferred names the real cause."""

    @functools.wraps(function)
    def call(*args, **options):
        token = _PENDING.set([])
        try:
            return function(*args, **options)
        finally:
            try:
                _settle()
            finally:
                _PENDING.reset(token)

    return call


def _defer(doubts, examine):
    """If any of the doubts holds, call `examine` before a result is handed out. It may wait, and it may raise."""
    _PENDING.get().append((doubts.any(), examine))


def _require(holds, message, error=np.linalg.LinAlgError, detail=str):
    """Refuse before a result is handed out, unless every entry of `holds` is true. `detail()` ends the message."""

    def refuse():
        raise error(message + detail())

    _defer(~holds, refuse)


def _attempt(function, *args):
    """Call a function inside a loop, which may catch its refusal. So it settles its own checks."""
    return _checked(function)(*args)


def _settle():
    """Wait once for all the flags so far, and act on them in order."""
    pending = _PENDING.get([])
    if pending:
        flags, actions = zip(*pending, strict=True)
        pending.clear()
        for flag, action in zip(cp.stack(flags).get(), actions, strict=True):
            if flag:
                action()
                _settle()


def _on_host(function, *args):
    """Call a NumPy kernel on copies of device values, once these have passed their checks."""
    _settle()
    return _upload(function(*_download(args)))


def _download(value):
    if type(value) in (tuple, list):
        return tuple(map(_download, value))
    if isinstance(value, np.ndarray):  # a batch of sparse matrices
        return np.frompyfunc(_download, 1, 1)(value)
    return value.get() if isinstance(value, cp.ndarray) or hasattr(value, "indptr") else value


def _upload(value):
    """Arrays, and plain tuples of them, go to the device. A record stays where it is."""
    if type(value) is tuple:
        return tuple(map(_upload, value))
    return cp.asarray(value) if isinstance(value, np.ndarray | np.generic) else value


def _settled(function, *args):
    return _checked(function)(*args)


# A device wants long chunks of a loop's steps.
_CHUNK_ENTRIES = 2**23
