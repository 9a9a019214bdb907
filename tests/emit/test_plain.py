"""`gen --plain`: short code that agrees with the full module, or a refusal with its reason."""

import pickle
import subprocess
import sys

import hard_points
import numpy as np
import pytest
import sample_programs
from click.testing import CliRunner
from generated_modules import assert_lint_free, formula
from plain_comparison import compare
from scipy import linalg

import matcalc
from matcalc.cli import main
from matcalc.emit.plain import translation
from matcalc.errors import MatcalcError
from matcalc.planning import KERNELS

GP = formula("K: spd[n, n], y: vector[n]", "return 0.5 * y @ inv(K) @ y + 0.5 * logdet(K)")
BY_NEWTON = {"reaction", "reaction_misfit", "sparse_reaction", "lambert", "poisson_fit"}
SAMPLES = [pair for pair in sample_programs.functions() if pair[1] not in BY_NEWTON]
K = np.array([[4.0, 2.0], [2.0, 5.0]])


def gradient(signature, body, *args):
    return matcalc.compile(formula(signature, body), plain=True).f_value_and_grad(*args)[1][0]


def test_the_whole_text():
    assert matcalc.generate(GP, plain=True).partition('    """\n')[2] == (
        "    n = K.shape[0]\n"
        "    L_K = cholesky(K, lower=True)\n"
        "    Kinv_y = cho_solve((L_K, True), y)\n"
        "    value = 0.5 * (2 * np.sum(np.log(np.diag(L_K))) + y @ Kinv_y)\n"
        "    K_inv = cho_solve((L_K, True), np.eye(n))\n"
        "    K_bar = 0.5 * (K_inv - np.outer(Kinv_y, Kinv_y))\n"
        "    y_bar = Kinv_y\n"
        "    return value, (K_bar, y_bar)\n"
    )


@pytest.mark.parametrize("topic, name", SAMPLES)
def test_samples(topic, name):
    assert compare(sample_programs.source(topic, name))[1]


@pytest.mark.parametrize(
    "topic, name", [*SAMPLES[::9], ("factorizations", "filter_response"), ("implicit", "response")]
)
def test_other_modes(topic, name):
    code, compared = compare(
        sample_programs.source(topic, name), [0], modes="value grad jvp vjp hvp", symmetric="lower"
    )
    assert compared >= 3
    assert_lint_free(code)


@pytest.mark.parametrize(
    "signature, body",
    [
        ("x: vector[n], t: scalar", "return t * logsumexp(t * x)"),
        ("A: matrix[n, n], x: vector[n], t: scalar", "return det(t * A) * (x @ x)"),
        ("A: matrix[m, n], x: vector[n]", "return tanh(A @ x), A.T @ A"),
    ],
)
def test_hessians_and_jacobians(signature, body):
    code, compared = compare(formula(signature, body), modes="hessian jacobian")
    assert compared >= 3
    assert_lint_free(code)


@pytest.mark.parametrize(
    "matrix, kept",
    [("U @ U.T + diag(d)", True), ("U @ U.T + d[0] * I", True), ("W.T @ W + d[0] * I", False)],
)
def test_low_rank(matrix, kept):
    signature = "U: matrix[n, k], W: matrix[N, n], d: positive[n], B: matrix[n, p]"
    body = f"S = {matrix}; return logdet(S) + tr(B.T @ inv(S) @ B), inv(S), B.T @ inv(S), inv(S) @ U"
    code, compared = compare(formula(signature, body), modes="vjp jvp")
    assert compared and ("capacitance" in code) == kept


def test_woodbury_refuses_to_lose_digits():
    with pytest.raises(np.linalg.LinAlgError, match="too small for Woodbury"):
        gradient("U: matrix[n, k], d: positive[n]", "return logdet(U @ U.T + diag(d))", K, np.array([1e-12, 1]))


def test_powers_of_sizes_are_not_integers():
    assert gradient("x: vector[n]", "return 2**n * x[0] + 2**-n * x[1]", np.ones(70))[:2] == pytest.approx([2**70, 0])


def test_options():
    assert compare(GP, wrt=["y"])[1] and "K_bar" not in matcalc.generate(GP, wrt="y", plain=True)
    assert "def f(c):" in matcalc.generate(formula("c: const[scalar]", "return c**2"), plain=True)
    module = pickle.loads(pickle.dumps(matcalc.compile(GP, plain=True)))
    both = pickle.loads(pickle.dumps(module.f_value_and_grad))
    assert both(K, np.ones(2))[1][1] == pytest.approx(np.linalg.solve(K, np.ones(2)))


