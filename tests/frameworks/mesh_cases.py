"""Operations on a JAX mesh of four devices. test_jax_meshes.py runs this file in a process that has them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from framework_drivers import assert_close, compiled, dense_samples, driver, formula, point
from jax.sharding import AxisType, Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

jit = driver("jax").jit
DEVICES = np.reshape(jax.devices(), (2, 2))
AUTO, EXPLICIT = (Mesh(DEVICES, ("i", "j"), axis_types=(kind,) * 2) for kind in (AxisType.Auto, AxisType.Explicit))
w, X = map(jnp.asarray, np.split(np.random.default_rng(0).normal(size=(9, 2)), [1]))
w, BLOCKS = w[0], X.reshape(2, 4, 2)

SIGNATURE = "w: vector[n], X: matrix[N, n]"
LOSS = compiled(formula(SIGNATURE, "return sum((X @ w)**2) + sum(w**3)"), "jax")
FACTORED = compiled(formula(SIGNATURE, "return logdet(X.T @ X + diag(exp(w)))"), "jax")


def loss(w, X):
    return jnp.sum((X @ w) ** 2) + jnp.sum(w**3)


def factored(w, X):
    return jnp.linalg.slogdet(X.T @ X + jnp.diag(jnp.exp(w)))[1]


def grad(f):
    return jax.grad(f, (0, 1))


def mapped(f, inputs, outputs, mesh=AUTO, **options):
    return jax.shard_map(f, mesh=mesh, in_specs=inputs, out_specs=outputs, **options)


def total(f, **options):
    return mapped(lambda w, X: jax.lax.psum(f(w, X), "i"), (P(), P("i")), P(), **options)


def serial(f):
    return lambda w, X: f(w, X[:4]) + f(w, X[4:])


def placed(x, *axes):
    return jax.device_put(x, NamedSharding(EXPLICIT, P(*axes)))


@pytest.mark.parametrize("transform", [grad, jax.jacfwd, jax.hessian])
def test_derivatives_of_a_sum_over_shards(transform):
    assert_close(jit(transform(total(LOSS.f)))(w, X), jit(transform(serial(loss)))(w, X))


def test_a_factorization_on_each_shard():
    assert_close(jit(grad(total(FACTORED.f)))(w, X), jit(grad(serial(factored)))(w, X))


@pytest.mark.parametrize("options", [{"check_vma": False}, {"mesh": EXPLICIT, "axis_names": {"i"}}])
def test_options_of_shard_map(options):
    args = (placed(w), placed(X, "i")) if "mesh" in options else (w, X)
    with jax.set_mesh(options.get("mesh", AUTO)):
        found = jit(grad(total(LOSS.f, **options)))(*args)
    assert_close(found, jit(grad(serial(loss)))(w, X))


def test_arguments_that_vary_along_different_axes():
    def gradient(f):
        both = mapped(lambda w, X: jax.lax.psum(f(w, X), ("i", "j")), (P("j"), P("i")), P())
        return jit(grad(both))(X[:2].ravel(), X)

    assert_close(gradient(LOSS.f), gradient(loss))


def test_gradients_of_each_item_inside_a_shard():
    found = jit(mapped(jax.vmap(grad(LOSS.f)), P("i"), P("i")))(X[:2], BLOCKS)
    assert_close(found, jit(jax.vmap(grad(loss)))(X[:2], BLOCKS))


def test_the_plain_modes_and_pmap_give_each_shards_own_gradient():
    expected = jit(jax.vmap(grad(loss), (None, 0)))(w, BLOCKS)
    own = mapped(lambda w, X: tuple(g[None] for g in LOSS.f_grad(w, X)), (P(), P("i")), P("i"))
    assert_close(jit(own)(w, X), expected)
    assert_close(jax.pmap(grad(LOSS.f), in_axes=(None, 0))(w, BLOCKS), expected)


@pytest.mark.parametrize("name", ["reaction", "steady_state"])
def test_loops_and_host_callbacks(name):
    source = dense_samples()[name]
    A, b = point(source, name, batch=(2,))[1]
    f = getattr(compiled(source, "jax"), name)
    summed = mapped(lambda A, b: jax.lax.psum(f(A, b[0]).sum(), "i"), (P(), P("i")), P())
    expected = getattr(compiled(source, "numpy"), f"{name}_vjp")(A[0], b)[1](np.ones_like(b))
    assert_close(jit(grad(summed))(A[0], b), expected)


def test_a_host_callback_without_jit():
    source = dense_samples()["steady_state"]
    A, b = point(source, "steady_state", batch=(2,))[1]
    found = mapped(compiled(source, "jax").steady_state, P("i"), P("i"))(A, b)
    assert_close(found, compiled(source, "numpy").steady_state(A, b))


def test_only_the_shard_that_failed_is_nan():
    f = compiled(formula("K: spd[n, n]", "return logdet(K)"), "jax").f
    found = jit(mapped(f, P("i"), P("i")))(np.array([2 * np.eye(2), -np.eye(2)]))
    np.testing.assert_allclose(found, [np.log(4), np.nan])


@pytest.mark.parametrize(("module", "plain"), [(LOSS, loss), (FACTORED, factored)], ids=["loss", "factored"])
def test_explicit_axes(module, plain):
    with jax.set_mesh(EXPLICIT):
        found = jit(grad(module.f))(placed(w, "j"), placed(X, "i"))
    assert [jax.typeof(g).sharding.spec[0] for g in found] == ["j", "i"]
    assert_close(found, jit(grad(plain))(w, X))


def test_vmap_over_an_explicit_axis():
    with jax.set_mesh(EXPLICIT):
        found = jit(jax.vmap(grad(LOSS.f), (None, 0)))(placed(w), placed(BLOCKS, "i"))
    assert_close(found, jit(jax.vmap(grad(loss), (None, 0)))(w, BLOCKS))


def test_an_eager_pullback_with_no_mesh_set():
    value, pullback = LOSS.f_vjp(w, placed(X, "i"))
    assert_close((value, pullback(1.0)), jit(jax.value_and_grad(loss, (0, 1)))(w, X))
