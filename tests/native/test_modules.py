"""A native module as text and as a file: names, lint, imports, pickling, and the commands that make and check it."""

import ast
import pickle
import runpy
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from generated_modules import assert_lint_free
from native_builds import as_if_large
from native_calls import Watched, needs_compiler
from native_programs import PROGRAMS

import matcalc
from matcalc import emit
from matcalc.cli import main

SQUARES = "def f(x: vector[n]): return sum(x**2)"
NAMES = """
    int double static restrict asm typeof linux unix errno main exp10 y0 j1 INF R LANES BLOCK DOUBT SINGLE TUNED SIZES
    SIZE_n ALONG_0 lane vec real idx each scratch load spread least call given start stop piece item run compute on
    i j t cuts part pass_0 i_from_ n_from_ i_to_ once_ _Bool __int128 __attribute__ _ α alpha Α Alpha é e 語 x8A9E ж
    found _Kernel _C_PRELUDE _f_grad_in_c np
""".split()  # noqa: SIM905


@needs_compiler
def test_names_of_arguments_and_sizes():
    signature = ", ".join(f"{name}: scalar" for name in NAMES)
    terms = " + ".join(f"{at} * {name}" for at, name in enumerate(NAMES, 1))
    source = f"def f({signature}, void: matrix[signed, λ], WIDTH: vector[λ]): return sum((void @ WIDTH)**2) * ({terms})"
    found, x, weights = Watched(source), np.linspace(1, 2, len(NAMES)), np.arange(1, len(NAMES) + 1)
    as_if_large(found.module, False)
    value, gradients = found.in_c("f_value_and_grad", *x, np.ones((5, 3)), np.ones(3))
    assert value == pytest.approx(45 * weights @ x) and gradients[:-2] == pytest.approx(45 * weights)
    assert gradients[-1] == pytest.approx(30 * weights @ x)
    assert_lint_free(found.module.__source__)


@needs_compiler
def test_names_of_functions_and_docstrings():
    names = ["_Kernel", "np", "ctypes", "_C_PRELUDE", "_decline", "min", "tuple", "found", "f", "_f", "_f_value_in_c"]
    words = '*/ #error \\"\\"\\" \\\\N{x} ??/ \\\\'
    source = "".join(f'def {name}(x: vector[n]):\n    """{words}"""\n    return sum(x**2)\n' for name in names)
    found = Watched(source, ["value"])
    for name in names:
        assert found.in_c(name, np.arange(3.0)) == 5
        assert '*/ #error """ \\N{x} ??/ \\' in getattr(found.module, name).__doc__


def test_modules_pass_ruff_and_stand_alone():
    code = matcalc.generate(PROGRAMS["layers"].source, "native")
    assert_lint_free(code)
    nodes = list(ast.walk(ast.parse(code)))
    imported = [x.name for node in nodes if isinstance(node, ast.Import) for x in node.names]
    imported += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.partition(".")[0] for name in imported} - sys.stdlib_module_names == {"numpy", "scipy"}


@needs_compiler
def test_a_function_and_a_module_travel_to_another_process():
    found = Watched(SQUARES, ["value"])
    assert found.in_c("f", np.arange(3.0)) == 5
    code = """
import pickle, sys
module, f = pickle.load(sys.stdin.buffer)
module.f.func.__globals__["_f_arguments"] = f.func.__globals__["_f_arguments"] = None  # NumPy's way needs it
print(module.f([1, 2]), f([3, 4]))
"""
    sent = pickle.dumps((found.module, found.module.f))
    assert subprocess.run([sys.executable, "-c", code], input=sent, stdout=subprocess.PIPE).stdout == b"5.0 25.0\n"


def test_only_calls_need_a_compiler(tmp_path):
    def run(command):
        return CliRunner().invoke(main, [command, SQUARES, "--target", "native"], env={"CC": str(tmp_path / "none")})

    generated, checked = run("gen"), run("check")
    assert generated.exit_code == 0 and "_Kernel(" in generated.output
    assert checked.exit_code == 2 and "pip install ziglang" in checked.output and "internal" not in checked.output


@needs_compiler
@pytest.mark.parametrize(("faulty", "status"), [("0", 0), ("TUNED", 1)])
def test_check_finds_a_fault_that_only_large_calls_would_meet(faulty, status, monkeypatch):
    def planted(*args, write=emit.module, **options):
        wrong = f"#if {faulty}\n#undef exp\n#define exp(x) (x)\n#endif\n"
        return write(*args, **options).replace("#define SIZES", wrong + "#define SIZES")

    monkeypatch.setattr(emit, "module", planted)
    source = "def f(x: const[vector[n]]): return sum(exp(x))"  # with no derivative, there is one kernel to build
    result = CliRunner().invoke(main, ["check", source, "--target", "native"])
    assert result.exit_code == status and ("FAIL" in result.output.upper()) == bool(status)


@needs_compiler
def test_build_writes_a_module_whose_tests_pass(tmp_path, monkeypatch):
    (tmp_path / "f.mc").write_text(SQUARES)
    entry = 'source = "f.mc"\noutput = "f.py"\ntests = "test_f.py"\ntarget = "native"\nmodes = ["value", "grad"]\n'
    (tmp_path / "pyproject.toml").write_text(f"[[tool.matcalc.modules]]\n{entry}")
    assert CliRunner().invoke(main, ["build", "--project", str(tmp_path)]).exit_code == 0
    monkeypatch.setenv("MATCALC_CACHE", str(tmp_path / "cache"))
    runpy.run_path(str(tmp_path / "test_f.py"))["test_gradient"]("f")
    assert list((tmp_path / "cache").glob("*.sum"))
