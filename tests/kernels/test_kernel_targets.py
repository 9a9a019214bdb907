"""The portable kernels judge matrices and arguments as NumPy's do."""

import functools

import numpy as np
import pytest
import singular_samples as samples
from numpy.linalg import LinAlgError, inv

import matcalc

SOURCE = """
def definite(A: spd[n, n]):
    return logdet(A)
def inverse(A: matrix[n, n]):
    return inv(A)
def volumes(A: matrix[n, n]):
    s, v = slogdet(A)
    return s, v, det(A)
def total(A: matrix[m, n]):
    return sum(A)
"""


@functools.cache
def module(target):
    library = pytest.importorskip(target)
    if target == "jax":
        library.config.update("jax_enable_x64", True)
    return matcalc.compile(SOURCE, target, modes=["value"])


def caller(target, name, dtype):
    """The function, with NaN for a refusal. JAX compiles a whole function far sooner than its steps."""
    f = getattr(module(target), name)
    if target == "jax":
        f = pytest.importorskip("jax").jit(f, compiler_options={"xla_backend_optimization_level": 0})

    def call(A):
        try:
            return np.asarray(f(A.astype(dtype)))
        except LinAlgError:
            return np.nan

    return call


@pytest.mark.parametrize(("target", "dtype"), [("torch", "d"), ("torch", "f"), ("jax", "f")])
def test_singular_or_only_scaled(target, dtype):
    definite, inverse, volumes = (caller(target, name, dtype) for name in ("definite", "inverse", "volumes"))
    rng, n, tolerance = np.random.default_rng(0), 35, np.finfo(dtype).eps ** 0.4
    rows, columns = samples.scales(n, dtype, rng)
    for S in *samples.semidefinite(n, rng), samples.hidden_null_vector(n), samples.kernel(n, 0):
        assert np.isnan(definite(rows[:, None] * S * rows))
    for A in samples.singular(n, rng):
        assert np.isnan(inverse(rows[:, None] * A * columns)).all()
        assert list(volumes(A)[:2]) == [0, -np.inf]
    S = samples.kernel(n, 1e4 * np.finfo(dtype).eps)
    np.testing.assert_allclose(definite(S), np.linalg.slogdet(S)[1], 1e-3)
    for A in samples.regular(n, rng):
        np.testing.assert_allclose(columns[:, None] * inverse(rows[:, None] * A * columns) * rows, inv(A), 0, tolerance)
        wanted = *np.linalg.slogdet(A), np.linalg.det(A)
        np.testing.assert_allclose(volumes(rows[:, None] * A / rows), wanted, tolerance, tolerance)


@pytest.mark.parametrize("target", ["torch", "jax"])
def test_each_item_under_vmap_is_judged_alone(target):
    f, library = module(target).inverse, pytest.importorskip(target)
    A, rows = np.array([[1e-20, 1, 1], [1, 1, 2], [1, 3, 1]]), np.array([1e30, 1, 1])
    batch = np.stack([A, rows[:, None] * A, samples.EQUAL_ROWS])
    found = library.jit(library.vmap(f))(batch) if target == "jax" else library.vmap(f)(library.tensor(batch))
    np.testing.assert_allclose(found, [inv(A), inv(A) / rows, np.full((3, 3), np.nan)])


def test_two_reverse_passes_through_scaled_factors():
    torch = pytest.importorskip("torch")
    A, rows = torch.tensor([[1e-20, 1, 1], [1, 1, 2], [1, 3, 1]]).double(), torch.tensor([1e30, 1, 1]).double()
    hessian, f = torch.autograd.functional.hessian, matcalc.compile(SOURCE, "torch").inverse
    found = hessian(lambda A: (f(rows[:, None] * A) * rows).sum(), A)
    np.testing.assert_allclose(found, hessian(lambda A: A.inverse().sum(), A), atol=1e-12)


@pytest.mark.parametrize("target", ["numpy", "torch", "jax"])
def test_masked_arrays(target):
    f, A = module(target).total, np.ma.masked_equal([[1.0, 2], [3, -9999]], -9999)
    for hidden in A, list(A), [[1.0, np.ma.masked]]:
        with pytest.raises(TypeError, match="A has masked entries"):
            f(hidden)
    assert f(A[:1]) == 3 == f([A[0]])


@pytest.mark.parametrize("target", ["numpy", "torch", "jax"])
def test_tables(target):
    pd, f = pytest.importorskip("pandas"), module(target).total
    table = pd.DataFrame({"x": [0.5, 2.0], "mask": [True, False], "count": [3, 4]})
    assert f(table) == f(table.to_numpy()) == f(table.convert_dtypes()) == 10.5
    for column in ["1", "2"], pd.array([True, None]):
        with pytest.raises(TypeError, match="A must be a dense array of real numbers"):
            f(table.assign(other=column))
