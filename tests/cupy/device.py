"""Generated modules on a GPU if there is one, and else on the stand-in."""

import ast
import builtins
import shutil
import types

import host_kernels
import numpy as np
import pytest
import real_cupy
import scipy.sparse
import stand_in_linalg

import matcalc

IS_REAL = real_cupy.has_device()
if not IS_REAL and not shutil.which("g++"):
    pytest.skip("without a GPU, the kernels need g++", allow_module_level=True)
stand_in_only = pytest.mark.skipif(IS_REAL, reason="only the stand-in can be watched")

_STAND_INS = {} if IS_REAL else stand_in_linalg.modules()


def _import(name, *args):
    return _STAND_INS[name] if name.startswith("cupy") and not IS_REAL else __import__(name, *args)


cp = _import("cupy")
sparse = _import("cupyx.scipy", {}, {}, ["sparse"]).sparse


def load(code):
    module = types.ModuleType("generated")
    module.__builtins__ = vars(builtins) | {"__import__": _import}
    exec(compile(code, "generated", "exec"), vars(module))
    if not IS_REAL and hasattr(module, "_fused"):
        host_kernels.compile_together([module._fused(*source).real for source in fused_sources(code)])
    return module


def fused_sources(code):
    """The arguments of each call of `_fused`."""
    calls = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]
    return {tuple(map(ast.literal_eval, call.args)) for call in calls if getattr(call.func, "id", "") == "_fused"}


def upload(value):
    if isinstance(value, tuple):
        return tuple(map(upload, value))
    if scipy.sparse.issparse(value):
        return sparse.csr_array(value)
    return cp.asarray(value) if isinstance(value, np.ndarray | np.generic) else value


def download(value):
    """Every result must be on the device."""
    if isinstance(value, tuple):
        return tuple(map(download, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.frompyfunc(download, 1, 1)(value)
    return from_host(value) if callable(value) else value.get()


def from_host(function):
    def call(*args):
        given = upload(args)
        result = download(function(*given))
        for before, after in zip(args, given):
            if isinstance(before, np.ndarray):
                np.testing.assert_array_equal(after.get(), before, "an argument was modified")
        return result

    return call


def build(source, **options):
    """A CuPy module whose functions take and give NumPy arrays. The module itself is its `raw`."""
    module = load(matcalc.generate(source, target="cupy", **options))
    return types.SimpleNamespace(raw=module, **{name: from_host(getattr(module, name)) for name in module.__all__})
