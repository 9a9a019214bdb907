"""A gradient printed as source compiles again, and has the gradient's value."""

import numpy as np
import pytest
import sample_programs
from printed_steps import PROGRAMS

from matcalc import algebra as al
from matcalc import calculus, language, present, verify
from matcalc.errors import MatcalcError

MORE = {
    "shadowed built-ins": "def f(outer: matrix[n, n], solve: vector[n]):\n    return solve @ inv(outer) @ solve\n",
    "shadowing rule": "rule solve(A: spd[n, n], b: vector[n]) -> (x: vector[n]):\n    A @ x + x**3 = b\n\n"
    "def f(A: spd[n, n], b: vector[n]):\n    return sum(solve(A, b)**2)\n",
    "cotangent's name taken": "def f(x: vector[n], y_bar: vector[n], x_bar: scalar):\n    return x_bar * x * y_bar\n",
    "strides": "def f(x: vector[n], A: matrix[n, n]):\n    return sum(x[::2]**2) + x[::-1] @ x + sum(A[1:, ::-2]**3)\n",
    "triangles": "def f(A: matrix[m, n]):\n    return sum((tril(A, 2) - 3 * triu(A, 2) + triu(A, -2))**2)\n",
    "fractions": "def f(x: positive[n], t: positive):\n    return sum(x**(1 / 3) / (7 * t) - 1e-9 / x + 2**x)\n",
    "borders": "def f(A: matrix[n, n], x: vector[n], t: scalar):\n    return det(block([[A, x], [x.T, t]]))\n",
    "negative square": "def f(x: vector[n], t: scalar):\n    return sum(exp(-x**2) * (-t)**3)\n",
}


def assert_round_trip(source, name):
    module = language.load(source)
    function = module.functions[name]
    formulas = calculus.formulas(function)
    printed = present.Report([formulas], sources=module.sources).render("source")
    again = list(language.load(printed).functions.values())[-1]
    assert again.name == name + ("_grad" if function.is_scalar else "_adjoint")

    rng = np.random.default_rng(1)
    sizes = verify.sample_sizes(function, rng, smallest=3)
    seeds = [al.cotangent_of(output) for output in formulas.outputs]
    values = {x: verify.sample(x, sizes, rng) for x in [*(param.symbol for param in function.params), *seeds]}
    given = dict(zip((param.symbol for param in again.params), values.values()))
    values |= {seeds[0]: 1.0} if function.is_scalar else {}
    if function.rule:
        values.update(zip(formulas.outputs, verify.evaluate(function.results, values, sizes)))
    expected = verify.evaluate(formulas.adjoint, values, sizes)
    for found, wanted in zip(verify.evaluate(again.results, given, sizes), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-8 * (1 + np.abs(wanted).max()), strict=True)


def needs_a_loop(topic, name):
    adjoint = calculus.formulas(sample_programs.function(topic, name)).adjoint
    return any(isinstance(node, al.Recurrence | al.LinearSolve) for node in al.postorder(adjoint))


@pytest.mark.parametrize(("topic", "name"), sample_programs.functions())
def test_sample_program(topic, name):
    if needs_a_loop(topic, name):
        with pytest.raises(MatcalcError, match="the language cannot express"):
            assert_round_trip(sample_programs.source(topic, name), name)
    else:
        assert_round_trip(sample_programs.source(topic, name), name)


@pytest.mark.parametrize(("topic", "name"), [*PROGRAMS, ("recurrences", "force")])
def test_loops_are_for_statements(topic, name):
    assert_round_trip(sample_programs.source(topic, name), name)


@pytest.mark.parametrize("name", ["cholesky", "qr", "lu", "eigh", "svd", "solve", "det", "expm", "pinv", "softmax"])
def test_built_in(name):
    assert_round_trip(name, name)


@pytest.mark.parametrize("case", MORE)
def test_awkward_program(case):
    assert_round_trip(MORE[case], "f")


def test_source_is_numpy():
    source = "def f(A: matrix[m, n], b: vector[n], u: const[vector[m]]):\n    return u @ tanh(A + b) @ b\n"
    printed = present.Report([calculus.formulas(language.load(source).functions["f"])]).render("source")
    scope = {"m": 2, "n": 3, **{name: getattr(np, name) for name in ("tanh", "outer", "sum", "diag", "ones")}}
    exec("from __future__ import annotations\n" + printed, scope)
    A, b, u = np.arange(6.0).reshape(2, 3) / 9, np.array([0.1, -0.2, 0.3]), np.array([1.0, 2.0])
    A_bar = np.outer(u, b) / np.cosh(A + b) ** 2
    found = scope["f_grad"](A, b, u)
    np.testing.assert_allclose(found[0], A_bar)
    np.testing.assert_allclose(found[1], A_bar.sum(axis=0) + u @ np.tanh(A + b))
