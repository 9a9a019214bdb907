import mpmath
import numpy as np
import pytest
import scipy.linalg as sl
from kernel_library import k, mv
from numpy.linalg import LinAlgError

FUNCTIONS = [
    (np.log, lambda w: 1 / w, mpmath.log, [1e-150, 1, 1e150], None),
    (np.tanh, lambda w: np.cosh(w) ** -2, mpmath.tanh, [1e-100, 1, 3], None),
    (np.exp, np.exp, mpmath.exp, [1e-100, 1, 200], None),
    (lambda w: 1e9 + np.sin(w), np.cos, mpmath.sin, [1e-9, 1], None),
    (lambda w: np.exp(w) - 1, np.exp, mpmath.expm1, [1e-9], np.exp),
]


@pytest.mark.parametrize(("f", "slope", "exact", "scales", "magnitude"), FUNCTIONS)
def test_divided_differences_at_every_gap(f, slope, exact, scales, magnitude):
    w = np.array([[scale, scale * (1 + gap)] for scale in scales for gap in [0, *10.0 ** np.arange(-16, 0.1, 0.5)]])
    with mpmath.workdps(250):
        want = [(exact(b) - exact(a)) / (mpmath.mpf(b) - a) if a != b else slope(a) for a, b in w]
    got = k.divided_differences(w, f, slope, magnitude)
    np.testing.assert_allclose(got[:, 0, 1], np.array(want, float), rtol=1e-10)
    assert np.array_equal(got, got.mT) and np.array_equal(k.diagonal(got), slope(w))


def test_divided_differences_with_kinks_and_parameters():
    w = np.array([-1.0, 1, 1])
    assert np.allclose(k.divided_differences(w, np.abs, np.sign), [[-1, 0, 0], [0, 1, 1], [0, 1, 1]])
    t = np.array([[2.0], [3.0]])
    assert np.allclose(k.divided_differences(w, lambda w: t * w, lambda w: t), t[..., None] * np.ones((3, 3)))
    assert k.divided_differences(w.astype("f"), np.exp, np.exp).dtype == np.float32


def test_gaps_and_guards():
    w, X = np.array([1, 1 + 2e-16, 3]), np.array([[5, 0, 2], [0, 5, 4], [6, 8, 5.0]])
    assert np.allclose(k.gap_divide(X, w, -1), [[0, 0, 1], [0, 0, 2], [-3, -4, 0]])
    assert np.allclose(k.gap_divide(X, w, 1), X / (w + w[:, None]))
    s, used = np.array([2.0, 0, 0]), np.eye(3)
    k.require_simple(w, used[2], "S")
    k.require_nonzero(s, used[0] + 1e-17, "S")
    k.require_equal_at_ties(np.exp(w), w, "S")
    assert np.allclose(k.secant(s, np.sin, np.cos, "S")[1], [np.sin(2) / 2, 1, 1])
    with pytest.raises(LinAlgError, match="S is not positive definite"):
        k.require_definite(s, "S")
    for refused in [
        lambda: k.require_simple(w, used, "S"),
        lambda: k.require_simple(w, used[2], "S", margin=0.9),
        lambda: k.require_equal_at_ties(np.arange(3.0), w, "S"),
        lambda: k.require_nonzero(s, used[1], "S"),
        lambda: k.secant(s, np.cos, np.sin, "S"),
    ]:
        with pytest.raises(LinAlgError, match="no derivative.* of S"):
            refused()


def frechet(A, E):
    A, E = np.broadcast_arrays(A.astype(float), E)
    n = A.shape[-1]
    return sl.expm(np.block([[A, E], [0 * A, A]]))[..., :n, n:] if A.size else A


@pytest.mark.parametrize("scale", [0.002, 0.03, 0.15, 0.4, 4])
def test_expm(make, scale):
    n, slack = make.n, 30 if make.dtype == float else 1  # SciPy, the reference, is good to about 1e-12.
    A, E, x, u = make.lay(scale * make.a(n, n) / max(n, 1) ** 0.75), make.b(n, n), make.b(n), make.b(n)
    want = sl.expm(A.astype(float)) if A.size else A
    value, state = k.expm_saved(A)
    make.close(value, want, slack)
    make.close(k.expm(A), want, slack)
    make.close(k.expm_frechet(state, E, transposed=True), frechet(A.mT, E), slack)
    y, state = k.expm_action(A, x)
    A_bar, x_bar = k.expm_action_adjoint(state, u)
    make.close(y, mv(want, x), slack)
    make.close(x_bar, mv(want.mT, u), slack)
    make.close(A_bar, frechet(A.mT, u[..., None] * x[..., None, :]), slack)


