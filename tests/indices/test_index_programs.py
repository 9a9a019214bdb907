"""Gathers, scatters and assignments mean what they do in NumPy, in every mode and form."""

import functools

import numpy as np
import pytest
from generated_modules import run
from index_programs import PROGRAMS, Point, listed, reference, sample, source

import matcalc
import matcalc.verify

each_program = pytest.mark.parametrize("name", PROGRAMS)
MODES = ["value", "grad", "jvp", "vjp", "hvp", "hessian", "jacobian"]


@functools.cache
def compiled(name):
    return matcalc.compile(source(name), modes=MODES)


def check_modes(module, point, args, tolerance=1e-10):
    values, slopes = module.f_jvp(tuple(args), tuple(point.tangents))
    gradients = module.f_vjp(*args)[1](point.cotangent())
    point.check(values, slopes, gradients, tolerance)
    return [*listed(values), *listed(slopes), *gradients]


@each_program
@pytest.mark.parametrize("seed", range(3))
def test_values_and_slopes_are_numpy_s(name, seed):
    point = Point(name, seed)
    kept = [np.copy(x) for x in point.args]
    check_modes(compiled(name), point, point.args)
    assert all(map(np.array_equal, kept, point.args))


@each_program
def test_float32_stays_float32_beside_narrow_indices(name):
    point = Point(name)
    narrow = {"f": np.float32, "i": np.int8, "b": bool}
    args = [x if isinstance(x, int) else x.astype(narrow[x.dtype.kind]) for x in point.args]
    assert {x.dtype for x in check_modes(compiled(name), point, args, 1e-3)} == {np.dtype(np.float32)}


@each_program
def test_any_argument_may_have_batch_axes(name):
    point, module, rng = Point(name), compiled(name), np.random.default_rng(1)
    arrays = [at for at, each in enumerate(point.names) if each != "steps"]
    for batched in [*([at] for at in arrays), arrays]:
        args = [sample(each, rng, (2,)) if at in batched else point.args[at] for at, each in enumerate(point.names)]
        items = [[x[k] if at in batched else x for at, x in enumerate(args)] for k in range(2)]
        values, pullback = module.f_vjp(*args)
        for found, expected in zip(listed(values), zip(*(reference(name, item) for item in items)), strict=True):
            np.testing.assert_allclose(found, np.real(expected), atol=1e-10)
        alone = zip(*(module.f_vjp(*item)[1](point.cotangent()) for item in items))
        for at, found, parts in zip(point.active, pullback(point.cotangent()), alone, strict=True):
            np.testing.assert_allclose(found, parts if at in batched else sum(parts), atol=1e-9)


@each_program
def test_jacobians_and_hessians_are_the_matrices_of_the_products(name):
    point, module = Point(name), compiled(name)

    def times(row):
        return sum(np.tensordot(block, t, t.ndim) for block, t in zip(row, point.tangents, strict=True))

    blocks = module.f_jacobian(*point.args)
    for row, slope in zip(blocks if len(point.slopes) > 1 else [blocks], point.slopes, strict=True):
        np.testing.assert_allclose(times(row), slope, atol=1e-9)
    if hasattr(module, "f_hessian"):
        steps = dict(zip(point.active, point.tangents))
        moved = ([x + h * steps[at] if at in steps else x for at, x in enumerate(point.args)] for h in (1e-6, -1e-6))
        products = module.f_hvp(tuple(point.args), tuple(point.tangents))
        for row, product, a, b in zip(module.f_hessian(*point.args), products, *(module.f_grad(*x) for x in moved)):
            np.testing.assert_allclose(product, (a - b) / 2e-6, rtol=1e-5, atol=1e-5)
            np.testing.assert_allclose(times(row), product, atol=1e-9)


@each_program
def test_printed_source_gives_the_same_adjoint(name):
    point, derivatives = Point(name), matcalc.derive(source(name))
    assert str(derivatives) and derivatives.render("latex") and str(matcalc.explain(source(name), notation="index"))
    again = matcalc.compile(derivatives.render("source"), modes=["value"])
    is_scalar = hasattr(again, "f_grad")
    found = again.f_grad(*point.args) if is_scalar else again.f_adjoint(*point.args, *point.weights)
    expected = compiled(name).f_vjp(*point.args)[1](1.0 if is_scalar else point.cotangent())
    for a, b in zip(listed(found), expected, strict=True):
        np.testing.assert_allclose(a, b, atol=1e-9)


@each_program
def test_plain_code_agrees(name):
    point, code = Point(name), matcalc.generate(source(name), modes="jvp, vjp", plain=True)
    check_modes(run(code), point, point.args)


@each_program
def test_check_finds_indices_that_fit(name):
    report = matcalc.verify.check(source(name))
    assert report.passed, str(report)
