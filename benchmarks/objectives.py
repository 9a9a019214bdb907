"""A race on a file of formulas, given a table of sizes. The arguments are drawn by their declared types."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from statistics import geometric_mean
from typing import Any
from unittest.mock import patch

import numpy as np

from . import formula_text
from .contestants import FORMULAS, flattened, generated
from .frameworks import FRAMEWORKS, MORE_THREADS
from .measuring import Call, Effort, Field
from .tables import Table, at_least
from .workloads import Draw

PEERS = "PyTorch", "torch.compile", "JAX"


@dataclass(frozen=True)
class Objective:
    title: str
    formula: str
    sizes: dict[str, int]
    floor: float = 1  # the least speed-up of the native target
    batch: int = 0  # of the arguments that get a gradient; the value is summed over it
    # Arguments that their type does not describe, each from `(draw, shape)`. Indices need one.
    draws: dict[str, Callable[[Draw, tuple[int, ...]], Any]] = field(default_factory=dict)
    by_hand: Callable[..., Any] | None = None  # for the peers, where they are much slower on the formula's own text
    more_threads: bool = False  # for JAX, if it hangs

    @property
    def size_text(self) -> str:
        sizes = ({"batch": self.batch} if self.batch else {}) | self.sizes
        return ", ".join(f"{name}={size}" for name, size in sizes.items())


def indices_below(limit: int) -> Callable[[Draw, tuple[int, ...]], Any]:
    return lambda draw, shape: draw.rng.integers(limit, size=shape)


_BY_TYPE: dict[str, Callable[[Draw, tuple[int, ...]], Any]] = {
    "scalar": lambda draw, shape: draw.normal(*shape),
    "vector": lambda draw, shape: draw.normal(*shape),
    "matrix": lambda draw, shape: draw.unit(*shape),
    "tensor": lambda draw, shape: draw.unit(*shape),
    "positive": lambda draw, shape: draw.positive(*shape),
    "symmetric": lambda draw, shape: draw.spd(shape[-1], shape[:-2]),
    "spd": lambda draw, shape: draw.spd(shape[-1], shape[:-2]),
    "mask": lambda draw, shape: draw.normal(*shape) > 0,
}


@dataclass(frozen=True, eq=False)
class Suite:
    topic: str  # names the file in formulas/
    objectives: list[Objective]
    floor: float  # of the native target's geometric mean

    @property
    def path(self) -> Path:
        return FORMULAS / f"{self.topic}.mc"

    def call(self, who: str, position: int) -> Call:
        objective, draw, arguments = self.objectives[position], Draw(), []
        parameters = formula_text.parameters(self.path, objective.formula, objective.sizes)
        for name, kind, shape, active in parameters:
            if not (sample := objective.draws.get(name, _BY_TYPE.get(kind))):
                raise SystemExit(f"{objective.formula}: say in `draws` how to draw {name}")
            arguments.append(
                np.asarray(sample(draw, (objective.batch, *shape) if objective.batch and active else shape))
            )
        if who not in FRAMEWORKS:
            return flattened(
                getattr(generated(self.topic, target=who), f"{objective.formula}_value_and_grad"), arguments
            )

        count, xp = sum(parameter.active for parameter in parameters), FRAMEWORKS[who]()
        if any(parameter.active for parameter in parameters[count:]):
            raise SystemExit(f"{objective.formula}: put the arguments that get a gradient first")
        if by_hand := objective.by_hand:
            return xp.value_and_grad(by_hand, arguments, count)
        f = formula_text.as_function(self.path, objective.formula, objective.sizes, xp)
        if not objective.batch:
            return xp.value_and_grad(lambda _, *arrays: f(*arrays), arguments, count)
        each = xp.spellings()["vmap"](f, tuple(0 if parameter.active else None for parameter in parameters))
        return xp.value_and_grad(lambda _, *arrays: each(*arrays).sum(), arguments, count)

    def _setting(self, position: int) -> tuple[tuple[str, ...], dict[str, str]]:
        """The peers and their environment. PyTorch interprets a loop, and `torch.compile` unrolls it."""
        objective = self.objectives[position]
        peers = ("JAX",) if formula_text.has_loop(self.path, objective.formula) else PEERS
        return peers, MORE_THREADS if objective.more_threads else {}

    def race(self, prepare: Callable[[str, int], Call], effort: Effort) -> Table:
        """`prepare` is a module's own function that forwards to `call`, so that other processes find it by name."""
        contestants = *effort.targets, *PEERS
        speedups: dict[str, list[float]] = {target: [] for target in effort.targets}
        table = Table(
            ["Workload", "Sizes", *(f"{who}, ms" for who in contestants), *(f"Speed-up, {x}" for x in speedups)]
        )
        for (peers, environment), positions in groupby(range(len(self.objectives)), self._setting):
            with patch.dict(os.environ, environment), Field(prepare, [*effort.targets, *peers]) as racers:
                for position in positions:
                    racers.compare(position)
                    times, objective = racers.race(position, effort), self.objectives[position]
                    for target, ratios in speedups.items():
                        ratios.append(min(times[who] for who in peers) / times[target])
                    table.add(
                        objective.title,
                        objective.size_text,
                        *(1e3 * times[who] if who in times else None for who in contestants),
                        *(_judged(target, ratios[-1], objective.floor) for target, ratios in speedups.items()),
                    )
        means = [_judged(target, geometric_mean(ratios), self.floor) for target, ratios in speedups.items()]
        table.add("Geometric mean", *[None] * (len(contestants) + 1), *means)
        return table


def _judged(target: str, speedup: float, floor: float) -> Any:
    return at_least(speedup, floor) if target == "native" else speedup
