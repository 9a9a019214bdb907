"""SymPy's own evaluation and differentiation of explicit matrices is the reference in both directions."""

import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from sympy.matrices.expressions import DiagMatrix, DiagonalMatrix, DiagonalOf, DotProduct

import matcalc

m, n = sp.symbols("m n", integer=True, positive=True)
SIZES = {"m": 3, "n": 2}
A, B, X = sp.MatrixSymbol("A", n, n), sp.MatrixSymbol("B", n, n), sp.MatrixSymbol("X", m, n)
x, y, r = sp.MatrixSymbol("x", n, 1), sp.MatrixSymbol("y", m, 1), sp.MatrixSymbol("r", 1, n)
c = sp.MatrixSymbol("c", 1, 1)
s, t, k = sp.Symbol("s", positive=True), sp.Symbol("t"), sp.Symbol("k", integer=True)

EXPRESSIONS = [
    x.T * A * x,
    sp.Trace(A.I * X.T * X) / 2 + sp.log(sp.Determinant(A)) * n,
    (y.T * X * (X.T * X + s * sp.Identity(n)).I * X.T * y) * t,
    sp.log(sp.Trace(x.T * x)) + sp.sqrt(s) * sp.exp(-t) + sp.log(sp.gamma(s)) + sp.pi + 0.25 * sp.E,
    y * r * A + X,
    (x.T * x).I * x.T * A + r,
    x * c * r * x,
    sp.HadamardProduct(A, B.T, x * r) + sp.HadamardPower(A, 3),
    A**3 - A**-2,
    (X * x).applyfunc(sp.tanh).T * y.applyfunc(lambda u: u**2 / (s + sp.cosh(u))),
    sp.KroneckerProduct(A, x) * B * sp.KroneckerProduct(x, r),
    sp.BlockMatrix([[A, x], [r, c]]).I,
    X[1:, :1].T * y[1:, :] * A[0, 1] * x[1, 0],
    DiagMatrix(x) * DiagonalMatrix(A) * DiagonalOf(B),
    sp.OneMatrix(1, m) * X * x * sp.Max(t, s) + DotProduct(x, r.T) * c,
    sp.ImmutableMatrix([[s, t**2], [sp.sin(t), 1]]),
    sp.log((x.T * (X.T * X + s * A) * x)[0, 0]) + (x.T * x)[0, 0],
    sp.Sum(sp.exp(t * A[k, k]) * x[k, 0] ** 2 + s, (k, 0, n - 1)),
]
SCALARS = [*EXPRESSIONS[:4], EXPRESSIONS[9], *EXPRESSIONS[-2:], r * A.I * x * c, sp.Symbol("softmax")]


def explicit(expression, values):
    """Evaluates from the leaves up, with each symbol replaced by a number or an explicit matrix."""
    if expression in values:
        return values[expression]
    if isinstance(expression, sp.Symbol):
        return sp.Integer(SIZES[expression.name]) if expression.name in SIZES else expression
    if isinstance(expression, sp.MatrixBase):
        return expression.xreplace(values)
    if not expression.args:
        return expression
    args = [explicit(arg, values) for arg in expression.args]
    if isinstance(expression, sp.BlockMatrix):
        rows = [sp.Matrix.hstack(*(explicit(b, values) for b in row)) for row in expression.blocks.tolist()]
        return sp.ImmutableMatrix(sp.Matrix.vstack(*rows))
    if isinstance(expression, DiagMatrix | DiagonalMatrix):
        return sp.ImmutableMatrix(sp.diag(*(args[0] if args[0].cols == 1 else args[0].diagonal())))
    if isinstance(expression, DiagonalOf):
        return args[0].diagonal().T
    if isinstance(expression, sp.Inverse):
        return args[0].inv()
    rebuilt = expression.func(*args)
    if isinstance(rebuilt, sp.MatMul | sp.MatPow | sp.Trace | sp.Determinant | sp.Sum | DotProduct):
        rebuilt = rebuilt.doit()
    return rebuilt.as_explicit() if isinstance(rebuilt, sp.MatrixExpr) else rebuilt


def numbers(expression, values):
    return np.array(explicit(expression, values).evalf(), float).squeeze()


def sample(symbols, rng):
    values = {}
    for symbol in symbols:
        shape = [int(explicit(size, {})) for size in getattr(symbol, "shape", ())]
        drawn = rng.uniform(0.2, 1.0, shape) + (2 * np.eye(*shape) if shape else 0)
        values[symbol] = sp.ImmutableMatrix(drawn) if shape else sp.Float(drawn)
    return values


def arguments_of(expression):
    return sorted(expression.free_symbols - {m, n}, key=str)


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=range(len(EXPRESSIONS)))
def test_an_expression_compiles_to_its_value(expression):
    values = sample(arguments_of(expression), np.random.default_rng(0))
    module = matcalc.compile(expression, modes="value")
    found = module.f(*(numbers(symbol, values) for symbol in values))
    np.testing.assert_allclose(found, numbers(expression, values), rtol=1e-10, strict=True)


@pytest.mark.parametrize("expression", SCALARS, ids=range(len(SCALARS)))
def test_gradients_come_back_in_the_same_symbols(expression):
    formulas = matcalc.derive(expression).to_sympy()
    values, h = sample(arguments_of(expression), np.random.default_rng(1)), 1e-6
    for symbol, v in sample(values, np.random.default_rng(2)).items():
        gradient = formulas.adjoint[symbol.name]
        assert getattr(gradient, "shape", (1, 1)) == getattr(symbol, "shape", (1, 1))
        ahead, behind = (numbers(expression, values | {symbol: values[symbol] + step * v}) for step in (h, -h))
        slope = np.sum(numbers(gradient, values) * numbers(v, {}))
        assert slope == pytest.approx((ahead - behind) / (2 * h), rel=1e-6)


