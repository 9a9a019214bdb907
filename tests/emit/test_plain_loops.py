"""`gen --plain` for loops, comprehensions and stacks."""

import numpy as np
import pytest
from generated_modules import assert_lint_free, formula
from plain_comparison import compare, leaves

import matcalc

FILTER = formula(
    "A: matrix[n, n], R: spd[n, n], Y: const[matrix[N, n]]",
    """x = zeros(n); P = eye(n); total = 0
    for y in Y:
        r = y - x
        total += r @ inv(P + R) @ r + logdet(P + R)
        x = 0.3 * A @ (x + P @ solve(P + R, r))
        P = 0.1 * A @ P @ A.T + I
    return total""",
)
PATH = formula(
    "x: vector[n], W: matrix[n, n], steps: size",
    """path = []
    for t in range(steps):
        x = tanh(W @ x)
        path.append(x)
    return stack(path), x""",
)
LAGGED = formula(
    "a: scalar, y: vector[N]",
    """e = 0; total = 0
    for t in range(2, N):
        e = y[t] - y[t - 2] * sin(a * e)
        total += e**2
    return total""",
)
PROGRAMS = {
    "path": PATH,
    "lagged": LAGGED,
    "backwards": formula(
        "c: vector[p], A: matrix[n, n]",
        """C = zeros(n, n)
    for j in reversed(range(p)):
        C = 0.4 * A @ C + c[j] * I
    return C""",
    ),
    "values that read each other": formula(
        "x: vector[n], y: vector[n], z: vector[n], steps: size",
        """for t in range(steps):
        old = x
        x = y
        y = old
        z = sin(z * old) + t
    return x, y * z""",
    ),
    "an inner loop that reads an old value": formula(
        "x: vector[n], B: matrix[k, n], steps: size",
        """total = 0
    for t in range(steps):
        new = sin(x)
        total += sum(new) * sum(new**2) * sum(sum(cos(x * b)) * sum(cos(x * b)**2) for b in B)
        x = new
    return total""",
    ),
    "nested": formula(
        "W: tensor[k, n, n], B: matrix[k, n], x: vector[n], steps: size",
        """for t in range(steps):
        for V, b in zip(W, B):
            x = tanh(V @ x / n + b)
    return x @ x""",
    ),
    "ragged": formula(
        "x: vector[n], A: matrix[n, n]",
        """s = 0
    for i in range(1, n):
        for j in range(i):
            s = sin(s) + A[i, j] * x[j] + sum(x[j:i]**2)
    return s""",
    ),
    "sparse": formula(
        "A: sparse[n, n], x: vector[n], steps: size",
        """for t in range(steps):
        x = tanh(A @ x)
    return sum(x)""",
    ),
    "comprehension": formula("X: matrix[N, k], S: spd[k, k]", "return stack([x @ solve(S, x) * x for x in X])"),
    "masks": formula("X: matrix[N, k]", "return where(~stack([x > mean(x) for x in X]), X, 0)"),
    "stacks": formula(
        "F: tensor[p, n, n], X: matrix[n, k]", "S = F @ F.mT + eye(n); return solve(S, X), logdet(S), cholesky(S)"
    ),
}


def test_the_whole_text():
    source = formula("x: vector[n], a: const[vector[N]]", "for c in a:\n        x = x + c * x**2\n    return sum(x)")
    assert matcalc.generate(source, plain=True).partition('    """\n')[2] == (
        "    n = x.shape[0]\n"
        "    N = a.shape[0]\n"
        "    x_steps = []\n"
        "    for c in a:\n"
        "        x_steps.append(x)\n"
        "        x = x + c * x**2\n"
        "    value = np.sum(x)\n"
        "    x_bar = np.ones(n)\n"
        "    for step in reversed(range(N)):\n"
        "        c = a[step]\n"
        "        x2 = x_steps[step]\n"
        "        x_bar = (1 + 2 * c * x2) * x_bar\n"
        "    return value, (x_bar,)\n"
    )


@pytest.mark.parametrize("name", PROGRAMS)
def test_programs(name):
    code, compared = compare(PROGRAMS[name], [0, 1], modes="jvp vjp")
    assert compared == 4
    assert_lint_free(code)


def test_a_filter_factors_once_in_each_step():
    code, compared = compare(FILTER, [0])
    assert compared and code.count("cholesky(") + code.count("lu_factor(") == 1


def test_second_derivatives():
    assert compare(LAGGED, [0], smallest=4, modes="hvp hessian")[1] == 2


def test_a_stack_is_one_call():
    code = matcalc.generate(PROGRAMS["stacks"], modes="value", plain=True)
    assert "np.linalg.cholesky(S)" in code and "\n    for " not in code


def test_no_steps():
    x = np.ones(3)
    (path, last), pullback = matcalc.compile(PATH, plain=True).f_vjp(x, np.eye(3), 0)
    assert path.shape == (0, 3) and np.array_equal(last, x) and last is not x
    assert [y.tolist() for y in pullback((path, 2 * x))] == [[2, 2, 2], np.zeros((3, 3)).tolist()]
    lagged = matcalc.compile(LAGGED, plain=True).f_value_and_grad
    for N in 1, 2:
        assert [np.asarray(y).tolist() for y in leaves(lagged(0.5, np.ones(N)))] == [0, 0, [0] * N]
