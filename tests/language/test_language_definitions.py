"""What the later stages are told: promises, checks, bounds, rules and inferred types."""

from fractions import Fraction

import pytest
from language_helpers import function, program

from matcalc import algebra
from matcalc.language import formula, library, load, other_functions


def promises(f):
    return [(node.kind, node.subject) for node in algebra.postorder(f.results) if isinstance(node, algebra.Promise)]


def test_numbers_are_exact():
    assert function("0.1 + 0.2 - 1e-1").results[0].number == Fraction(1, 5)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("cholesky(M @ S)", [("spd", "M @ S")]),
        ("K: spd[n, n] = M + S; cholesky(K)", [("spd", "K")]),
        ("eigvalsh(M)", [("symmetric", "M")]),
        ("cholesky(A.T @ A + s * I)", []),
        ("Y = A.T; K: spd[n, n] = Y @ A + s * I; K", []),
        ("p: positive[n] = exp(x); q: positive = t; p * q", [("positive", "q")]),
    ],
)
def test_what_is_not_inferred_is_promised(body, expected):
    assert promises(function(body)) == expected


def test_checks_outlive_cancellation_and_name_the_callers_text():
    f = load(program("g(M - S)") + "def g(K: matrix[a, a]):\n    return inv(K) @ K\n").functions["f"]
    assert [(check.kind, check.subject) for check in f.checks] == [("invertible", "M - S")]
    assert [(check.kind, check.subject) for check in function("logm(sym(M))").checks] == [("definite", "sym(M)")]


def test_bounds_are_only_those_that_can_fail():
    assert function("x[::2], x[::-1], v[2], concat([x, u])[:n], qr(A)[0]").bounds == ()
    assert [str(bound.size) for bound in function("x[2], A[:n]").bounds] == ["n - 3", "m - n"]


@pytest.mark.parametrize("body", ["Q, R = qr(A); solve(R, x)", "svd(A)[1] + x", "svdvals(A) * x"])
def test_a_minimum_that_must_be_one_side_becomes_a_bound(body):
    f = function(body)
    assert [bound.message for bound in f.bounds] == ["the shapes agree only if m >= n"]
    assert not any("min" in str(node.shape) for node in algebra.postorder(f.results))


def test_assignments_keep_the_authors_names():
    f = function("x = exp(x); x = x + y; c = 2; w, V = eigh(S); c * V @ x")
    assert [a.symbol.name for a in f.assignments] == ["x_2", "x_3", "w", "V"]
    assert {symbol.name for symbol in f.assignments[1].expression.symbols} == {"x_2", "y"}
    assert {symbol.name for symbol in f.assignments[1].value.symbols} == {"x", "y"}
    assert f.assignments[3].symbol.has("orthonormal")


def test_a_rule():
    source = '''
rule root(A: spd[n, n], c: const[scalar]) -> (X: spd[n, n], w: const[vector[2 * n]]):
    """A "root" of \\alpha."""
    X @ X - A = 0
    w = c
    start X = I
'''
    f = load(source).functions["root"]
    rule, (A, _), (X, w) = f.rule, f.rule.params, f.rule.outputs
    assert f.is_tuple and w.const and rule.doc == 'A "root" of \\alpha.'
    assert rule.identities[0][1] is algebra.zeros(A.symbol.shape)
    assert rule.identities[1][1].shape == w.symbol.shape
    assert rule.start == {X.symbol: algebra.eye(A.symbol.shape[0])}


def test_differential_identities_may_call_each_other():
    source = """
    rule sine(x: scalar) -> (y: scalar): d(y) = cosine(x) * d(x); via math.sin
    rule cosine(x: scalar) -> (y: scalar): d(y) = -sine(x) * d(x); via no_such_module.cos
    """
    sine, cosine = (f.rule for f in load(source).functions.values())
    called = [node.rule for node in algebra.postorder(sine.identities[0]) if isinstance(node, algebra.Call)]
    assert called == [cosine] and cosine.via == "no_such_module.cos"


@pytest.mark.parametrize(
    ("text", "variables", "assumptions"),
    [
        ("x' @ A @ x", [], ["x: vector[n]", "A: matrix[n, n]"]),
        ("norm(A @ x - b)^2 + λ * x' @ x", [], ["A: matrix[m, n]", "x: vector[n]", "b: vector[m]", "λ: scalar"]),
        ("y^T @ Σ^-1 @ y * alpha_1", ["Σ: spd[d, d]"], ["y: vector[d]", "alpha_1: scalar"]),
        ("tr(X @ W + eye(p)) / p", [], ["X: matrix[p, n]", "W: matrix[n, p]"]),
        ("r = x1 - mu\nf(x1) = r @ r", [], ["x1: vector[n]", "mu: scalar"]),
        ("concat([x, y]) @ z", [], ["x: vector[m]", "y: vector[n]", "z: vector[m + n]"]),
        ("logdet(X) + n[0] + sum(diag(Y))", [], ["X: matrix[m, m]", "n: vector[k]", "Y: matrix[p, p]"]),
        ("sum(x) / n", ["x: vector[n], t: scalar"], []),
    ],
)
def test_a_bare_formula_states_what_it_assumed(text, variables, assumptions):
    module = load(text, variables=variables)
    assert module.assumptions == assumptions and module.functions["f"].is_scalar


def test_every_block_of_the_library_is_sound_in_both_modes():
    for name in library().spans:
        assert library().function(name).name == name
        assert name in library().source(name).partition("(")[0]
    with algebra.verbatim():
        plain = library().rule("cholesky")
    assert plain is not library().rule("cholesky") is load("cholesky").functions["cholesky"].rule
    assert library().rule("lstsq") is None and "_qr_any" not in library().names()
    assert all(other_functions().values())


def test_a_formula_over_a_functions_names():
    f = function("a = solve(S, x); x @ a")
    assert formula("2 * a / n", f) is function("2 * solve(S, x) / n").results[0]
    assert formula("2*I", f, "matlab", shape=f.params[3].symbol.shape) is function("2 * eye(n)").results[0]


def test_long_chains_that_reuse_their_results_stay_small():
    f = function("; ".join(["M = tanh(M @ M) + M"] * 200 + ["tr(M)"]))
    assert len(list(algebra.postorder(f.results))) < 2000


def test_a_rules_text_can_be_compiled_again_without_the_matlab_flag():
    source = "  rule r(A: matrix[n, n]) -> (X: matrix[n, n]):\n    (2*A)*X' = A.*A*(A)  # a * b\n"
    module = load(source, syntax="matlab")
    again = load(module.sources["r"])
    assert again.functions["r"].rule.identities == module.functions["r"].rule.identities
