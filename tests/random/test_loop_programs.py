"""Programs with loops, in every mode, against the same text run as Python."""

import pytest
import sample_programs
from comparison import EXTRAS, Comparison
from generated_modules import run

import matcalc

NAMES = [name for _, name in sample_programs.functions("loops")]


@pytest.mark.parametrize("name", NAMES)
def test_every_mode_is_python_s(name):
    assert Comparison(sample_programs.source("loops", name), 1, set(EXTRAS) - {"large", "options"}).run() >= 2


@pytest.mark.parametrize("name", ["collected", "swapped", "nested", "substituted", "marched", "smoothed"])
def test_chunks_and_checkpoints_change_nothing(name):
    comparison = Comparison(sample_programs.source("loops", name), 2, ["batch", "second"])
    comparison.module = module = run(matcalc.generate(comparison.source, modes="value, grad, jvp, vjp, hvp"))
    assert module._CHUNK_ENTRIES and module._SAVED_ENTRIES
    for chunk, saved in (1, 2**25), (2**17, 0), (100, 0):
        module._CHUNK_ENTRIES, module._SAVED_ENTRIES = chunk, saved
        assert comparison.run() >= 2


@pytest.mark.parametrize("step", ["x = expm(A * t) @ x", "A = A / 2 + sin(expm(A * t / 4))"])
def test_a_step_with_a_matrix_exponential(step):
    head = "def f(A: matrix[n, n], x: vector[n], T: vector[m]):\n    for t in T:\n"
    assert Comparison(f"{head}        {step}\n    return sum(A) + sum(x)\n", 1, []).run() >= 2
