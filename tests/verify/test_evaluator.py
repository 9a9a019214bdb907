"""The reference evaluator against SciPy and closed forms, and its arithmetics against each other."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.special as ss

from matcalc import algebra as al
from matcalc import language, verify
from matcalc.algebra import KINDS, UNIT, Size, shape_of
from matcalc.verify import linear
from matcalc.verify.arithmetic import COMPLEX, REAL, entrywise, floats
from matcalc.verify.sampling import violation

N = Size.of("n")
SIZES = {"m": 5, "n": 3}
ARITHMETICS = pytest.mark.parametrize("ar", [REAL, COMPLEX, verify.Precise(30)], ids=["real", "complex", "precise"])
RNG = np.random.default_rng(0)
A, E, TALL = RNG.standard_normal((3, 3)) + 3 * np.eye(3), RNG.standard_normal((3, 3)), RNG.standard_normal((5, 3))


def close(found, expected, rtol=1e-11):
    np.testing.assert_allclose(floats(found), expected, rtol=rtol, atol=1e-12)


@ARITHMETICS
def test_textbook_methods_match_scipy(ar):
    close(linear.solve(ar, ar.cast(A), ar.cast(E)), sl.solve(A, E))
    close(linear.cholesky(ar, ar.cast(A @ A.T)), sl.cholesky(A @ A.T, lower=True))
    close(linear.expm(ar, ar.cast(4 * E)), sl.expm(4 * E))
    close(linear.sqrtm(ar, ar.cast(A)), sl.sqrtm(A))
    close(linear.DIRECT["lyapunov"](ar, ar.cast(A), ar.cast(E)), sl.solve_continuous_lyapunov(A, E))
    for X in (TALL, TALL.T):
        close(linear.pinv(ar, ar.cast(X)), sl.pinv(X))
        for found, expected in zip(linear.lu(ar, ar.cast(X)), sl.lu(X)):
            close(found, expected)
        flips = np.sign(np.diag(np.linalg.qr(X)[1]))
        close(linear.qr(ar, ar.cast(X))[0], np.linalg.qr(X)[0] * flips)


def test_spectra_agree_in_sign_and_order_across_precisions():
    precise = verify.Precise(30)
    for method, X in ((linear.eigh, A + A.T), (linear.svd, TALL), (linear.svd, TALL.T)):
        for found, expected in zip(method(precise, precise.cast(X)), method(REAL, X)):
            close(found, expected)
    V = linear.eigh(REAL, A + A.T)[1]
    assert (V.max(axis=0) > -V.min(axis=0)).all()


@pytest.mark.parametrize("name", [name for name, facts in al.ENTRYWISE.items() if facts.arity == 1 and name[0] != "_"])
def test_complex_step_matches_precise_differences(name):
    x, precise = np.array([-0.6, 0.3, 1.7, 40.0]), verify.Precise(80)
    with np.errstate(all="ignore"):
        x = x[np.isfinite(entrywise(REAL, name, x))]
    ahead, behind = (entrywise(precise, name, precise.cast(x) + h) for h in (1e-20, -1e-20))
    stepped = entrywise(COMPLEX, name, x + 1e-20j)
    close(stepped.imag * 1e20, floats((ahead - behind) * 5e19))
    close(stepped, entrywise(REAL, name, x))


@ARITHMETICS
def test_operations_that_only_derivatives_hold(ar):
    a, c, b = al.symbol("A", (N, N)), al.symbol("C", shape_of(2, N, N)), al.symbol("b", (N, UNIT))
    x, y = (al.symbol(name, (N, UNIT), role="bound") for name in "xy")
    values = {a: A, b: E[0], c: np.stack([E, E.T])}
    cubic = al.sub(al.add(x, al.power(x, 3)), b)
    nodes = [
        al.recurrence(a, c),
        al.recurrence(a, c, reverse=True),
        al.linear_solve(b, al.matmul(a, x), al.matmul(al.transpose(a), y), x, y, "A"),
        al.newton(al.zeros(b.shape), cubic, y, x, y, "x"),
        al.divided(al.ones(b.shape), al.apply("exp", x), al.apply("exp", x), x, x, -1),
        al.sample(al.ones(a.shape), al.tri(a, 1, 0, 0)),
        al.apply("xlogy", al.tri(a, 0, 1, 0), al.tri(a, 0, 1, 0)),
        al.direction(al.Add((b, b), b.shape, (Fraction(1), Fraction(-1)), False)),
    ]
    back, forth, solved, root, limit, sampled, entropy, nowhere = verify.evaluate(nodes, values, SIZES, ar)
    close(back, [A @ E.T + E, E.T])
    close(forth, [E, A @ E + E.T])
    close(solved, sl.solve(A, E[0]))
    close(root + root**3, E[0])
    close(limit, np.full((3, 3), np.e))
    close(sampled, np.tri(3, k=-1))
    close(entropy, np.diag(ss.xlogy(np.diag(A), np.diag(A))))
    close(nowhere, np.zeros(3))


def test_adjugate_exists_at_a_singular_matrix():
    close(linear.adjugate(REAL, np.array([[1.0, 2], [2, 4]])), [[4, -2], [-2, 1]])


def test_a_rule_without_via_is_solved_from_its_identities():
    text = "rule root(S: spd[n, n]) -> (R: upper[n, n]):\n    R.T @ R = S\n    start R = eye(n)\n"
    function = language.load(text).functions["root"]
    values = {function.params[0].symbol: A @ A.T}
    close(verify.evaluate(function.results, values, SIZES)[0], sl.cholesky(A @ A.T))
    (R,) = verify.evaluate(function.results, values, SIZES, verify.Precise(40))
    assert np.abs(R.T @ R - A @ A.T).max() < 1e-35


@pytest.mark.parametrize("build", [al.inv, al.logdet, lambda a: al.promise(a, "spd")])
def test_outside_the_domain_is_an_error(build):
    a = al.symbol("A", (N, N))
    with pytest.raises(np.linalg.LinAlgError):
        verify.evaluate([build(a)], {a: np.outer(E[0], E[1])}, SIZES)


@pytest.mark.parametrize("kind", ["symmetric", "spd", "lower", "upper", "diagonal", "orthonormal"])
def test_samples_and_tangents_have_their_structure(kind):
    symbol, rng = al.symbol("X", shape_of("m", "m"), KINDS[kind]), np.random.default_rng(1)
    X = verify.sample(symbol, SIZES, rng)
    tangent = verify.direction(symbol, X, rng)
    assert violation(kind, X + 1e-7 * tangent) < 1e-12 < violation(kind, X + 1e-7 * rng.standard_normal(X.shape))
    assert np.linalg.cond(X) < 10 and np.abs(tangent).max() > 0.1


def test_sizes_differ_and_respect_bounds():
    text = "def f(Q: orthonormal[m, n], x: vector[k]):\n    return x[20] * Q\n"
    for seed in range(10):
        sizes = verify.sample_sizes(language.load(text).functions["f"], np.random.default_rng(seed))
        assert sizes["m"] >= sizes["n"] and sizes["k"] > 20
