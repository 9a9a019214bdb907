"""The text of generated modules: ruff accepts it, its calls bind, and NVRTC compiles its kernels."""

import subprocess
import sys
from pathlib import Path

import cupy_samples
import device
import numpy as np
import pytest
from real_cupy import cupy
from test_cupy_library import bind_calls, device_kernels

_ARRAY, _INDEXER, _SCALAR = 1, 2, 3


@pytest.mark.parametrize("topic", cupy_samples.TOPICS)
def test_modules_pass_ruff(topic):
    pytest.importorskip("ruff")
    configuration = Path(__file__).parents[2] / "pyproject.toml"
    command = [sys.executable, "-m", "ruff", "check", "--config", configuration, "--stdin-filename", "module.py", "-"]
    done = subprocess.run(command, input=cupy_samples.code(topic), encoding="utf-8", capture_output=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("topic", cupy_samples.TOPICS)
def test_calls_in_generated_functions_bind(topic):
    pieces = cupy_samples.code(topic).split("\n\n\n")
    assert (
        sum(bind_calls(piece) for piece in pieces[1:] if "def _host" not in piece and "class _host" not in piece) > 50
    )


def cuda_source(kernel, dtype, name, preamble):
    """What CuPy would compile. Only private functions give it without a device."""
    private, infos = cupy._core._kernel, []
    for param in kernel.params[:-1]:
        is_scalar = param.dtype is not None and not param.raw
        kind, holder = (_SCALAR, cupy._core._scalar.CScalar) if is_scalar else (_ARRAY, cupy.ndarray)
        infos.append(private._ArgInfo(kind, holder, np.dtype(param.dtype or dtype), 0 if is_scalar else 1, True, True))
    infos.append(private._ArgInfo(_INDEXER, cupy._core._carray.Indexer, None, 1, True, True))
    types = private._TypeMap((("T", np.dtype(dtype)),))
    return private._get_elementwise_kernel_code(tuple(infos), types, kernel.params, kernel.operation, name, preamble)


def compiled(kernels):
    """The PTX of all the kernels in both precisions. They share one program, since the headers take seconds."""
    try:
        from cupy.cuda import nvrtc

        options = [*cupy._core.core.assemble_cupy_compiler_options(()), "-arch=compute_80"]
        options += ["--Ofast-compile=max"] * (nvrtc.getVersion() >= (13, 0))
    except (ImportError, RuntimeError):
        pytest.skip("NVRTC or the CUDA headers are not installed")
    (preamble,) = {kernel.preamble for kernel in kernels} - {""}
    parts = [f"#include <{header}>" for header in cupy._core.core._cupy_header_list]
    parts.append(cuda_source(kernels[0], "float32", "first", preamble))
    for number, kernel in enumerate(kernels):
        for dtype in "float32", "float64":
            parts += [f"namespace {dtype}_{number} {{", cuda_source(kernel, dtype, f"k{number}_{dtype}", ""), "}"]
    program = nvrtc.createProgram("\n".join(parts), "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, options)
        return nvrtc.getPTX(program).decode()
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    finally:
        nvrtc.destroyProgram(program)


@pytest.mark.skipif(not cupy.__version__.startswith("14.2."), reason="it reads CuPy 14.2's private functions")
def test_nvrtc_compiles_every_kernel():
    texts = [*map(cupy_samples.code, cupy_samples.TOPICS), *(kernel.text for kernel in device_kernels().values())]
    sources = sorted(set().union(*map(device.fused_sources, texts)))
    module = device.load(cupy_samples.code("core"))
    kernels = [*(module._fused(*source) for source in sources), module._APPLY_SWAPS]
    ptx = compiled([getattr(kernel, "real", kernel) for kernel in kernels])
    assert len(sources) > 50 and ptx.count(".entry k") == 2 * len(kernels)
