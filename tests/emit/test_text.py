"""The module as text: names, docstrings, layout and reproducibility."""

import ast
import os
import subprocess
import sys

import numpy as np
import pytest
import sample_programs
from generated_modules import assert_lint_free, build, formula, run, text

from matcalc import emit
from matcalc.emit.syntax import layout
from matcalc.emit.syntax.code import Statement, definition

K = np.array([[4.0, 2.0], [2.0, 5.0]])


@pytest.mark.parametrize("topic", sample_programs.TOPICS)
def test_samples_pass_ruff(topic):
    code = text(sample_programs.source(topic))
    assert "E501" not in code
    assert_lint_free(code)


@pytest.mark.parametrize(
    "name",
    ["np", "math", "value", "batch", "min", "lambda", "args", "pullback", "_cholesky", "_", "L", "Σ", "ϕ", "f_grad"],
)
def test_argument_names(name):
    source = formula(f"{name}: spd[n, n], y: vector[n]", f"return y @ inv({name}) @ y * sqrt(n) + logdet({name})")
    code = text(source)
    assert_lint_free(code)
    module, a = run(code), np.linalg.solve(K, [1, 2])
    wanted = np.linalg.inv(K) - np.sqrt(2) * np.outer(a, a)
    assert np.allclose(module.f_grad(K, [1, 2])[0], wanted)
    assert np.allclose(module.f_vjp(K, [1, 2])[1](1.0)[0], wanted)
    assert np.allclose(module.f_jvp((K, [1, 2]), (K, [0, 0]))[1], np.sum(wanted * K))


@pytest.mark.parametrize("name", ["np", "len", "zip", "blas", "_cholesky", "_routine", "ValueError", "_f_arguments"])
def test_function_names(name):
    code = text(formula("S: spd[n, n]", "return exp(logdet(S))") + f"def {name}(S: spd[n, n]):\n    return logdet(S)\n")
    module = run(code)
    assert getattr(module, name)(K) == pytest.approx(np.log(16))
    assert module.f(K) == pytest.approx(16)
    with pytest.raises(ValueError, match="not symmetric"):
        module.f(np.tril(K))


def test_own_function_keeps_a_derived_name():
    module = build(formula("x: scalar", "return x**2") + "def f_grad(x: scalar):\n    return 5 * x\n")
    assert module.f_grad(3.0) == 15 and module.f_grad_(3.0) == (6,)


@pytest.mark.parametrize(
    "words", ['"""; raise SystemExit; """', "a \\N{x} \\", 'ends in "', "bell \a and \u202e", "語" * 200]
)
def test_docstrings_stay_text(words):
    body = layout.source(definition("f", [], [Statement(layout.docstring([words]))]))
    (statement,) = ast.parse(body).body[0].body
    assert "".join(statement.value.value.split()) == "".join(words.split())


def test_long_lines_are_wrapped():
    names = [f"coefficient_{i}" for i in range(30)]
    source = formula(", ".join(f"{name}: vector[n]" for name in names), f"return sum(sin({' + '.join(names)}))")
    code = text(source)
    assert "E501" not in code
    assert_lint_free(code)
    assert run(code).f_grad(*np.full((30, 1), 0.1))[-1] == pytest.approx(np.cos(3))


def test_output_is_the_same_in_every_process():
    script = "import sys; from matcalc import emit, language; functions = language.load(sys.stdin.read()).functions"
    script += "; sys.stdout.buffer.write(emit.module(list(functions.values())).encode())"
    source = sample_programs.source("core", "posterior")
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], input=source.encode(), env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert outputs == {text(source).encode()}


def test_module_holds_only_what_it_reaches():
    code = text(formula("x: vector[n]", "return sum(x**2)"), modes=emit.MODES)
    assert "_cholesky" not in code and "matcalc" not in code.split("\n", 1)[1]