def test_a_textbook_gradient_is_the_textbook_expression():
    assert matcalc.derive(sp.log(sp.Determinant(A))).to_sympy().adjoint == {"A": A.I.T}
    assert matcalc.derive(sp.Trace(A * B), wrt="A").to_sympy().adjoint == {"A": B.T}


@pytest.mark.parametrize(
    "body",
    [
        "sum(softplus(X @ x)) + logsumexp(x) + norm(X) + t * sum(sigmoid(x) * relu(x))",
        "solve(A, X.T) @ softmax(X, axis=1)",
        "tril(A) @ diag(x) @ diag(A) / x, det(A) * x[0]",
        "concat([x, X @ x])[1:] ** t",
        "slogdet(A)[1] * mean(abs(X)) + tr(block([[A, x], [x.T, t]]))",
    ],
)
def test_formulas_agree_with_generated_code(body):
    source = f"def f(A: matrix[n, n], X: matrix[m, n], x: vector[n], t: positive):\n    return {body}"
    formulas, module = matcalc.derive(source).to_sympy(), matcalc.compile(source)
    named = {name: symbol for name, symbol in formulas.symbols.items() if name not in SIZES}
    values = sample(named.values(), np.random.default_rng(3))
    args, tangents = ([numbers(named[prefix + name], values) for name in "AXxt"] for prefix in ("", "d"))
    cotangents = tuple(numbers(symbol, values) for name, symbol in named.items() if name.endswith("_bar")) or (1.0,)
    value, tangent = module.f_jvp(args, tangents)
    gradients = module.f_vjp(*args)[1](cotangents if isinstance(value, tuple) else cotangents[0])
    pairs = (formulas.value, value), (formulas.differential, tangent), (tuple(formulas.adjoint.values()), gradients)
    for found, expected in pairs:
        for a, b in zip(found, expected, strict=True) if isinstance(found, tuple) else [(found, expected)]:
            np.testing.assert_allclose(numbers(a, values), b, rtol=1e-9, atol=1e-12)


def test_a_rule_is_written_in_its_outputs():
    formulas = matcalc.derive("inv").to_sympy()
    Y, dA = formulas.value, formulas.symbols["dA"]
    assert formulas.differential == -Y * dA * Y


def test_declarations_add_structure_and_come_first():
    module = matcalc.compile(x.T * A.I * x, variables=["x: const[vector[n]]", "A: spd[n, n]"])
    (gradient,) = module.f_grad(np.ones(2), 2 * np.eye(2))
    np.testing.assert_allclose(gradient, np.full((2, 2), -0.25))


def test_a_positive_symbol_is_checked():
    with pytest.raises(ValueError, match="s"):
        matcalc.compile(s * t).f(-1.0, 1.0)


def test_any_symbol_name_stays_a_name():
    names = ["\\theta_{1}", "I", "lambda", "exp", "a b", "a_b", "1", "x'", "Aᵀ", "); raise SystemExit #", "\n", "λ"]
    symbols = sorted(map(sp.Symbol, names), key=str)
    expression = sp.exp(sum(k * symbol for k, symbol in enumerate(symbols, 1)))
    assert matcalc.compile(expression, modes="grad").f_grad(*[0.0] * len(names)) == tuple(range(1, len(names) + 1))
    assert matcalc.derive(expression).to_sympy().value.free_symbols == set(symbols)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (sp.besselj(0, t), "besselj"),
        (sp.Sum(x[k, 0], (k, 1, n - 1)), "whole axis"),
        (sp.Sum(k * x[k, 0], (k, 0, n - 1)), "one matrix entry"),
        (sp.Float("1e-400") * t, "range of float64"),
        (sp.I * t, "ImaginaryUnit"),
        (sp.Function("exp")(t), "exp"),
        (A**t, "matrix power"),
        (sp.exp(A), "applyfunc"),
        (sp.Eq(s, t), "Equality"),
        (sp.Integer(3), "no symbols"),
        (sp.Symbol("z", imaginary=True) + t, "real"),
    ],
)
def test_what_cannot_be_read_is_named(expression, message):
    with pytest.raises(matcalc.MatcalcError, match=message):
        matcalc.generate(expression)


def test_what_cannot_be_written_is_named():
    with pytest.raises(matcalc.MatcalcError, match="SymPy cannot express `cholesky`"):
        matcalc.derive("sum(cholesky(K))", variables=["K: spd[n, n]"]).to_sympy()
    both = matcalc.derive("def f(a: scalar):\n    return a**2\ndef g(a: scalar):\n    return a**3")
    with pytest.raises(matcalc.MatcalcError, match="f, g"):
        both.to_sympy()
    assert both.to_sympy("g").adjoint["a"] == 3 * sp.Symbol("a", real=True) ** 2


def test_explain_takes_an_expression():
    assert str(matcalc.explain(sp.Trace(A * B), wrt="A")).count("Bᵀ") >= 1


def test_text_sources_do_not_import_sympy():
    program = "import sys, matcalc as m; m.generate('tr(A @ B)'); m.derive('inv'); sys.exit('sympy' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
