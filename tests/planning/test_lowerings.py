"""An operation needs its entry in the table of lowerings, and nothing else in the planner."""

from dataclasses import replace

import numpy as np
import pytest
from generated_modules import formula, run
from scipy import sparse

from matcalc import algebra as al
from matcalc import emit, language
from matcalc.errors import MatcalcError
from matcalc.planning import LOWERINGS
from matcalc.planning.steps import Flip


class UpsideDown(al.Picking):
    """An operation that the planner has never seen."""


def module_with_it(body):
    """Each `sin` in the body stands for the new operation."""

    def swap(_, node):
        return UpsideDown(node.args, node.shape) if al.is_applied(node, "sin") else node

    signature = "A: matrix[n, n], x: vector[n], S: sparse[n, n]"
    function = language.load(formula(signature, f"return {body}")).functions["f"]
    function = replace(function, results=tuple(al.transform(function.results, swap)), checks=(), grouped=None)
    return run(emit.module([function], modes=["value"]))


def test_every_operation_that_reaches_code_has_a_lowering():
    assert {kind for kind in al.OPERATIONS if kind.reaches_code} <= set(LOWERINGS)


def test_an_operation_without_one_is_named():
    with pytest.raises(MatcalcError, match="upsidedown: it has no lowering"):
        module_with_it("sin(A)")


READERS = {
    "tr(sin(A))": lambda A, x, S: np.trace(A[::-1]),
    "diag(2 * sin(A) + A)": lambda A, x, S: np.diag(2 * A[::-1] + A),
    "sin(A @ A).T @ x": lambda A, x, S: (A @ A)[::-1].T @ x,
    "sum(S * sin(A))": lambda A, x, S: (S * A[::-1]).sum(),
    "tr(S @ sin(A))": lambda A, x, S: np.trace(S @ A[::-1]),
    "sin(S) @ x": lambda A, x, S: S[::-1] @ x,
    "sin(diag(x)) @ x": lambda A, x, S: np.diag(x)[::-1] @ x,
    "inv(sin(A)) @ x": lambda A, x, S: np.linalg.solve(A[::-1], x),
}


@pytest.mark.parametrize("body", READERS)
def test_short_cuts_compute_an_unknown_operation_whole(body, monkeypatch):
    monkeypatch.setitem(LOWERINGS, UpsideDown, lambda p, node: p.graph.view(Flip(-2), node.axes, p.array(*node.args)))
    rng = np.random.default_rng(0)
    A, x, S = rng.normal(size=(4, 4)), rng.normal(size=4), np.triu(rng.normal(size=(4, 4)))
    np.testing.assert_allclose(module_with_it(body).f(A, x, sparse.csr_array(S)), READERS[body](A, x, S))
