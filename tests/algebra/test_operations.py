"""Every operation has all its parts, and they agree with its reference. A new one needs only a line in SAMPLES."""

from fractions import Fraction

import numpy as np
import pytest
from generated_modules import run

from matcalc import algebra as al
from matcalc import calculus, emit, language, present, verify
from matcalc.algebra import UNIT, Size, shape_of
from matcalc.calculus.derivation import lowered
from matcalc.present.code import expression
from matcalc.present.source_lines import Writer
from matcalc.teach import indices

M, N = Size.of("m"), Size.of("n")
SIZES = {"m": 4, "n": 3}
TYPES = "A: matrix[n, n], B: matrix[n, n], X: matrix[m, n], T: tensor[m, n, n], x: vector[n], y: vector[n]"
TYPES += ", Q: orthonormal[m, n], S: sparse[n, n], i: index[n], j: index[m, n], keep: mask[m, n]"
PARAMS = language.load(f"def f({TYPES}):\n    return x").functions["f"].params
A, B, X, T, x, y, Q, S, i, j, keep = (param.symbol for param in PARAMS)
t, r = (al.symbol(name, (N, UNIT), role="bound") for name in "tr")
(EXPONENTIAL,) = al.call(language.library().rule("expm"), [A])
ONE = Fraction(1)
BELOW = al.apply("less", x, y)


def result_of(body, others=""):
    return language.load(f"{others}def f({TYPES}):\n    {body}").functions["f"].results[0]


SAMPLES = [
    *(A, al.zeros(X.shape), al.ones(x.shape), al.eye(N), al.pi(), al.size(M), al.select(N, N - 1, 1)),
    al.sub(A, al.scale(2, B)),
    al.product([(A, 1), (B, 2), (al.trace(A), 1)]),
    al.matmul(X, A, x),
    al.transpose(X),
    al.reshape(T, shape_of(M * N, N)),
    al.concat([X, A], 0),
    al.broadcast(al.reshape(X, shape_of(M, 1, N)), T.shape),
    al.Cumsum.of(T, 1),
    *(al.INFINITY, al.Scale.of(X), al.Prod.of(X), al.Cumprod.of(X), al.LogCumsumExp.of(x)),
    *(al.LinearScan.of(al.taken(A, al.select(N, N - 1, 1), 0), B, reverse) for reverse in (False, True)),
    al.einsum("ijk,j->ki", T, x),
    *(al.trace(A), al.diag(x), al.diagpart(A), al.tri(X, 1, Fraction(1, 2), 0), al.kron(X, A)),
    *(al.apply("tanh", X), al.softmax(X), al.logsumexp(X), al.norm(X), al.direction(X)),
    *(al.inv(A), al.det(A), al.logdet(A), al.detsign(A), al.logabsdet(A), al.adjugate(A), al.adjugate_slope(A, B)),
    al.promise(al.add(al.power(x, 2), al.apply("sin", y), al.number(2)), "positive", "p"),
    al.kink(x),
    *(al.Extreme.of(X, "max"), al.Ranking.of(X, "argsort"), al.Truth.of(BELOW), al.Cleared.of(x, BELOW)),
    *(al.apply("where", BELOW, x, y), al.Choice.of(BELOW, al.arange(N), al.position(1))),
    al.log_weights(al.centred(x)),
    al.sliced(al.matmul(X, al.select(N, N - 1, 1))),
    al.sample(A, S),
    al.complement(Q),
    al.gap(A, x, -1),
    al.divided(x, al.apply("exp", t), al.apply("exp", t), al.apply("exp", t), t, -1),
    al.sylvester(A, B, al.matmul(A, B), [(ONE, 1, 0), (ONE, 0, 1)]),
    al.recurrence(A, T),
    al.linear_solve(y, al.matmul(A, t), al.matmul(al.transpose(A), r), t, r, "f"),
    al.newton(
        y, al.sub(al.add(t, al.power(t, 3)), x), al.divide(r, al.add(al.ONE, al.scale(3, al.power(t, 2)))), t, r, "f"
    ),
    *(al.real(keep), al.arange(N, M, -2), al.position(N - 1)),
    al.index_arithmetic(j, i, "-"),
    al.within(i, M),
    al.distinct(i, al.index_arithmetic(al.arange(N), al.position(1), "+")),
    al.broadcast(i, X.shape),
    *(
        al.gather(T, [j, i], 1),
        al.scatter(T, [j], [M]),
        al.put(X, x, [al.index_arithmetic(i, al.position(2), "%"), al.arange(N)]),
    ),
    EXPONENTIAL,
    result_of("for row in X:\n        x = tanh(A @ x) * row\n    return x"),
    result_of("return grad(g)(x, A)", "def g(v: vector[k], W: matrix[k, k]):\n    return sum(sin(W @ v))\n"),
    al.frechet(EXPONENTIAL, B, True),
]
# No mode differentiates a solver, whose rule gives the derivative. A scale counts as a constant.
NEVER_DIFFERENTIATED = al.Newton | al.Scale

