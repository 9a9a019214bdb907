import numpy as np
import pytest
import scipy.special
from kernel_library import k


def test_dtypes():
    single = np.ones(2, np.float32)
    for other, dtype in (
        (2.0, "f"),
        (3, "f"),
        (single[0], "f"),
        ([1, 2], "d"),
        (np.ones(2, bool), "d"),
        (np.ones(2), "d"),
    ):
        assert [a.dtype for a in k.arrays(("x", "y"), single, other)] == [np.dtype(dtype)] * 2
    assert k.arrays(("x",), 1)[0].dtype == np.float64
    for bad in 1j, [1j], "1", None:
        with pytest.raises(TypeError, match="^y "):
            k.arrays(("x", "y"), single, bad)
    with pytest.raises(ValueError, match="x is not a rectangular"):
        k.arrays(("x",), [[1], [1, 2]])


def test_shapes():
    A = "A", np.ones((2, 1, 3, 4)), ("m", "n")
    assert k.check_shapes(A, ("x", np.ones((5, 4)), ("n",))) == (2, 5)
    for shape, dims in ((1,), ("n",)), ((), ("n",)), ((3, 1, 4), ("n",)), ((2,), (3,)), ((2, 3), ("p", "p")):
        with pytest.raises(ValueError, match="^x has"):
            k.check_shapes(A, ("x", np.ones(shape), dims))
    assert k.tangent(1, np.ones(3, np.float32), 0, "t").tolist() == [1, 1, 1]
    for shape in (), (1,), (4, 2, 3), (3, 3):
        with pytest.raises(ValueError, match="^t has shape"):
            k.tangent(np.ones(shape), np.ones((2, 3)), 1, "t")


@pytest.mark.parametrize("shape", [(3, 3), (300, 300), (500, 3, 3)])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_symmetry(shape, scale):
    A = np.random.default_rng(0).standard_normal(shape)
    S = (A + A.mT) * scale
    k.check_symmetric(S, "S")
    k.check_symmetric(S * (1 + 1e-14 * A), "S")
    S[..., 1, 1] *= 1e8
    for wrong in 1e-3 * scale, np.nan, np.inf:
        broken = S.copy()
        broken[..., -1, 0] += wrong
        with pytest.raises(ValueError, match="S is not symmetric"):
            k.check_symmetric(broken, "S")


def test_other_promises():
    for bad in 0.0, np.nan, [1, -1.0]:
        with pytest.raises(ValueError, match="s must be positive"):
            k.check_positive(np.asarray(bad), "s")
    with pytest.raises(ValueError, match="Q does not have orthonormal"):
        k.check_orthonormal(1.001 * np.eye(3, 2), "Q")


@pytest.mark.parametrize("shape", [(5, 3), (400, 300), (2, 90000), (30000, 2, 2)])
@pytest.mark.parametrize("order", "CF")
def test_blockwise(shape, order):
    rng = np.random.default_rng(0)
    A, row, column = np.array(rng.random(shape), order=order), rng.random(shape[-1]), rng.random((shape[-2], 1))
    f = lambda a, r, c, s: (np.sin(a) * r + c * s, a)  # noqa: E731
    want, scratch = f(A, row, column, 2.0), A.copy("K")
    assert np.array_equal(k.blockwise(f, scratch, row, column, 2.0, out=scratch), want)
    assert np.array_equal(k.blockwise(np.add, row, column), row + column)
    assert np.array_equal(k.blockwise(np.add, A, A[::-1]), want := A + A[::-1])
    assert np.array_equal(k.blockwise(np.add, A, A[::-1], out=A), want)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_elementwise(dtype):
    x = np.array([-800, -30, -1e-3, 0, 2, 800, np.nan], dtype)
    positive = np.abs(x) + 1
    for got, want in [
        (k.sigmoid(x), scipy.special.expit(x)),
        (k.softplus(x), -scipy.special.log_expit(-x)),
        (k.step(x), np.heaviside(x, 0)),
        (k.relu(x), x * (x > 0)),
        (k.polygamma(1, positive), scipy.special.zeta(2, positive)),
        (k.xlogy(0, np.abs(x[:-1])), np.zeros(6)),
        (k.softmax(x[:-1], -1), scipy.special.softmax(x[:-1])),
        (k.logsumexp(x[:-1].reshape(2, 3), -2), scipy.special.logsumexp(x[:-1].reshape(2, 3), 0)),
    ]:
        assert got.dtype == dtype
        np.testing.assert_allclose(got, want, rtol=10 * np.finfo(dtype).eps)
    for scale in 1, np.finfo(dtype).tiny, np.finfo(dtype).max / 8:
        v = np.array([[3, 4], [0, 0]], dtype) * scale
        np.testing.assert_allclose(k.norm(v, 1) / scale, [5, 0], rtol=1e-6)
        np.testing.assert_allclose(k.norm(v, 2) / scale, 5, rtol=1e-6)
        np.testing.assert_allclose(k.direction(v, 1), [[0.6, 0.8], [0, 0]], rtol=1e-6)
