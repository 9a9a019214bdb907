"""Both sides of every printed equality agree on random matrices."""

import dataclasses

import numpy as np
import pytest
import sample_programs
from printed_sides import Trial, equalities

from matcalc import algebra as al
from matcalc import language
from matcalc.teach import NOTATIONS
from matcalc.teach.lesson import Lesson

UNUSUAL = {
    "result used again": "def f(A: matrix[n, n], x: vector[n]):\n    y = A @ x\n    return y, tanh(y) @ A, x\n",
    "name assigned twice": "def f(x: vector[n]):\n    x = sin(x)\n    x = x * x\n    return sum(x)\n",
    "dead assignment": "def f(x: vector[n], c: const[vector[n]]):\n    u = exp(x)\n    v = 2 * c\n    return v @ x\n",
    "constant result": "def f(x: vector[n], c: const[vector[n]]):\n    return sum(c)\n",
    "argument returned": "def f(S: symmetric[n, n]):\n    return S\n",
    "one name twice": "def f(x: vector[n]):\n    y = exp(x)\n    return y, y\n",
    "row": "def f(A: matrix[m, n], u: vector[m]):\n    r = u.T @ A\n    return sum(exp(r))\n",
    "deep": "def f(W: matrix[n, n], x: vector[n]):\n    return norm(tanh(W @ tanh(W @ tanh(W @ tanh(W @ sin(x))))))\n",
    "sizes as indices": "def f(A: matrix[i, j], B: matrix[j, k]):\n    return A @ B + sum(A, axis=0) @ B\n",
    "transpose": "def f(A: matrix[m, n], t: scalar):\n    return t * A.T + t\n",
}


@pytest.fixture(autouse=True)
def _no_planning(monkeypatch):
    """The words about cost hold no equality, and take half of the time."""
    monkeypatch.setattr("matcalc.teach.computing.describe_plan", lambda *args: None)


def disagreements(lesson, lines=None):
    trial, found = Trial(lesson), []
    for line in equalities(lesson) if lines is None else lines:
        left, right = trial.sides(line.equality)
        if np.shape(left) != np.shape(right) or not np.allclose(left, right, atol=2e-6 * (1 + np.max(np.abs(left)))):
            found.append(line.text())
    return found


def assert_true(function, notation, symmetric="full", wrt=None):
    lesson = Lesson(function, wrt, notation, symmetric, ())
    assert equalities(lesson)
    assert disagreements(lesson) == []


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize("name", language.library().names())
def test_built_in(name, notation):
    assert_true(language.library().function(name), notation)


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize(("topic", "name"), sample_programs.functions())
def test_sample_program(topic, name, notation):
    assert_true(sample_programs.function(topic, name), notation)


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize("name", UNUSUAL)
def test_unusual_program(name, notation):
    assert_true(language.load(UNUSUAL[name]).functions["f"], notation)


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize(("name", "wrt"), [("cholesky", None), ("solve", ["B"]), ("y' @ inv(X @ X' + I) @ y", ["y"])])
def test_options(name, wrt, notation):
    (function,) = language.load(name).functions.values()
    assert_true(function, notation, "lower", wrt)


def test_a_lost_sign_or_transpose_is_noticed():
    lesson = Lesson(language.library().function("inv"), None, "matrix", "full", ())
    line = equalities(lesson)[-1]
    for slip in (al.neg, al.transpose):
        wrong = dataclasses.replace(line.equality, right=slip(line.equality.right))
        assert disagreements(lesson, [dataclasses.replace(line, equality=wrong)])
