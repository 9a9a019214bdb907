"""Sizes, indices and masks pass through the frameworks' transforms."""

import numpy as np
import pytest
from framework_drivers import TARGETS, assert_close, compiled, driver, formula, leaves, skip_if_slow
from index_programs import PROGRAMS, Point, listed, sample, source

pytestmark = pytest.mark.parametrize("target", TARGETS)
SQUARES = formula("i: index[k], x: vector[n], on: mask[n], steps: size", "return sum((on * x)[i]**3) / steps + x[i[0]]")
ON = np.array([True, False, True])


@pytest.mark.parametrize("name", PROGRAMS)
def test_both_modes_are_numpy_s(target, name):
    fw, point = driver(target), Point(name)
    skip_if_slow(fw, name not in ("entries", "apart", "window", "assigned", "updated"))
    module = compiled(source(name), target)
    arrays = {at: fw.array(x) for at, x in enumerate(point.args) if not isinstance(x, int)}

    def both(arrays):
        def f(*active):
            return module.f(*(dict(enumerate(point.args)) | arrays | dict(zip(point.active, active))).values())

        active = tuple(arrays[at] for at in point.active)
        return *fw.jvp(f, active, tuple(map(fw.array, point.tangents))), fw.vjp(f, *active)[1](
            point.cotangent(fw.array)
        )

    values, slopes, gradients = fw.jit(both)(arrays)
    point.check(tuple(leaves(values)), tuple(leaves(slopes)), leaves(gradients))


@pytest.mark.parametrize("name", ["entries", "updated"])
def test_a_batch_of_indices_is_the_same_under_vmap(target, name):
    fw, point, rng = driver(target), Point(name), np.random.default_rng(0)
    args, module = [sample(each, rng, (2,)) for each in point.names], compiled(source(name), target)
    expected = compiled(source(name), "numpy").f_value_and_grad(*args)
    for function in module.f_value_and_grad, fw.vmap(module.f_value_and_grad):
        assert_close(fw.jit(function)(*map(fw.array, args)), expected)
    only = [0 if each in "ijpt" else None for each in point.names]
    args = [x if axis == 0 else x[0] for x, axis in zip(args, only)]
    found = fw.jit(fw.vmap(module.f, tuple(only)))(*map(fw.array, args))
    assert_close(listed(found), listed(compiled(source(name), "numpy").f(*args)))


def test_second_derivatives_in_float32(target):
    fw, module = driver(target), compiled(SQUARES, target)
    i, x = fw.array(np.array([0, -1, 2], np.int16)), fw.array(np.float32([1, 2, 3]))

    def f(x):
        return module.f(i, x, ON, 3)

    for outer, inner in (fw.jacfwd, fw.jacrev), (fw.jacrev, fw.jacrev), (fw.jacfwd, fw.jacfwd):
        (hessian,) = leaves(fw.jit(outer(inner(f)))(x))
        assert_close(hessian, np.diag([2, 0, 12]), 1e-6)
    assert leaves(f(x))[0].dtype == np.float32


def test_a_bad_index_raises_or_spoils_the_results(target):
    fw, module = driver(target), compiled(SQUARES, target)
    x = fw.array([1.0, 2, 3])
    for i, error in ([3], IndexError), ([-4], IndexError), ([0.0], TypeError):
        for given in i, fw.array(i):
            with pytest.raises(error, match="^i"):
                module.f(given, x, ON, 1)
    with pytest.raises(TypeError, match="^on"):
        module.f([0], x, x, 1)

    def both(i):
        return module.f(i, x, ON, 1), fw.grad(lambda x: module.f(i, x, ON, 1))(x)

    value, gradient = leaves(fw.jit(fw.vmap(both))(fw.array([[0], [3]])))
    assert value[0] == 2 and list(gradient[0]) == [4, 0, 0] and np.isnan([value[1], *gradient[1]]).all()


def test_a_size_is_static_in_a_compiled_call(target):
    fw, module = driver(target), compiled(SQUARES, target)
    args = fw.array([2]), fw.array([1.0, 2, 3]), fw.array(ON), 9
    if target == "torch":
        assert fw.lib.compile(module.f, backend="eager")(*args) == 6
        return
    assert fw.lib.jit(module.f, static_argnums=3)(*args) == 6
    with pytest.raises(TypeError, match="static argument"):
        fw.lib.jit(module.f)(*args)


def test_a_solver_is_handed_indices_and_sizes_as_integers(target):
    fw, args = driver(target), (np.array([1, 0, 1]), 2, np.float32([4, 0.125, 4]))
    rule = "rule f(i: index[k], n: size, x: vector[k]) -> (y: vector[n]):\n    y**3 = scatter(x, i, n)\n"
    rule += "    via sample_solvers.spread_roots\n"
    module, expected = compiled(rule, target), np.float32([1 / 12, 4 / 3, 1 / 12])
    gradient = fw.jit(fw.grad(lambda x, i: module.f(i, 2, x).sum()))(fw.array(args[2]), fw.array(args[0]))
    for found in leaves([gradient, compiled(rule, "numpy").f_vjp(*args)[1]([1, 1])]):
        np.testing.assert_allclose(found, expected, rtol=1e-6, strict=True)
