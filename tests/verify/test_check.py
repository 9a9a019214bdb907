"""`check` passes what is right, and fails what is planted."""

import dataclasses

import numpy as np
import pytest
import sample_programs

from matcalc import algebra, calculus, language, verify
from matcalc.errors import MatcalcError


def failures(report):
    return {test.name for function in report.functions for test in function.tests if not test.passed}


def methods(report):
    return {test.name: test.method for test in report.functions[-1].tests}


@pytest.mark.parametrize(("topic", "name"), sample_programs.functions())
def test_sample_programs(topic, name):
    report = verify.check(sample_programs.source(topic, name))
    assert report.passed, str(report)
    assert {"value", "forward", "adjoint"} <= set(methods(report))


@pytest.mark.parametrize("name", language.library().names())
def test_built_in_rules(name):
    report = verify.check(name)
    assert report.passed, str(report)


@pytest.mark.parametrize(
    ("source", "method"),
    [
        ("logdet(A) + tr(expm(A))", "complex step"),
        (sample_programs.source("implicit", "lambert"), "complex step"),
        (sample_programs.source("own_rules", "cube_root"), "complex step"),
        ("norm(A @ x - b, 1)", "60 digits"),
        ("norm(A, 'nuc')", "60 digits"),
        (sample_programs.source("own_rules", "log_volume"), "extrapolated differences"),
    ],
)
def test_the_method_suits_the_function(source, method):
    report = verify.check(source)
    assert report.passed and method in methods(report)["forward"] and method in str(report)


def lose_transposes(node):
    return algebra.transform(
        [node], lambda old, new: new.args[0] if isinstance(new, algebra.Transpose) and new.is_square else new
    )[0]


def plant(monkeypatch, modes, change):
    derive = calculus.program

    def faulty(function, mode, *args, **options):
        program = derive(function, mode, *args, **options)
        if program and mode in modes:
            return dataclasses.replace(program, derivatives=tuple(map(change, program.derivatives)))
        return program

    monkeypatch.setattr(calculus, "program", faulty)


@pytest.mark.parametrize(
    ("source", "modes", "change", "failed"),
    [
        ("inv(A)", ["jvp", "vjp"], algebra.neg, {"forward"}),
        ("inv(A)", ["vjp"], algebra.neg, {"adjoint"}),
        ("inv(A)", ["vjp"], lose_transposes, {"adjoint"}),
        ("logdet(A)", ["grad"], lose_transposes, {"adjoint"}),
        ("norm(A.T @ A + A)", ["jvp"], lose_transposes, {"forward", "adjoint"}),
        ("1e-30 * tr(A @ A)", ["jvp", "vjp", "grad"], algebra.neg, {"forward"}),
        ("1e6 + tr(A @ A)", ["jvp", "vjp", "grad"], lambda node: algebra.scale(2, node), {"forward"}),
    ],
)
def test_a_planted_fault_fails(monkeypatch, source, modes, change, failed):
    assert verify.check(source).passed
    plant(monkeypatch, modes, change)
    report = verify.check(source)
    assert not report.passed and failures(report) == failed and "FAILED" in str(report)


def test_a_missing_projection_fails(monkeypatch):
    plant(monkeypatch, ["grad", "vjp"], lambda node: algebra.add(node, algebra.tri(algebra.ones(node.shape), 0, 0, 1)))
    assert failures(verify.check("tr(L @ L)", variables=["L: lower[n, n]"])) == {"structure"}


def test_a_wrong_rewrite_fails(monkeypatch):
    def wrong(node):
        return (
            algebra.matmul(*map(algebra.inv, node.args[0].args)) if isinstance(node.args[0], algebra.Matmul) else None
        )

    rewrite = dataclasses.replace(algebra.REWRITES[algebra.Inv][0], apply=wrong)
    monkeypatch.setitem(algebra.REWRITES, algebra.Inv, [rewrite])
    assert "value" in failures(verify.check("inv(P @ F)", variables=["P: matrix[p, p]", "F: matrix[p, p]"]))


@pytest.mark.parametrize(
    "source",
    [
        "sum(log(x) + log(1 - x))",
        "sum(sqrt(-x))",
        "cholesky(A)",
        "cholesky(A @ B)",
        "inv(X.T @ X) + inv(Y @ Y.T)",
        "sum(softmax(x))",
        "solve(A @ B @ A, A @ B @ A)",
        "sum(relu(x - 100))",
        "def f(D: symmetric[n, n]):\n    K: spd[n, n] = exp(-D) + 0.01 * I\n    return logdet(K)",
        "def f(W: matrix[300, 200], x: vector[200]):\n    return sum(relu(W @ x))",
        "def f(x: const[vector[n]]):\n    return sum(x)",
    ],
)
def test_narrow_domains_and_flat_functions(source):
    report = verify.check(source)
    assert report.passed, str(report)


def test_an_empty_domain_does_not_pass():
    report = verify.check("sum(log(sin(x) - 2))")
    assert not report.passed and "random points" in str(report)


def test_options():
    source = sample_programs.source("core", "gaussian")
    assert verify.check(source, symmetric="lower").passed
    assert "structure" not in methods(verify.check(source, wrt=["mu"]))


def test_matrices_are_tried_tall_and_wide():
    first, second = verify.check("def f(A: matrix[m, n]):\n    return A.T @ A").functions[0].sizes
    assert (first["m"] - first["n"]) * (second["m"] - second["n"]) < 0


FACTOR = "rule factor(S: spd[n, n]) -> (L: lower[n, n]):\n    L @ L.T = S\n    via {}\n"


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("np.linalg.cholesky(S)", "All checks passed"),
        ("np.linalg.cholesky(S).T", "not lower"),
        ("np.linalg.cholesky(S + 1e-3)", "identities  FAILED"),
        ("np.diag(S)", "shapes"),
        ("1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_via_callable_beside_the_source(tmp_path, body, said):
    module = f"solver_{tmp_path.name}"
    (tmp_path / f"{module}.py").write_text(f"import numpy as np\n\ndef factor(S):\n    return {body}\n")
    (tmp_path / "factor.mc").write_text(FACTOR.format(f"{module}.factor"))
    report = verify.check(tmp_path / "factor.mc")
    assert said in str(report) and report.passed == ("passed" in said)


def test_a_missing_via_module_is_bad_input():
    with pytest.raises(MatcalcError, match="cannot import no_such_solver.factor"):
        verify.check(FACTOR.format("no_such_solver.factor"))


def test_a_wrong_differential_identity_fails():
    text = "rule volume(A: matrix[n, n]) -> (y: scalar):\n    d(y) = y * tr(A @ d(A))\n    via numpy.linalg.det\n"
    report = verify.check(text)
    assert failures(report) == {"forward"} and np.isfinite(report.functions[0].tests[-1].error)
