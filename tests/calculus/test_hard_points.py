"""Derivatives where a formula has a kink, a pole or a NaN that its function does not have."""

import numpy as np
import pytest
from generated_modules import formula
from hard_points import BESIDE_ZERO, DISTANCES, DROPPED, KINKS, POINTS, X, names

import matcalc

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
CASES = [*DROPPED, *KINKS, *DISTANCES, *BESIDE_ZERO]


def close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance, equal_nan=False)


@pytest.mark.parametrize("case", CASES, ids=names(CASES))
def test_every_mode(case):
    module = matcalc.compile(case.source, modes=["grad", "jvp", "vjp", "jacobian", "hvp", "hessian"])
    args, gradient, hessian = case.arrays, case.gradient(), case.hessian()
    step = np.random.default_rng(0).standard_normal(gradient.shape)
    close(module.f_grad(*args)[0], gradient)
    close(module.f_vjp(*args)[1](2.0)[0], 2 * gradient)
    close(module.f_jvp(args, (step,))[1], np.vdot(gradient, step))
    close(module.f_jacobian(*args)[0], gradient)
    close(module.f_hessian(*args)[0][0], hessian, 1e-4)
    close(module.f_hvp(args, (step,))[0], np.tensordot(hessian, step, step.ndim), 1e-4)
    (stacked,) = module.f_grad(*(np.stack([x, x]).astype(np.float32) for x in args))
    assert stacked.dtype == np.float32
    close(stacked, [gradient, gradient], 1e-4)


@pytest.mark.parametrize(
    "body", ["sum(relu(x))", "sum(abs(x))", "norm(x)", "sum(abs(x) + abs(2 * x))", "sum(relu(-x))"]
)
def test_a_lone_kink_is_flat_at_zero(body):
    close(matcalc.compile(formula(X, f"return {body}")).f_grad(np.zeros(2))[0], 0)


@pytest.mark.parametrize(
    "body",
    [
        "sum(r)",
        "sum(exp(-r))",
        "(x[0] - 1) * sum(r)",
        "norm(P[0] - x)",
        "norm(P[0] - x)**1.5",
        "sum(r)**2",
        "r[0] * r[1]",
    ],
)
def test_a_kink_of_a_distance_has_no_second_derivative(body):
    source = formula(POINTS, f"r = sqrt(sum((P - x)**2, axis=1)); return {body}")
    module, args = matcalc.compile(source, modes=["hvp", "hessian"]), (np.ones(2), np.array([[1.0, 1], [3, 4]]))
    assert not np.isfinite(module.f_hessian(*args)[0][0]).any()
    assert not np.isfinite(module.f_hvp(args, (np.ones(2),))[0]).any()


@pytest.mark.parametrize(
    ("signature", "body", "args"),
    [
        (X, "sum(cos(sqrt(x)))", ([0.0],)),
        (X, "logsumexp(log(x))", ([0.0, 1],)),
        ("w: vector[n], z: const[vector[n]]", "sqrt(sum(w * z**2))", ([0.0], [1.0])),
    ],
)
def test_a_zero_that_moves_hides_no_pole(signature, body, args):
    assert not np.isfinite(matcalc.compile(formula(signature, f"return {body}")).f_grad(*args)[0][0])


def test_the_printed_gradient_takes_the_same_side():
    printed = matcalc.derive(formula("x: scalar", "return relu(x) - relu(-x)")).render("source")
    assert "return 1\n" in printed
