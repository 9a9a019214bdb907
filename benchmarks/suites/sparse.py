"""The adjoint method on 2-D grids: the gradient beside the value, and the value beside SuperLU"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..contestants import flattened, generated
from ..measuring import Call, Effort, Field, resident_peak
from ..tables import Table, at_most
from ..workloads import Draw


def solve(A: Any, b: Any) -> Any:
    """SuperLU with its best ordering for a symmetric pattern."""
    factors = splu(A.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return factors.solve(b)


BY_HAND: dict[str, Callable[..., Any]] = {
    "system": lambda A, b, c: c @ solve(A, b),
    "conduction": lambda k, G, f: f @ solve(G.T @ sparse.diags_array(k) @ G, f),
    "absorption": lambda v, A, b, u: np.sum((solve(A + sparse.diags_array(v), b) - u) ** 2),
}


def grid_arguments(name: str, unknowns: int) -> list[Any]:
    """A square grid that is held at zero on its boundary. G takes differences along the edges."""
    side = round(math.sqrt(unknowns))
    step = sparse.eye_array(side + 1, side) - sparse.eye_array(side + 1, side, k=-1)
    G = sparse.vstack([sparse.kron(step, sparse.eye_array(side)), sparse.kron(sparse.eye_array(side), step)]).tocsr()
    draw, A = Draw(), (G.T @ G).tocsr().sorted_indices()
    b, c, v = (draw.positive(side**2) for _ in range(3))
    return {"system": [A, b, c], "conduction": [draw.positive(G.shape[0]), G, b], "absorption": [v, A, b, c]}[name]


def prepare(who: str, task: tuple[str, int]) -> Call:
    name, arguments = task[0], grid_arguments(*task)
    if who == "gradient":
        return flattened(getattr(generated("grids"), f"{name}_value_and_grad"), arguments)
    function = BY_HAND[name] if who == "splu" else getattr(generated("grids", ("value",)), name)
    return lambda: [function(*arguments)]


def run(effort: Effort) -> Table:
    table = Table(["Problem", "Unknowns", "Value, ms", "Value, MB", "Value / `splu`",
                   "With gradient: time", "With gradient: memory"])
    for unknowns in [25_000] if effort.quick else [25_000, 250_000]:
        with Field(prepare, ["splu", "value", "gradient"]) as field:
            for name in BY_HAND:
                task = name, unknowns
                field.compare(task, parts=1)
                times, peaks = field.race(task, effort), field.ask(resident_peak, task)
                table.add(
                    name.capitalize(), f"{unknowns:,}", 1e3 * times["value"], peaks["value"] / 1e6,
                    at_most(times["value"] / times["splu"], 1.2),
                    at_most(times["gradient"] / times["value"], 1.3),
                    at_most(peaks["gradient"] / peaks["value"], 1.3),
                )
    return table
