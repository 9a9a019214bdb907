"""A Kalman filter: the gradient beside the value, their growth with the steps, and PyTorch's loop"""

from typing import Any

from ..contestants import flattened, generated
from ..frameworks import Torch
from ..measuring import Call, Effort, Field
from ..peer_formulas import kalman_nll
from ..tables import Table, at_least, at_most
from ..workloads import Draw

STATES, OBSERVED = 4, 2
# Ten times the steps, and room for the noise of the clock.
LINEAR = 12


def arguments(steps: int) -> list[Any]:
    draw = Draw()
    A, C = 0.5 * draw.unit(STATES, STATES), draw.unit(OBSERVED, STATES)
    return [A, C, draw.spd(STATES), draw.spd(OBSERVED), draw.normal(steps, OBSERVED)]


def prepare(who: tuple[str, int], task: tuple[str, int]) -> Call:
    (library, scale), (mode, steps) = who, task
    given = arguments(scale * steps)
    if library == "PyTorch":
        xp = Torch()
        tensors = list(map(xp.tensor, given))
        return xp.value_and_grad(kalman_nll, given, 4) if mode == "grad" else lambda: [kalman_nll(xp, *tensors)]
    module = generated("kalman", (mode,))
    if mode == "grad":
        return flattened(module.kalman_nll_value_and_grad, given)
    return lambda: [module.kalman_nll(*given)]


def run(effort: Effort) -> Table:
    steps = 1000 if effort.quick else 10_000
    short, long, peer = ("matcalc", 1), ("matcalc", 10), ("PyTorch", 1)
    with Field(prepare, [short, peer]) as field:
        for mode in "value", "grad":
            field.compare((mode, steps))
    with Field(prepare, [short, long, peer]) as field:
        value, both = (field.race((mode, steps), effort) for mode in ("value", "grad"))
    table = Table(["Computes", "A step, µs", "Over the value", f"Growth from {steps:,} to {10 * steps:,} steps",
                   "PyTorch / matcalc"])
    for title, times in ("Value", value), ("Value and gradient", both):
        table.add(
            title, 1e6 * times[short] / steps, at_most(times[short] / value[short], 4) if times is both else None,
            at_most(times[long] / times[short], LINEAR), at_least(times[peer] / times[short], 1),
        )
    return table
