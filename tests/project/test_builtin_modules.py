import runpy
from pathlib import Path

import numpy as np
import pytest

from matcalc.project import State, builtin_modules

GENERATED = Path(__file__).parents[2] / "generated"


@pytest.mark.parametrize("target", builtin_modules.TARGETS)
def test_generated_modules_are_fresh(target):
    outputs = builtin_modules.outputs(GENERATED, target)
    stale = [output.path.name for output in outputs if output.state() is not State.CURRENT]
    assert not stale, "run `make generated`"
    assert set((GENERATED / target).glob("*.py")) == {output.path for output in outputs}, "a topic is gone from rules/"


def test_a_committed_module_stands_alone():
    A, G = np.array([[2.0, 1.0], [0.5, 3.0]]), np.array([[1.0, -2.0], [4.0, 3.0]])
    Y, pullback = runpy.run_path(str(GENERATED / "numpy/inverses.py"))["inv_vjp"](A)
    np.testing.assert_allclose(A @ Y, np.eye(2), atol=1e-15)
    np.testing.assert_allclose(A.T @ pullback(G)[0] @ A.T, -G)
