"""The installed CuPy, imported without a driver: its names, and its signatures."""

import ast
import contextlib
import functools
import importlib
import inspect
import re
from unittest import mock

import pytest

cupy = pytest.importorskip("cupy", minversion="14")


@functools.cache
def has_device():
    try:
        return cupy.cuda.runtime.getDeviceCount() > 0
    except (cupy.cuda.runtime.CUDARuntimeError, RuntimeError, ImportError):
        return False


@functools.cache
def module(name):
    """Parts of cupyx load the CUDA libraries as they are imported."""
    with contextlib.suppress(ImportError):
        return importlib.import_module(name)
    libraries = {library: mock.MagicMock() for library in ("cublas", "cusolver", "cusparse")}
    with mock.patch.dict(vars(importlib.import_module("cupy_backends.cuda.libs")), libraries):
        return importlib.import_module(name)


@functools.cache
def signature(function):
    """Compiled functions state theirs in their docstring. Those that do not, such as NumPy's types, give None."""
    if isinstance(function, cupy.ufunc):
        operands = ", ".join(f"x{i}" for i in range(function.nin))
        return inspect.signature(eval(f"lambda {operands}, /, out=None, dtype=None, casting=None: None"))
    with contextlib.suppress(TypeError, ValueError):
        return inspect.signature(function)
    if not (stated := re.match(rf"[\w.]*{function.__name__}\((.*?)\)( -> .*)?$", function.__doc__ or "", re.M)):
        return None
    untyped = re.sub(r"(^|, )\w+ (?=\w)", r"\1", stated[1])
    definition = ast.parse(f"def f({untyped}): pass")
    for node in ast.walk(definition):
        if isinstance(node, ast.arg):
            node.annotation = None
    scope = {}
    exec(ast.unparse(definition), scope)
    return inspect.signature(scope["f"])


def bind(function, args, options):
    """TypeError unless the real function takes these arguments."""
    if found := signature(function):
        try:
            return found.bind(*args, **options).arguments
        except TypeError as error:
            raise TypeError(f"CuPy's {function.__name__}{found}: {error}") from None
    return None
