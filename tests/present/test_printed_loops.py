"""Loops as `derive` prints them."""

import json

import numpy as np
import pytest
import sample_programs
from printed_steps import PROGRAMS, Experiment, Solution

from matcalc import algebra as al
from matcalc import calculus, present
from matcalc.present import describe
from matcalc.present.layout import Layout
from matcalc.present.recurrences import Recurrences, loops_of


def formulas_of(name, topic="recurrences"):
    return calculus.formulas(sample_programs.function(topic, name))


def section(name, key):
    lines = json.loads(present.Report([formulas_of(name)]).render("json"))["functions"][0][key]
    return [" | ".join([f"{x['left']['text']} = {x['right']['text']}", *x.get("for", ())]) for x in lines]


@pytest.mark.parametrize(("topic", "name"), PROGRAMS)
def test_the_equations_determine_the_value_and_both_derivatives(topic, name):
    formulas, layout = formulas_of(name, topic), Layout()
    recurrences = Recurrences(describe.sheet_for(formulas), layout, loops_of(formulas))
    statements, results = recurrences.define(formulas, as_written=False)
    statements += recurrences.equate([al.cotangent_of(p.symbol) for p in formulas.active], formulas.adjoint)
    statements += recurrences.equate([al.tangent_of(y) for y in results], formulas.forward)
    experiment = Experiment(formulas, results)
    solution = Solution(statements, layout.labels, experiment.given, experiment.sizes)
    for y, value, slope in zip(results, experiment.values, experiment.slopes, strict=True):
        np.testing.assert_allclose(solution(y), value, rtol=1e-9)
        np.testing.assert_allclose(solution(al.tangent_of(y)), slope, rtol=1e-5, atol=1e-6)
    experiment.assert_adjoint(solution)
    assert present.Report([formulas]).render(ascii=True).isascii()


def test_horners_scheme_runs_down_and_its_adjoint_up():
    assert section("horner", "definition") == ["Cₚ = 0", "Cⱼ = 0.4 A Cⱼ₊₁ + c[j] I | j = p − 1, …, 0", "Y = C₀"]
    assert section("horner", "adjoint") == [
        "C̄₀ = Y\u0304",
        "C̄ⱼ₊₁ = 0.4 Aᵀ C̄ⱼ | j = 0, …, p − 1",
        "c̄[j] = tr(C̄ⱼ) | j = 0, …, p − 1",
        "A\u0304 = 0.4 Σⱼ C̄ⱼ Cⱼ₊₁ᵀ",
    ]


def test_the_discrete_adjoint_equation():
    assert section("control", "adjoint") == [
        "x̄_T = x_T",
        "x̄ₜ = xₜ + Aᵀ x̄ₜ₊₁ | t = T − 1, …, 0",
        "U\u0304[t] = uₜ + Bᵀ x̄ₜ₊₁ | t = T − 1, …, 0",
        "x̄ = x̄₀",
    ]


def test_a_step_keeps_its_authors_names_and_is_not_repeated():
    assert "xₜ₊₁ = x′ₜ + Gₜ rₜ | t = 0, …, N − 1" in section("kalman_nll", "definition")
    adjoint = " ".join(section("kalman_nll", "adjoint"))
    assert "Sₜ⁻¹ rₜ" in adjoint and "R + " not in adjoint


def test_a_linear_loops_adjoint_is_named_after_its_own_state():
    assert section("linear", "adjoint")[1] == "x̄′ₜ = A x̄′ₜ₊₁ | t = T − 1, …, 0"


def test_nested_loops_have_a_subscript_each():
    assert "sᵢ,ⱼ₊₁ = tanh(sᵢ,ⱼ + x[j] L[i, j]) | i = 0, …, n − 1 | j = 0, …, i − 1" in section("ragged", "definition")


def test_a_gradient_is_worked_out():
    text = str(present.Report([formulas_of("force")]))
    assert "g = ∇energy(x, K)\n      = K x − sin(x)" in text


def test_one_line():
    assert present.text(formulas_of("power").values[0]) == "tr(Pₖ), where P₀ = I, Pₜ₊₁ = A Pₜ (t = 0, …, k − 1)"
