"""What a bare formula's author is told about guessed types, and sizes at which a formula has no value."""

import numpy as np
import pytest
from language_helpers import fault, program

import matcalc
from matcalc.language import load


@pytest.mark.parametrize(
    ("text", "syntax", "noted"),
    [
        ("1/(2*m)*norm(X@w-y)^2", "python", "m"),
        ("1/2*x'@A@x - b'@x + c", "python", "c"),
        ("a * dot(x, x) + c", "python", "ac"),
        ("x'*A*x + c*sin(y)'*x", "matlab", "c"),
        ("A @ x + b", "python", ""),
        ("x * sin(y)", "python", ""),
    ],
)
def test_a_vector_that_may_be_a_number_is_noted(text, syntax, noted):
    assumptions = load(text, syntax=syntax).assumptions
    assert "".join(line[0] for line in assumptions if f'--var "{line[0]}: scalar"' in line) == noted


@pytest.mark.parametrize("text", ["tr(kron(X, Y))", "logdet(kron(X, Y))", "tr(kron(X, X))", "tr(inv(X ⊗ Y ⊗ Z))"])
def test_kronecker_factors_are_square_if_their_product_must_be(text):
    assert all(param.symbol.is_square for param in load(text).functions["f"].params)


def test_kronecker_factors_are_otherwise_free():
    assert not any(param.symbol.is_square for param in load("sum(kron(X, Y))").functions["f"].params)


@pytest.mark.parametrize(
    ("text", "variables", "advice"),
    [
        ("(y - X @ β)' @ (y - X @ β)", [], '--var "β: vector[n]"'),
        ("norm(X @ β)", ["X: matrix[m, n]"], '--var "β: vector[n]"'),
        ("logdet(k)", [], '--var "k: matrix[n, n]"'),
        ("α @ β", [], "guessed by its letter (α, β)"),
        ("e^(x'@x)", [], "`exp(x)`"),
        (program("e**t"), [], "`exp(x)`"),
        (r"x^\top A x", [], "`x'`"),
        (r"\frac{1}{2} x", [], "LaTeX is not read"),
        (r"x \cdot y", [], "LaTeX is not read"),
    ],
)
def test_a_hint_points_to_the_likely_cause(text, variables, advice):
    assert advice in str(fault(text, variables=variables))


@pytest.mark.parametrize(
    ("body", "bad", "message", "good", "value"),
    [
        ("mean(x)", 0, "n must not be zero", 1, 1),
        ("sum(x**2) / (n - 1)", 1, "n - 1 must not be zero", 2, 2),
        ("sum(x) / (n / 2 - 1)", 2, "n - 2 must not be zero", 1, -2),
        ("sum(x) * sqrt(n - 3)", 2, "n - 3 must not be negative", 3, 0),
        ("sum(x) / sqrt(n)", 0, "n must not be zero", 4, 2),
        ("sum(x) * log(n - 1)", 1, "n - 1 must be above zero", 2, 0),
        ("sum(x) / log(n)", 1, "n - 1 must not be zero", 2, 2 / np.log(2)),
    ],
)
def test_a_size_outside_the_domain_is_named(body, bad, message, good, value):
    f = matcalc.compile(program(body, "x: vector[n]")).f_value_and_grad
    with pytest.raises(ValueError, match=message):
        f(np.ones(bad))
    assert f(np.ones(good))[0] == pytest.approx(value)
