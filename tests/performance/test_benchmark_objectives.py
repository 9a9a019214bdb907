"""The peers compute what matcalc does, from a formula's own text or by hand. Nothing here is timed."""

from dataclasses import replace

import pytest

from benchmarks import contestants, formula_text, objectives
from benchmarks.measuring import answer, relative_error
from benchmarks.objectives import Objective, Suite, indices_below
from benchmarks.suites import everyday

LOOPS = """
def decayed(x: vector[n], rate: positive):
    for _ in range(3):
        x = x * exp(-rate)
    return x

def nested(rate: positive, W: matrix[n, n], X: const[matrix[N, n]], y: const[vector[N]]):
    h = zeros(n)
    loss = 0
    for x, wanted in zip(X, y):
        z = W @ decayed(h, rate) + x
        for t in range(1, n):
            z = z + sin(z[t]) / t
        h = tanh(z)
        loss += (sum(h) - wanted)**2
    return loss

def indirect(x: vector[n], rate: positive):
    return sum(decayed(x, rate))

def data_first(y: const[vector[n]], x: vector[n]):
    return x @ y
"""


def assert_agrees(suite, peer):
    expected, found = (answer(suite.call(who, 0), None) for who in ("numpy", peer))
    assert max(relative_error(a, b) for a, b in zip(found, expected, strict=True)) < 1e-10


def alone(folder, monkeypatch, text, objective):
    """A suite of one, since to compile a whole file takes seconds."""
    for module in contestants, objectives:
        monkeypatch.setattr(module, "FORMULAS", folder)
    (folder / f"{folder.name}.mc").write_text(text)
    return Suite(folder.name, [objective], 1)


@pytest.mark.parametrize("formula", ["strain_energy", "mixture", "ratings", "hidden_markov"])
def test_everyday_peers(formula, tmp_path, monkeypatch):
    objective = next(x for x in everyday.OBJECTIVES if x.formula == formula)
    pytest.importorskip("jax" if objective.by_hand else "torch")
    draws = {name: draw if name == "F" else indices_below(3) for name, draw in objective.draws.items()}
    sizes = {name: min(size, 5) for name, size in objective.sizes.items()}
    small = replace(objective, sizes=sizes, batch=min(objective.batch, 4), draws=draws)
    (text,) = (part for part in everyday.SUITE.path.read_text().split("\n\n") if part.startswith(f"def {formula}("))
    assert_agrees(alone(tmp_path, monkeypatch, text, small), "JAX" if objective.by_hand else "PyTorch")


def test_loops_become_scans(tmp_path, monkeypatch):
    pytest.importorskip("jax")
    suite = alone(tmp_path, monkeypatch, LOOPS, Objective("", "nested", {"n": 3, "N": 4}))
    assert_agrees(suite, "JAX")
    assert [formula_text.has_loop(suite.path, name) for name in ("indirect", "data_first")] == [True, False]
    with pytest.raises(SystemExit, match="gradient first"):
        replace(suite, objectives=[Objective("", "data_first", {"n": 3})]).call("JAX", 0)
