"""What `derive` prints, as a reader sees it."""

import json

import pytest

from matcalc import algebra as al
from matcalc import calculus, language, present
from matcalc.errors import MatcalcError
from matcalc.present.typeset.letters import columns


def report(source, **options):
    functions = language.load(source).functions.values()
    return present.Report([calculus.formulas(function) for function in functions], **options)


def section(source, key):
    lines = json.loads(report(source).render("json"))["functions"][-1][key]
    return [f"{line['left']['text']} = {line['right']['text']}".replace("A\u0304", "Ā") for line in lines]


def test_a_shared_solve_is_named_once():
    assert section("solve", "adjoint") == ["G = A⁻ᵀ X̄", "Ā = −G Xᵀ", "B̄ = G"]
    assert section("solve", "forward") == ["dX = A⁻¹ (dB − dA X)"]


def test_a_product_and_its_transpose_are_one_thing():
    source = "def f(K: spd[n, n], y: vector[n]):\n    return 0.5 * y.T @ inv(K) @ y + 0.5 * logdet(K)\n"
    assert section(source, "adjoint") == ["a = K⁻¹ y", "K̄ = ½ (K⁻¹ − a aᵀ)", "y\u0304 = a"]


def test_the_authors_name_is_preferred():
    source = "def f(A: const[matrix[m, n]], x: vector[n]):\n    r = sin(A @ x)\n    return sum(exp(r))\n"
    assert "exp(r)" in section(source, "adjoint")[-1]


def test_a_helper_takes_no_name_of_an_argument_or_size():
    source = "def f(K: spd[u, u], a: vector[u]):\n    return a.T @ inv(K) @ a\n"
    assert section(source, "adjoint")[0] == "v = K⁻¹ a"


@pytest.mark.parametrize(("name", "most"), [("cholesky", 30), ("eigh", 70), ("qr", 70), ("svd", 230)])
def test_factorizations_are_short(name, most):
    assert sum(map(columns, section(name, "adjoint"))) <= most


def test_special_notation_is_defined():
    assert "Φ(X) is the lower triangle with the diagonal halved" in report("cholesky").render(width=200)
    assert "Fᵢⱼ = 1 / (wⱼ − wᵢ)" in str(report("eigh"))


@pytest.mark.parametrize(
    ("rule", "equation"),
    [
        ("rule r(W: matrix[n, n], b: vector[n]) -> (x: vector[n]):\n    W @ x + x**3 = b\n", ")ᵀ λ = x̄"),
        ("rule r(W: matrix[n, n], B: matrix[n, k]) -> (X: matrix[n, k]):\n    W @ X + X**3 = B\n", "Wᵀ Λ"),
    ],
)
def test_an_implicit_rule_shows_its_adjoint_equation(rule, equation):
    assert any(equation in line for line in section(rule, "adjoint"))


@pytest.mark.parametrize(
    ("formula", "printed"),
    [
        ("sum(A, axis=1)", "rowsum(A)"),
        ("sum(A, axis=0)", "colsum(A)"),
        ("sum(A)", "sum(A)"),
        ("A[1:, :-1]", "A[1:, :−1]"),
        ("inv(A) @ ones(n)", "A⁻¹ 𝟏"),
        ("einsum('ij,k->ikj', A, x)", "[Aᵢⱼ xₖ]ᵢₖⱼ"),
        ("x[-1]", "x[−1]"),
        ("x[::2]", "x[::2]"),
        ("sym(A @ B)", "sym(A B)"),
        ("A + A.T", "A + Aᵀ"),
        ("-A + B", "B − A"),
        ("A * (A @ B)", "A ⊙ (A B)"),
        ("(x @ x) * x", "(xᵀ x) x"),
        ("inv(A + B).T", "(A + B)⁻ᵀ"),
        ("1e-8 * x / n", "10⁻⁸ x / n"),
        ("A**2 @ A @ A", "A°² A²"),
    ],
)
def test_one_line(formula, printed):
    source = f"def f(A: matrix[n, n], B: matrix[n, n], x: vector[n]):\n    return {formula}\n"
    assert present.text(language.load(source).functions["f"].results[0]) == printed


def test_one_line_uses_given_names():
    A, x = al.symbol("A", al.shape_of("n", "n")), al.symbol("x", al.shape_of("n"))
    assert present.text(al.apply("exp", al.matmul(A, A, x)), {al.matmul(A, x): "r"}) == "exp(A r)"


def test_summary_is_short_or_empty():
    assert present.summary(calculus.program(language.library().function("solve"), "vjp"))[0] == "G = A⁻ᵀ X̄"
    assert present.summary(calculus.program(language.load(reusing(30)).functions["f"], "grad")) == []


def reusing(count, line="X = tanh(X @ X) + X"):
    return "def f(X: matrix[n, n]):\n" + f"    {line}\n" * count + "    return tr(X)\n"


@pytest.mark.parametrize("line", ["X = tanh(X @ X) + X", "X = X @ X"])
@pytest.mark.parametrize("format", ["text", "source"])
def test_output_grows_linearly(format, line):
    short, long = (len(report(reusing(count, line)).render(format, width=100)) for count in (15, 30))
    assert long < 3 * short


@pytest.mark.parametrize("width", [40, 80])
@pytest.mark.parametrize("ascii", [False, True])
def test_text_fits(width, ascii):
    for source in ("svd", reusing(3, "X = inv(X @ X.T + I) @ softmax(X, axis=1) / tr(X)")):
        text = report(source).render(width=width, ascii=ascii)
        assert max(map(columns, text.splitlines())) <= width
        assert text.isascii() == ascii


def test_assumptions_and_cost_are_shown():
    text = str(report("tr(A @ B)", assumptions=["A: matrix[m, n]"], costs={"f": "2 m n"}))
    assert "Assumed: A: matrix[m, n]." in text and "2 m n flops" in text


def test_a_sparse_inverse_meets_only_vectors():
    source = "def f(k: positive[m], G: const[sparse[m, n]], b: const[vector[n]]):\n"
    source += "    return sum(solve(G.T @ diag(k) @ G, b))\n"
    lines = section(source, "adjoint")
    assert sorted(line.split("⁻¹")[1] for line in lines if "⁻¹" in line) == [" b", " 𝟏"]
    assert "besides sparse factorizations" in str(report(source, costs={"f": "m"}))


def test_notebook_display():
    shown = report("inv")
    assert r"\bar{A} &= -Y^{\top }\,\bar{Y}\,Y^{\top }" in shown._repr_markdown_()
    assert shown._repr_latex_().count("$$") == 2


def test_unknown_format():
    with pytest.raises(MatcalcError, match="text, latex, source, json"):
        report("inv").render("html")
