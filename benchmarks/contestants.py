"""A workload's value and gradient, from matcalc or from a peer."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import matcalc

from . import peer_formulas
from .frameworks import FRAMEWORKS
from .measuring import Call
from .workloads import WORKLOADS

FORMULAS = Path(__file__).parent / "formulas"


@cache
def generated(topic: str, modes: tuple[str, ...] = ("grad",), target: str = "numpy") -> Any:
    """The module for a file of formulas, as users get it: with checks of the arguments."""
    return matcalc.compile(FORMULAS / f"{topic}.mc", target, modes=modes)


def flattened(value_and_grad: Callable[..., Any], arguments: list[Any]) -> Call:
    """The frameworks differentiate a batch's sum, so the value is summed too."""

    def call() -> list[Any]:
        value, gradients = value_and_grad(*arguments)
        return [value.sum() if value.ndim else value, *gradients]

    return call


def workload_call(who: str, name: str, **sizes: int) -> Call:
    """`who` is a framework, or a target of matcalc."""
    workload = WORKLOADS[name]
    arguments = workload.arguments(**sizes)
    if who not in FRAMEWORKS:
        return flattened(getattr(generated("workloads", target=who), f"{name}_value_and_grad"), arguments)
    return FRAMEWORKS[who]().value_and_grad(getattr(peer_formulas, name), arguments, workload.active)
