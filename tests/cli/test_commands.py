"""The command line, and the Python functions behind it."""

import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import matcalc
from matcalc.cli import main

GP = "def gp(K: spd[n, n], y: vector[n]):\n    return 0.5 * y.T @ inv(K) @ y + 0.5 * logdet(K)\n"


def run(*args, stdin=None):
    return CliRunner().invoke(main, list(map(str, args)), input=stdin, catch_exceptions=False)


def spawn(*args, **environment):
    command = [sys.executable, "-m", "matcalc", *args]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, check=True).stdout


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "gp.mc"
    path.write_text(GP)
    return path


def test_every_kind_of_source_is_read(source):
    assert run("derive", source).stdout == run("derive", "-", stdin=GP).stdout
    assert "B̄ = G" in run("derive", "solve").stdout
    assert "X̄ = −X⁻ᵀ" in run("derive", "-logdet(X)").stdout
    assert "X̄ = X⁻¹" in run("derive", "logdet(X)", "--var", "X: spd[n, n]").stdout


def test_wrt_chooses_the_arguments(source):
    (function,) = json.loads(run("derive", source, "--wrt", "y", "--format", "json").stdout)["functions"]
    (gradient,) = matcalc.compile(source, wrt="y").gp_grad(2 * np.eye(2), [2, 4])
    assert "K̄" not in json.dumps(function, ensure_ascii=False)
    np.testing.assert_allclose(gradient, [1, 2])


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("derive", "tr(A @"), "<formula>:1:"),
        (("derive", "missing.mc"), "missing.mc"),
        (("derive", "tr(Beta)", "--wrt", "Bet"), "did you mean `Beta`?"),
        (("gen", "tr(A)", "--modes", "grad,hesian"), "did you mean `hessian`?"),
        (("check", "tr(A)", "--claim", "nonsense"), "name the argument first"),
        (("rules", "choleski"), "cholesky"),
    ],
)
def test_bad_input_exits_2_with_a_message(args, message):
    result = run(*args)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_check_exits_1_on_a_wrong_claim(source):
    assert run("check", source).exit_code == 0
    assert run("check", source, "--claim", "y: solve(K, y)").exit_code == 0
    assert run("check", source, "--claim", "y: solve(K, y)", "--claim", "y: -solve(K, y)").exit_code == 1


def test_a_failed_gen_leaves_the_old_output(source, tmp_path, monkeypatch):
    output = tmp_path / "out" / "gp.py"
    assert run("gen", source, "-o", output).exit_code == 0
    before = output.read_bytes()
    assert before.decode() == matcalc.generate(source)
    assert run("gen", "tr(A @", "-o", output).exit_code == 2

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    assert "No space left" in run("gen", "tr(A)", "-o", output).stderr
    assert [path.read_bytes() for path in output.parent.iterdir()] == [before]


def test_gen_does_not_write_over_its_source(source):
    assert run("gen", source, "-o", source).exit_code == 2
    assert source.read_text() == GP


def test_derive_and_gen_never_import_a_via_module():
    rule = "rule r(A: spd[n, n]) -> (U: upper[n, n]):\n    U.T @ U = A\n    via no_such_module.r\n"
    assert run("derive", "-", stdin=rule).exit_code == run("gen", "-", stdin=rule).exit_code == 0
    with pytest.raises(ImportError, match="no_such_module"):
        matcalc.compile(rule).r(np.eye(2))


def test_rules_lists_and_describes():
    assert {"cholesky", "svd", "einsum"} <= set(run("rules").stdout.replace("(", " ").split())
    assert "L @ L.T = A" in run("rules", "cholesky").stdout


def test_an_ascii_console_gets_ascii_and_code_stays_utf8(source):
    assert spawn("explain", str(source), PYTHONIOENCODING="ascii").isascii()
    assert spawn("gen", str(source), PYTHONIOENCODING="ascii").decode() == matcalc.generate(source)


def test_output_does_not_depend_on_the_hash_seed():
    formula = "tr(inv(A) @ B @ B.T) + sum(tanh(B)) + norm(cholesky(A) @ x)"
    for command in "gen", "explain":
        assert spawn(command, formula, PYTHONHASHSEED="1") == spawn(command, formula, PYTHONHASHSEED="2")


def test_compiled_functions_reach_another_process():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)([[4.0]], [0.0]))"
    sent = pickle.dumps(matcalc.compile(GP).gp)
    received = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True).stdout
    assert float(received) == pytest.approx(np.log(2))


@pytest.mark.parametrize(
    "options", [{"target": "nunpy"}, {"modes": 3}, {"wrt": []}, {"symmetric": "upper"}, {"variables": [3]}]
)
def test_bad_options_raise_the_one_error(options):
    with pytest.raises(matcalc.MatcalcError):
        matcalc.compile(GP, **options)
