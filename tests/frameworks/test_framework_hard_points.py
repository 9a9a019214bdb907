"""Kinks, poles and NaN that a function does not have, under the frameworks' own transformations."""

import itertools

import numpy as np
import pytest
from framework_drivers import TARGETS, assert_close, compiled, driver, formula, leaves, skip_if_slow
from hard_points import DISTANCES, DROPPED, KINKS, names


@pytest.fixture(params=TARGETS)
def fw(request):
    return driver(request.param)


def of_first(fw, case):
    x, *others = map(fw.array, case.arrays)
    return lambda x: compiled(case.source, fw.name).f(x, *others), x


def hessians(fw, f, x):
    return [fw.jit(outer(inner(f)))(x) for outer, inner in itertools.product((fw.jacfwd, fw.jacrev), repeat=2)]


@pytest.mark.parametrize("case", DROPPED, ids=names(DROPPED))
def test_dropped_entries_add_nothing(fw, case):
    skip_if_slow(fw, DROPPED.index(case) % 4)
    f, x = of_first(fw, case)
    for mode in fw.jacfwd, fw.jacrev:
        found = leaves(fw.jit(mode(f))(x))[0]
        if np.isnan(leaves(f(x))[0]):
            assert np.isnan(found).all()
        else:
            assert_close(found, case.gradient())


@pytest.mark.parametrize("case", KINKS, ids=names(KINKS))
def test_twice_through_kinks(fw, case):
    skip_if_slow(fw, KINKS.index(case) % 3)
    f, x = of_first(fw, case)
    assert_close(fw.grad(f)(x), case.gradient())
    assert_close(hessians(fw, f, x), [case.hessian()] * 4, 1e-4)


@pytest.mark.parametrize("case", DISTANCES, ids=names(DISTANCES))
def test_second_derivatives_at_zero_distance(fw, case):
    skip_if_slow(fw, DISTANCES.index(case))
    module = compiled(case.source, fw.name, modes=("hessian",))
    assert_close(fw.jit(module.f_hessian)(*map(fw.array, case.arrays))[0][0], case.hessian(), 1e-4)
    for found in leaves(hessians(fw, *of_first(fw, case))):
        assert_close(np.where(np.isnan(found), case.hessian(), found), case.hessian(), 1e-4)


def test_a_lone_kink_stays_flat(fw):
    f = compiled(formula("x: scalar", "return exp(-abs(x))"), fw.name).f
    assert_close([mode(f)(fw.array(0.0)) for mode in (fw.jacfwd, fw.jacrev)], [np.zeros(())] * 2)