@pytest.mark.parametrize(
    "A", [[[1, 1e12], [0, -1]], [[-490, 240], [-640, 310]], [[0, 1e4], [-1e4, 0]], [[0, 1e9], [0, 0]]]
)
def test_expm_at_large_norms(A):
    A, E = np.array(A, float), np.array([[1.0, 2], [3, 4]])
    with mpmath.workdps(80):
        both = np.array(mpmath.expm(mpmath.matrix(np.block([[A, E], [0 * A, A]]))).tolist(), float)
    value, state = k.expm_saved(A)
    for got, want in (value, both[:2, :2]), (k.expm_frechet(state, E), both[:2, 2:]):
        assert np.abs(got - want).max() < 1e-11 * np.abs(want).max()


def test_expm_action_with_a_batch_of_vectors():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((80, 80)) / 5 - 20 * np.eye(80), rng.standard_normal((2, 80))
    y, state = k.expm_action(A, x)
    assert len(state.bases) > 1
    centred = A + 20 * np.eye(80)
    assert np.allclose(y * np.exp(20), mv(sl.expm(centred), x), rtol=0, atol=1e-12)
    want = frechet(centred.T, x[0, :, None] * x[:, None])
    assert np.allclose(k.expm_action_adjoint(state, x[0])[0] * np.exp(20), want, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    "terms", [[(1, 1, 0), (1, 0, 1)], [(0.1, 1, 1), (-9, 0, 0)], [(1, 2, 0), (1, 1, 1), (1, 0, 2)]]
)
def test_matrix_equations(make, terms):
    n, power = make.n, np.linalg.matrix_power
    A = make.lay(make.a(n, n) / max(3 * n, 1) ** 0.5 + 3 * np.eye(n))
    B, C = make.lay(make.b(11, 11) / 4 + 3 * np.eye(11)), make.b(n, 11)
    if A.size > 10 * n * n and B.ndim == 2:
        B, C = B[:2, :2], C[..., :2]
    P, Q = k.schur(A, "A"), k.schur(B, "B")
    X = k.matrix_equation(P, Q, C, terms, "X")
    make.close(sum(c * power(A, a) @ X @ power(B, b) for c, a, b in terms), C + 0 * X)
    X = k.matrix_equation(k.schur_transposed(Q), k.schur_transposed(P), C.mT, terms, "X")
    make.close(sum(c * power(B.mT, a) @ X @ power(A.mT, b) for c, a, b in terms), C.mT + 0 * X)


@pytest.mark.parametrize("T", [[[1, 2], [0, 3]], [[1, 1], [0, 1]], [[0, 1], [-1, 0]]])
def test_singular_equations(T):
    V = np.array([[1, 0.3], [0.7, 2]])
    A = V @ T @ np.linalg.inv(V)
    with pytest.raises(LinAlgError, match="equation for X is singular"):
        k.matrix_equation(k.schur(A, "A"), k.schur(np.array(T, float), "B"), V, [(1, 1, 0), (-1, 0, 1)], "X")


def test_sqrtm(make):
    n = make.n
    R = make.a(n, n) / max(3 * n, 1) ** 0.5 + 3 * np.eye(n)
    root, (T, Z) = k.sqrtm(make.lay(R @ R), "A")
    make.close(root, R)
    make.close(Z @ T @ Z.mT, R)
    S = make.spd()
    make.symmetric(k.sqrtm(k.sym(S @ S), "S")[0], S)


def test_sqrtm_at_the_edge_of_its_domain():
    for A in [[-1.0, 0], [0, 1]], [[0, 1.0], [0, 0]], [[-2, 1], [-1, 0.0]]:
        with pytest.raises(LinAlgError, match="square root"):
            k.sqrtm(np.array(A), "A")
    v = np.array([1, 2, 2]) / 3
    root, form = k.sqrtm(np.outer(v, v), "A")
    assert np.allclose(root, np.outer(v, v), rtol=0, atol=1e-14)
    with pytest.raises(LinAlgError, match="singular"):
        k.matrix_equation(form, form, np.eye(3), [(1, 1, 0), (1, 0, 1)], "X")
    assert np.allclose(k.sqrtm(np.diag([1e-40, 1]), "A")[0][0, 0] * 1e20, 1)


def test_horner(make):
    A, c = make.regular(), make.b(4)
    C = c[..., None, None] * np.eye(make.n, dtype=c.dtype)
    want = sum(C[..., j, :, :] @ np.linalg.matrix_power(A, j) for j in range(4))
    make.close(k.recurrence(A, C)[..., 0, :, :], want)
    make.close(k.recurrence(A, C[..., ::-1, :, :], reverse=True)[..., -1, :, :], want)
