"""Every kernel that a plan can call exists for CuPy, and every call in it binds against the real CuPy."""

import ast
import builtins
import dataclasses
import functools
import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
import sample_programs

import matcalc
from matcalc import algebra as al
from matcalc import emit
from matcalc.emit import kernels
from matcalc.planning import KERNELS

NUMPY, CUPY = (kernels.library(emit.TARGETS[name]) for name in ("numpy", "cupy"))
IN_CUDA = [
    al.kernel_of(name)
    for name, facts in al.FACTS.items()
    if facts.provider in (al.Provider.SCIPY, al.Provider.KERNEL) and name not in ("reciprocal", "keep", "negligible")
]
ARGUMENT_KERNELS = "_arrays _dtype _array _csr _check_shapes _batch_shape _from_lower _sequence _imported _checked"
ARGUMENT_KERNELS += " _as_size _as_indices _as_mask"
HOST_ONLY = {name for name, found in NUMPY.imports.items() if found.source.startswith("scipy")}


def callable_kernels():
    planned = {name for name, kernel in KERNELS.items() if kernel.needs in ("", "sparse") and name[0] == "_"}
    return sorted({*planned, *ARGUMENT_KERNELS.split()} - set(IN_CUDA))


@functools.cache
def device_kernels():
    return {name: x for name, x in CUPY.reached(callable_kernels())[0].items() if not name.startswith("_host")}


def test_every_kernel_that_plans_call_runs_on_the_device_or_says_otherwise():
    assert {"_cho_solve_vector", "_woodbury_logdet", "_sparse_solve", "_newton"} <= set(callable_kernels())
    assert set(callable_kernels()) <= set(device_kernels())
    for name, kernel in device_kernels().items():
        assert kernel.uses <= {*CUPY.names, *dir(builtins), *re.findall(r" as (\w+):", kernel.text)}, name
        assert not kernel.uses & HOST_ONLY or name in ("_sparse_or_array", "_complex_schur"), (
            f"{name} needs SciPy: define it in templates/kernels/cupy"
        )
        assert "writeable" not in kernel.text, name
        if "_on_host" in kernel.uses:
            assert ast.get_docstring(ast.parse(kernel.text).body[0]), f"{name} must say what it does on the host"


def test_cupys_own_kernels_are_all_used():
    own = kernels.Library(dataclasses.replace(emit.TARGETS["cupy"], kernels=("cupy",)))
    assert own.names - set(own.imports) <= set(device_kernels())


def bind_calls(text):
    """Resolve each of CuPy's names in the text, and each attribute that could be an array's. Gives how many calls."""
    import real_cupy

    def resolved(node):
        if isinstance(node, ast.Name):
            found = CUPY.imports.get(node.id)
            if not found or not (found.source or found.name).startswith("cupy"):
                return None
            is_module = not found.source or found.name == "sparse"
            home = real_cupy.module(f"{found.source}.{found.name}".strip(".") if is_module else found.source)
            return home if is_module else getattr(home, found.name)
        if not isinstance(node, ast.Attribute):
            return None
        if (owner := resolved(node.value)) is not None and not inspect.isdatadescriptor(owner):
            return getattr(owner, node.attr)
        is_module = isinstance(node.value, ast.Name) and node.value.id in CUPY.imports
        is_arrays = hasattr(np.ndarray, node.attr) and not is_module
        return getattr(real_cupy.cupy.ndarray, node.attr) if is_arrays else None

    nodes, count = list(ast.walk(ast.parse(text))), 0
    for node in nodes:
        resolved(node)
        if isinstance(node, ast.Call) and callable(function := resolved(node.func)):
            is_method = getattr(real_cupy.cupy.ndarray, function.__name__, None) is function
            args = [None] * (is_method + len(node.args))
            # The stand-in binds a call with a star as it runs.
            if not any(isinstance(arg, ast.Starred) for arg in node.args):
                real_cupy.bind(function, args, {keyword.arg: None for keyword in node.keywords})
                count += 1
    return count


def test_calls_bind_against_the_real_signatures():
    pytest.importorskip("cupy", minversion="14")
    counts = {}
    for name, kernel in device_kernels().items():
        try:
            counts[name] = bind_calls(kernel.text)
        except (TypeError, AttributeError) as error:
            pytest.fail(f"{name}: {error}")
    assert sum(counts.values()) > 300


@pytest.mark.parametrize(
    "text", ["cp.linalg.svdvals(A)", "cp.linalg.cholesky(A, upper=True)", "A.max(initial=0)", "cp.add(A, B, order='C')"]
)
def test_binding_notices_what_only_numpy_has(text):
    pytest.importorskip("cupy", minversion="14")
    with pytest.raises((TypeError, AttributeError)):
        bind_calls(text)


def test_generating_does_not_import_cupy():
    script = "import matcalc, sys; matcalc.generate('logdet(A)', target='cupy'); sys.exit('cupy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("topic", "name", "words"),
    [
        ("core", "gaussian", None),
        ("factorizations", "propagator", None),
        ("factorizations", "coupling", "Schur form"),
        ("implicit", "response", "SuperLU"),
        ("implicit", "lambert", None),
        ("own_rules", "rq", "`via`"),
    ],
)
def test_docstrings_name_the_steps_on_the_host(topic, name, words):
    code = matcalc.generate(sample_programs.source(topic, name), target="cupy")
    for function in ast.parse(code).body:
        if isinstance(function, ast.FunctionDef) and function.name.startswith(name):
            note = " ".join(ast.get_docstring(function).split()).partition("Runs on the host:")[2]
            assert words in note if words else not note, function.name
