"""The pytest files that `build` writes pass on right code, and fail on wrong code."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from sample_project import TESTED, create

from matcalc.project import find_project, plan, update

ALL_MODES = 'modes = ["value", "grad", "jvp", "vjp", "hvp", "hessian", "jacobian"]\n'
SCALAR = """
def f(K: spd[n, n], Q: orthonormal[n, k], x: vector[n], t: positive):
    return t * x @ solve(K, x) + sum((Q.T @ x)**3)
"""
DENSE = f"""{SCALAR}
def f_grad(L: lower[n, n], x: vector[n], w: const[vector[n]]):
    return solve(L, log(x)) * w, relu(L)
def lambda_(A: matrix[m, n], B: matrix[k, k]):
    return logdet(A.T @ A) + sum(cholesky(B))
"""
SPARSE = """
rule root(K: sparse[n, n], b: vector[n]) -> (u: vector[n]):
    K @ u + u**3 = b
def scaled(S: sparse[m, n], d: vector[n]):
    return S @ diag(d)
"""
INDEXED = """
def f(x: vector[n], v: vector[k], i: index[k], t: index, on: mask[n], steps: size):
    x[i] = v * x[2 * t + 1]
    return sum(on * x**3) * steps
"""
# One choice of sizes, since JAX compiles anew for each.
SMALL = "def f(A: matrix[2, 3], x: vector[3], y: const[vector[2]]):\n    return y @ tanh(A @ x)\n"
ROOT = Path(__file__).parents[2]


def built(folder, source, options=""):
    update(plan(find_project(create(folder, TESTED + options, source))))
    return folder / "tests/test_energy.py"


def outcomes(scope):
    """Runs a file's tests in this process, which saves starting pytest each time."""
    passed = {}
    for title, test in scope.items():
        for name in test.pytestmark[0].args[1] if title.startswith("test_") and test else ():
            try:
                test(name)
                passed[title.removeprefix("test_"), name] = True
            except AssertionError:
                passed[title.removeprefix("test_"), name] = False
    return passed


@pytest.mark.parametrize(
    ("source", "options", "count"),
    [
        (DENSE, ALL_MODES, 18),
        (SPARSE, "", 6),
        (INDEXED, ALL_MODES, 7),
        (SCALAR, 'symmetric = "lower"\nwrt = ["K"]\nmodes = ["jvp", "hvp"]', 2),
    ],
    ids=["dense", "sparse", "indexed", "lower"],
)
def test_right_code_passes(tmp_path, source, options, count):
    scope = runpy.run_path(str(built(tmp_path, source, options)))
    assert list(outcomes(scope).values()) == [True] * count


OFF = "tuple(1.0001 * x for x in {})".format
FAULTS = {
    "gradient": f"f_grad = lambda *a, right=f_grad: {OFF('right(*a)')}",
    "jvp adjoint_identity": f"f_jvp = lambda a, v, right=f_jvp: right(a, {OFF('v')})",
    "vjp adjoint_identity": "f_vjp = lambda *a, right=f_vjp: (f(*a), lambda w: right(*a)[1](-w))",
    "hvp": f"f_hvp = lambda *a, right=f_hvp: {OFF('right(*a)')}",
    "hessian": f"f_hessian = lambda *a, right=f_hessian: [{OFF('row')} for row in right(*a)]",
    "jacobian": f"f_jacobian = lambda *a, right=f_jacobian: {OFF('right(*a)')}",
    "gradient jvp vjp adjoint_identity hvp hessian jacobian": "f = lambda *a: np.nan",
}


def test_each_planted_fault_fails_just_the_tests_of_its_mode(tmp_path):
    file, module = built(tmp_path, SCALAR, ALL_MODES), tmp_path / "app/energy.py"
    right = module.read_bytes()
    for expected, fault in FAULTS.items():
        module.write_bytes(right + f"\n{fault}\n".encode())
        found = outcomes(runpy.run_path(str(file)))
        assert {title for (title, _), passed in found.items() if not passed} == set(expected.split())


@pytest.mark.parametrize("target", ["torch", "jax"])
def test_a_frameworks_own_differentiation_is_tested_too(tmp_path, target):
    pytest.importorskip(target)
    file = built(tmp_path, SMALL, f'target = "{target}"')
    report = subprocess.run([sys.executable, "-m", "pytest", "-v", file], capture_output=True, text=True, cwd=tmp_path)
    assert report.returncode == 0, report.stdout
    assert "test_as_a_native_operation[f] PASSED" in report.stdout


def test_cupy_tests_pass_on_a_device_or_its_stand_in(tmp_path, monkeypatch):
    pytest.importorskip("cupy")
    monkeypatch.syspath_prepend(ROOT / "tests/cupy")
    import device

    file = built(tmp_path, SMALL + "def g(S: sparse[n, n], b: vector[n]):\n    return solve(S, b)", 'target = "cupy"')
    monkeypatch.setattr(device.cp, "is_available", lambda: True, raising=False)
    tests = device.load(f"__file__ = {str(file)!r}\n{file.read_text('utf-8')}")
    module = device.load(tests.MODULE.read_text("utf-8"))
    tests.module = lambda: module
    assert list(outcomes(vars(tests)).values()) == [True] * 7


@pytest.mark.parametrize("target", ["numpy", "cupy", "torch", "jax"])
def test_the_file_is_clean_and_does_not_import_matcalc(tmp_path, target):
    file = built(tmp_path, SMALL, f'target = "{target}"')
    assert not re.search(r"(import|from) matcalc", file.read_text())
    subprocess.run([sys.executable, "-m", "ruff", "check", "--no-cache", file], cwd=ROOT, check=True)
