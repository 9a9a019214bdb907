"""Loops pass through the frameworks' transforms, and JAX traces a step once."""

import numpy as np
import pytest
import sample_programs
from framework_drivers import (
    TARGETS,
    assert_close,
    compare_with_numpy,
    compiled,
    driver,
    formula,
    leaves,
    point,
    skip_if_slow,
)

each_target = pytest.mark.parametrize("target", TARGETS)
NAMES = [name for _, name in sample_programs.functions("loops") if name not in ("marched", "descended")]
LOGS = formula("A: tensor[N, n, n], x: scalar", "for M in A:;     x = sin(x) + logdet(x * M); return x")


@each_target
@pytest.mark.parametrize("name", NAMES)
def test_both_modes_are_numpy_s(target, name):
    fw, source = driver(target), sample_programs.source("loops", name)
    skip_if_slow(fw, name not in ("path", "nested", "looked_up", "volatility"))
    compare_with_numpy(fw, source, name, *point(source, name))


@each_target
def test_a_batch_in_float32(target):
    source = sample_programs.source("loops", "collected")
    params, args = point(source, "collected", batch=(2,))
    compare_with_numpy(
        driver(target), source, "collected", params, [np.float32(x) for x in (args[0][0], *args[1:])], 1e-4
    )


@each_target
def test_second_derivatives_under_vmap(target):
    fw, source = driver(target), sample_programs.source("loops", "swapped")
    a, b, y = point(source, "swapped", batch=(2,))[1]
    f, expected = compiled(source, target).swapped, compiled(source, "numpy", modes="hessian").swapped_hessian(a, b, y)
    for outer in fw.jacfwd, fw.jacrev:
        assert_close(fw.jit(fw.vmap(outer(fw.jacrev(f))))(*map(fw.array, (a, b, y))), expected[0][0])


@each_target
def test_a_failed_step_is_named_or_spoils_the_result(target):
    fw, f = driver(target), compiled(LOGS, target).f
    A = fw.array(np.array([np.eye(2), np.eye(2), np.diag([1, -1.0]), np.eye(2)]))
    with pytest.raises(np.linalg.LinAlgError, match="at step 2 of the loop over M"):
        f(A, fw.array(2.0))
    found = leaves(fw.jit(fw.vmap(f, (0, None)))(fw.xp.stack([A * A, A]), fw.array(2.0)))[0]
    assert np.isfinite(found[0]) and np.isnan(found[1])


def test_jax_s_program_does_not_grow_with_the_steps():
    fw, source = driver("jax"), sample_programs.source("loops", "polynomial")
    f = compiled(source, "jax").polynomial
    short, long = (str(fw.lib.make_jaxpr(fw.grad(lambda c: f(c, np.eye(2)).sum()))(np.ones(m))) for m in (10, 5000))
    assert short.count("\n") == pytest.approx(long.count("\n"), rel=0.1) and "scan[" in long


@each_target
def test_a_smooth_function_of_kinks_has_its_curvature(target):
    fw, terms = driver(target), "relu(v) + log1p(exp(-abs(v))) + cos(abs(sin(v)))"
    f = compiled(formula("x: vector[n]", f"s = 0; for v in x:;     s = s / 2 + {terms}; return s"), target).f
    for inner in fw.jacfwd, fw.jacrev:
        assert_close(fw.jit(fw.jacfwd(inner(f)))(fw.array([0.0, 0])), np.diag([-0.375, -0.75]))
