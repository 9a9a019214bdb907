"""Matrix equations by Smith's doubling, and when it gives way to the Schur form."""

import numpy as np
import pytest
import scipy.linalg
from kernel_library import k

N = 40
LYAPUNOV, STEIN = ((1, 1, 0), (1, 0, 1)), ((1, 0, 0), (-1, 1, 1))


def noise(seed, rows=N, columns=N):
    return np.random.default_rng(seed).standard_normal((rows, columns)) / np.sqrt(rows)


def solved(A, C, terms):
    """The solution, and whether it took a Schur form."""
    P = k.coefficient(A, "A")
    return k.series_equation(P, k.coefficient_transposed(P), C, terms, "X"), "schur" in vars(P)


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("shift", "needs_schur"), [(-2, False), (2, False), (0.3, True)])
def test_lyapunov(shift, needs_schur, scale, dtype):
    A, C = (scale * (noise(0) + shift * np.eye(N))).astype(dtype), noise(1).astype(dtype)
    X, took_schur = solved(A, C, LYAPUNOV)
    wanted = scipy.linalg.solve_continuous_lyapunov(A.astype(float), C.astype(float))
    assert X.dtype == dtype and took_schur == needs_schur
    assert np.linalg.norm(X - wanted) <= (1e4 if needs_schur else 50) * np.finfo(dtype).eps * np.linalg.norm(wanted)


@pytest.mark.parametrize(("radius", "needs_schur"), [(0.7, False), (1.4, True)])
def test_stein(radius, needs_schur):
    A, C = radius * noise(0), noise(1)
    X, took_schur = solved(A, C, STEIN)
    np.testing.assert_allclose(X, scipy.linalg.solve_discrete_lyapunov(A, C, "direct"), atol=1e-10)
    assert took_schur == needs_schur


def test_sylvester_with_coefficients_and_its_adjoint_share_their_squarings():
    A, B, C = noise(0) - 2 * np.eye(N), noise(1, 50, 50) + 3 * np.eye(50), noise(2, N, 50)
    P, Q, terms = k.coefficient(A, "A"), k.coefficient(B, "B"), ((2, 1, 0), (np.array(-0.5), 0, 1))
    X = k.series_equation(P, Q, C, terms, "X")
    made = dict(P.squarings)
    Z = k.series_equation(k.coefficient_transposed(P), k.coefficient_transposed(Q), C, terms, "X")
    np.testing.assert_allclose(X, scipy.linalg.solve_sylvester(2 * A, -0.5 * B, C), atol=1e-14)
    np.testing.assert_allclose(Z, scipy.linalg.solve_sylvester(2 * A.T, -0.5 * B.T, C), atol=1e-14)
    assert made and made.keys() == P.squarings.keys()


def test_shift_that_is_an_eigenvalue():
    A = np.diag([1.0, -3, *[-0.5, -1.5] * (N // 2 - 1)]) + np.triu(noise(0), 1) / 10
    assert -A.diagonal().mean() == A[0, 0]
    X, took_schur = solved(A, C := noise(1), LYAPUNOV)
    np.testing.assert_allclose(A @ X + X @ A.T, C, atol=1e-12)
    assert took_schur


@pytest.mark.parametrize("C", [np.zeros((N, N)), np.diag([0.0] + [1] * (N - 1))])
def test_singular_equation_is_refused_even_if_it_has_solutions(C):
    with pytest.raises(np.linalg.LinAlgError, match="no unique solution"):
        solved(np.diag([0.0] + [-1] * (N - 1)), C, LYAPUNOV)


def test_matrix_that_is_not_finite_is_named():
    A = noise(0) - 2 * np.eye(N)
    A[3, 4] = np.nan
    with pytest.raises(np.linalg.LinAlgError, match="A is not finite"):
        solved(A, noise(1), LYAPUNOV)


def test_batch_takes_the_schur_form():
    A, C = np.stack([noise(0), noise(1)]) - 2 * np.eye(N), noise(2)
    X, _ = solved(A, C, LYAPUNOV)
    np.testing.assert_allclose(A @ X + X @ A.mT, [C, C], atol=1e-13)


def test_the_laplacian_of_a_graph_is_singular_at_every_size():
    for n in range(30, 100):
        with pytest.raises(np.linalg.LinAlgError, match="no unique solution"):
            solved(np.ones((n, n)) - n * np.eye(n), np.eye(n), LYAPUNOV)


def test_a_tiny_eigenvalue_that_is_exact_is_not_zero():
    w = np.r_[3e-15, np.ones(99)]
    np.testing.assert_allclose(solved(np.diag(w), np.eye(100), LYAPUNOV)[0], np.diag(0.5 / w))