@pytest.mark.parametrize("case", [*hard_points.DROPPED, *hard_points.KINKS][::3], ids=lambda case: case.body)
def test_hard_points(case):
    with np.errstate(all="ignore"):
        found = matcalc.compile(case.source, plain=True).f_value_and_grad(*case.arrays)[1][0]
    assert found == pytest.approx(case.gradient(), abs=1e-12)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-11, 1e-8, 1e-6, 1e-5, 1e-4, 1e-2])
@pytest.mark.parametrize("centre", [0, 1])
def test_close_eigenvalues(centre, gap):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    S, B = Q * [centre, centre + gap, 2] @ Q.T, Q + Q.T
    body = "w, V = eigh(S); return tr(B @ V @ diag(exp(w)) @ V.T)"
    found = gradient("S: symmetric[n, n], B: const[matrix[n, n]]", body, S, B)
    assert found == pytest.approx(linalg.expm_frechet(S, B)[1], abs=1e-9)


@pytest.mark.parametrize(
    "body, A",
    [
        ("w, V = eigh(A); return V[0, 0]**2", np.eye(2)),
        ("return eigvalsh(A)[0]", np.eye(2)),
        ("U, s, Vt = svd(A); return sum(U @ Vt)", np.diag([1.0, 0])),
        ("return sum(pinv(A))", np.ones((2, 2))),
    ],
)
def test_a_point_with_no_derivative_raises(body, A):
    with pytest.raises(np.linalg.LinAlgError, match="no derivative|rank deficient"):
        gradient("A: symmetric[n, n]", body, A)


@pytest.mark.parametrize(
    "result, fixed",
    [("V @ diag(tanh(w)) @ V.T", False), ("V**2", False), ("V", True), ("V @ V", True), ("V @ w", True)],
)
def test_signs_are_fixed_only_where_they_matter(result, fixed):
    code, compared = compare(formula("S: symmetric[n, n]", f"w, V = eigh(S); return {result}"), modes="value")
    assert compared and ("signs" in code) == fixed


@pytest.mark.parametrize(
    "name", ["np", "cholesky", "value", "n", "lambda", "args", "pullback", "_", "l", "Σ", "f_grad"]
)
def test_argument_names(name):
    source = formula(f"{name}: spd[k, k], y: vector[k]", f"return y @ inv({name}) @ y * sqrt(k) + logdet({name})")
    code, compared = compare(source, [0], modes="grad jvp vjp")
    assert compared == 4 and (name in ("lambda", "_") or f"def f_vjp({name}, y)" in code)
    assert_lint_free(code)


@pytest.mark.parametrize("name", ["np", "expm", "min"])
def test_function_names(name):
    source = formula("A: matrix[m, n]", "return sum(svdvals(A)[:1])") + f"def {name}(x: scalar):\n    return exp(x)\n"
    code, compared = compare(source, modes="value vjp")
    assert compared == 12 and compare("expm", modes="value")[1]
    assert_lint_free(code)


def test_refusals(monkeypatch):
    with pytest.raises(MatcalcError, match="lambert is solved by Newton's method"):
        matcalc.generate(sample_programs.source("implicit", "lambert"), plain=True)
    result = CliRunner().invoke(main, ["gen", "tr(X)", "--plain", "--target", "torch"])
    assert result.exit_code == 2 and "not for the torch target" in result.output
    monkeypatch.delitem(translation.SPELLINGS, "_cho_logdet")
    with pytest.raises(MatcalcError, match="cannot be written plainly.*_cho_logdet"):
        matcalc.generate(GP, plain=True)


def test_each_spelling_has_a_kernel():
    assert {*translation.SPELLINGS, *translation.WAIVED} <= set(KERNELS)


def test_build_writes_tests_that_pass(tmp_path):
    (tmp_path / "model.mc").write_text(GP + "def g(L: lower[n, n], x: vector[n]):\n    return inv(L) @ x\n")
    table = '[tool.matcalc]\nplain = true\n[[tool.matcalc.modules]]\nsource = "model.mc"\noutput = "model.py"\n'
    (tmp_path / "pyproject.toml").write_text(table + 'tests = "test_model.py"\n')
    assert CliRunner().invoke(main, ["build", "--project", str(tmp_path)]).exit_code == 0
    assert "cho_solve((L_K, True), y)" in (tmp_path / "model.py").read_text("utf-8")
    done = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "2 passed" in done.stdout, done.stdout