RNG = np.random.default_rng(0)
VALUES = {param.symbol: verify.sample(param, SIZES, RNG) for param in PARAMS}


def each(nodes):
    return pytest.mark.parametrize("node", list(nodes), ids=lambda node: node.label)


def value(node, values=VALUES):
    return verify.evaluate([node], values, SIZES)[0]


def agree(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance, strict=True)


def test_every_operation_has_a_sample():
    assert set(al.OPERATIONS) - {al.Loop} == set(map(type, SAMPLES))


@each(SAMPLES)
def test_it_is_rebuilt_from_its_operands_and_with_other_sizes(node):
    assert node.rebuilt(node.args) is node
    sizes = {"m": Size.of("p"), "n": Size.of("q")}
    (renamed,) = al.substitute([node], {}, sizes)
    assert renamed.shape == node.shape_with(sizes)
    values = {al.substitute([symbol], {}, sizes)[0]: array for symbol, array in VALUES.items()}
    agree(verify.evaluate([renamed], values, {"p": 4, "q": 3})[0], value(node))


@each(SAMPLES)
def test_its_lowering_gives_the_reference(node):
    f = run(emit.module([al.Function("f", PARAMS, (al.real(al.column(node)),))], modes=["value"])).f
    found = f(*(verify.evaluator.as_argument(*pair) for pair in VALUES.items()))
    agree(verify.evaluator.dense(found), value(node))


@each(
    node for node in SAMPLES if node.element is al.Element.REAL and any(map(node.is_linear_in, range(len(node.args))))
)
def test_its_adjoint_moves_it_across_the_inner_product(node):
    g = al.symbol("g", node.shape)
    assert node.reason
    for at in filter(node.is_linear_in, range(len(node.args))):
        step = al.symbol("step", node.args[at].shape, role="tangent")
        others = [
            al.zeros(arg.shape) if isinstance(node, al.Linear | al.Apply) and node.is_linear_in(k) else arg
            for k, arg in enumerate(node.args)
        ]
        moved = node.with_args([*others[:at], step, *others[at + 1 :]])
        values = VALUES | {symbol: verify.sample(symbol, SIZES, RNG) for symbol in (g, step)}
        (adjoint,) = calculus.pull_back([(g, moved)], [step])
        agree(np.sum(value(adjoint, values) * values[step]), np.sum(values[g] * value(moved, values)))


@each(node for node in SAMPLES if node.args and not isinstance(node, NEVER_DIFFERENTIATED))
def test_its_differential_is_the_reference_s_slope(node):
    steps = {
        symbol: verify.direction(symbol, at, RNG) for symbol, at in VALUES.items() if symbol.element is al.Element.REAL
    }
    tangents = {symbol: al.tangent_of(symbol) for symbol in steps}
    (found,) = lowered(calculus.differential(calculus.resolve([node]), tangents), for_code=False)
    ahead, behind = (value(node, {s: at + h * steps.get(s, 0) for s, at in VALUES.items()}) for h in (1e-6, -1e-6))
    agree(value(found, VALUES | {al.tangent_of(s): step for s, step in steps.items()}), (ahead - behind) / 2e-6, 1e-6)


@each(SAMPLES)
def test_its_entries_make_it_up(node):
    at = tuple(al.Index(name, size) for name, size in zip("ijk", node.axes))
    agree(value(indices.as_matrix(indices.entries(node, at, "pqrs"), at)), value(node))


@each(SAMPLES)
def test_it_is_printed_and_what_is_printed_as_source_means_the_same(node):
    shown = al.unguarded([node])[0]
    assert present.text(shown)
    if node.notation.unwritable:
        return
    taken = {name for x in VALUES for name in (x.name, *al.sizes_in(x))}
    is_gradient = isinstance(shown, al.Gradient)
    lines, (result,) = Writer(taken, ()).block(calculus.for_reading([shown]) if is_gradient else [shown], {}, {})
    source = "\n    ".join([f"def f({TYPES}):", *lines, f"return {expression(result)}"])
    agree(value(language.load(source).functions["f"].results[0]), value(node))


def test_indices_and_masks_keep_their_kind_when_picked_and_have_no_derivative():
    mask = al.symbol("keep", X.shape, element=al.Element.MASK)
    picked = al.broadcast(al.transpose(mask), shape_of(N, N, M))
    assert picked.element is al.Element.MASK and al.concat([mask, X], 0).element is al.Element.REAL
    assert calculus.differential([picked], {mask: al.tangent_of(mask)})[0].is_zero
