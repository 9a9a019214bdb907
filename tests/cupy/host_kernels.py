"""Runs the CUDA source of element-wise kernels on the host, compiled as C++."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

_TYPES = {"float32": "float", "float64": "double", "int32": "int", "int64": "long long"}
_UNARY = "exp", "log", "log1p", "sin", "cos", "tanh", "sqrt", "fabs", "floor", "erf", "lgamma"
_UNARY += "expm1", "log2", "log10", "tan", "asin", "acos", "atan", "sinh", "cosh", "asinh", "atanh", "erfc"


def _overloads():
    """CUDA's overloads for float and double. The standard headers take far longer to compile than the kernels."""
    for real, suffix in ("float", "f"), ("double", ""):
        yield from (f"inline {real} {f}({real} x) {{ return __builtin_{f}{suffix}(x); }}" for f in _UNARY)
        for f in "pow", "atan2", "hypot":
            yield f"inline {real} {f}({real} x, {real} y) {{ return __builtin_{f}{suffix}(x, y); }}"


def _source(kernel, label):
    """A loop over flat, broadcast operands. A raw one is a pointer."""
    lines = []
    for place, param in enumerate(kernel.in_params + kernel.out_params):
        kind = "const " * param.is_const + (_TYPES[np.dtype(param.dtype).name] if param.dtype else "T")
        pointer = f"static_cast<{kind}*>(_operands[{place}])"
        lines.append(f"{kind}* {param.name} = {pointer};" if param.raw else f"{kind}& {param.name} = {pointer}[i];")
    body = "\n".join([*lines, kernel.operation])
    loop = f"for (long long i = 0; i < _size; i++) {{\n{body}\n}}"
    entries = [
        f'extern "C" void {label}_{real}(long long size, void** operands) {{ {label}<{real}>(size, operands); }}'
        for real in ("float", "double")
    ]
    return "\n".join([f"template <typename T> void {label}(long long _size, void** _operands) {{ {loop} }}", *entries])


_compiled = {}


def identity(kernel):
    return kernel.preamble, repr(kernel.params), kernel.operation


def compile_together(kernels):
    """One run of the compiler for all the kernels that are new."""
    new = {identity(kernel): kernel for kernel in kernels if identity(kernel) not in _compiled}
    if not new:
        return
    labels = {key: f"kernel{number}" for number, key in enumerate(new)}
    parts = ["#define __device__", "namespace cuda {", *_overloads()]
    for number, preamble in enumerate({kernel.preamble for kernel in new.values()}):
        sources = [_source(kernel, labels[key]) for key, kernel in new.items() if kernel.preamble == preamble]
        parts += [f"namespace group{number} {{", preamble, *sources, "}"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "kernels.so"
        command = ["g++", "-x", "c++", "-shared", "-fPIC", "-nostdlib", "-pipe", "-o", str(path), "-", "-lm"]
        done = subprocess.run(command, input="\n".join([*parts, "}"]), text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        library = ctypes.CDLL(str(path))
    _compiled.update({key: (library, label) for key, label in labels.items()})


def launch(kernel, args, size=None):
    """CuPy's rules: arrays must agree on `T` exactly, scalars are cast, and outputs are made unless they are raw."""
    params = kernel.in_params + kernel.out_params
    assert len(args) == (len(params) if params[-1].raw else kernel.nin), "wrong number of arguments"
    arrays = [(param, arg) for param, arg in zip(params, args) if isinstance(arg, np.ndarray)]
    reals = {arg.dtype for param, arg in arrays if not param.dtype}
    if len(reals) != any(not param.dtype for param in params) or any(p.dtype and p.dtype != x.dtype for p, x in arrays):
        raise TypeError(f"Type is mismatched: {[arg.dtype for _, arg in arrays]}")
    real = reals.pop() if reals else np.dtype(float)
    shape = np.broadcast_shapes(*(arg.shape for param, arg in arrays if not param.raw)) if size is None else (size,)
    assert all(arg.flags.c_contiguous for param, arg in arrays if param.raw), "only flat raw arrays are modelled"
    operands = [
        arg if param.raw else np.array(np.broadcast_to(arg, shape), param.dtype or real, order="C")
        for param, arg in zip(params, args)
    ]
    operands += [np.full(shape, np.nan, real) for _ in params[len(args) :]]
    compile_together([kernel])
    library, label = _compiled[identity(kernel)]
    pointers = (ctypes.c_void_p * len(operands))(*(operand.ctypes.data for operand in operands))
    library[f"{label}_{_TYPES[real.name]}"](ctypes.c_longlong(np.prod(shape, dtype=int)), pointers)
    return operands[-1] if kernel.nout == 1 else tuple(operands[kernel.nin :])
