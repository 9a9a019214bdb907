"""Value and gradient of ten objectives from ten fields, which played no part in tuning the native target"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..measuring import Call, Effort
from ..objectives import Objective, Suite, indices_below
from ..tables import Table
from ..workloads import Draw

Sampler = Callable[[Draw, tuple[int, ...]], Any]


def between(low: float, high: float) -> Sampler:
    return lambda draw, shape: draw.rng.uniform(low, high, shape)


def evenly(low: float, high: float) -> Sampler:
    """The same grid in every row."""
    return lambda draw, shape: np.zeros(shape) + np.linspace(low, high, shape[-1])


def around(centre: list[float], spread: float) -> Sampler:
    return lambda draw, shape: centre + spread * draw.normal(*shape)


def counts(mean: float) -> Sampler:
    return lambda draw, shape: draw.rng.negative_binomial(2, 2 / (2 + mean), shape).astype(float)


def normal(draw: Draw, shape: tuple[int, ...]) -> Any:
    return draw.normal(*shape)


def one_hot(draw: Draw, shape: tuple[int, ...]) -> Any:
    return draw.one_hot(*shape)


def shot(draw: Draw, shape: tuple[int, ...]) -> Any:
    source = np.zeros(shape)
    source[10, shape[1] // 2] = 1
    return source


def sponge(draw: Draw, shape: tuple[int, ...]) -> Any:
    """Damping in the ten cells nearest to each edge."""
    depths = (np.maximum(10 - np.minimum(np.arange(n), np.arange(n)[::-1]), 0) for n in shape)
    return np.outer(*(np.exp(-((0.03 * depth) ** 2)) for depth in depths))


def ricker(draw: Draw, shape: tuple[int, ...]) -> Any:
    t = (np.arange(shape[0]) - 30) / 10
    return (1 - 2 * t**2) * np.exp(-(t**2))


def bond_payments(draw: Draw, shape: tuple[int, ...]) -> Any:
    """Coupons until each bond's maturity, and then the principal."""
    dates, last = np.arange(shape[1]), draw.rng.integers(shape[1], size=(shape[0], 1))
    return draw.rng.uniform(0.5, 3, last.shape) * (dates <= last) + 100 * (dates == last)


def disc(draw: Draw, shape: tuple[int, ...]) -> Any:
    x = np.linspace(-1, 1, shape[0])
    return (np.hypot(x[:, None], x) <= 1).astype(float)


def fourier(part: Callable[[Any], Any]) -> Sampler:
    """To a detector with two pixels a diffraction width."""

    def sample(draw: Draw, shape: tuple[int, ...]) -> Any:
        pixels, places = (np.arange(n) - (n - 1) / 2 for n in shape)
        return part(-np.pi * np.outer(pixels, places) / shape[1])

    return sample


OBJECTIVES = [
    Objective(
        "Peaks of a spectrum",
        "spectrum",
        {"N": 4096, "k": 24},
        draws={"centre": between(-1, 1), "width": between(0.005, 0.03), "shift": evenly(-1, 1)},
    ),
    Objective(
        "Bundle adjustment",
        "bundle",
        {"m": 49, "n": 7776, "N": 31_843},
        draws={
            "translations": around([0, 0, -8], 0.5),
            "lenses": around([1, 0, 0], 0.05),
            "camera": indices_below(49),
            "point": indices_below(7776),
        },
    ),
    Objective(
        "Mixed logit",
        "mixed_logit",
        {"N": 2000, "m": 4, "k": 6, "r": 100},
        draws={"draws": normal, "chosen": one_hot},
    ),
    Objective(
        "State of a power grid",
        "grid_state",
        {"n": 9241, "m": 16_049},
        draws={
            "voltage": between(0.95, 1.05),
            "phase": between(-0.3, 0.3),
            "metered": between(0.95, 1.05),
            "start": indices_below(9241),
            "end": indices_below(9241),
            "b": between(-15, -5),
        },
    ),
    Objective(
        "Wind farm layout",
        "wind_farm",
        {"n": 64, "m": 36},
        draws={"x": between(0, 45), "y": between(0, 45), "direction": evenly(0, np.radians(350))},
    ),
    Objective(
        "Negative binomial gene counts",
        "gene_counts",
        {"m": 15_000, "n": 24, "k": 4},
        draws={"counts": counts(30)},
    ),
    Objective(
        "Svensson yield curve",
        "yield_curve",
        {"N": 150, "m": 60},
        draws={
            "beta": around([4, -1, 1, 1], 0.2),
            "tau": around([2, 10], 0.2),
            "times": evenly(0.5, 30),
            "flows": bond_payments,
            "prices": between(80, 120),
            "duration": between(1, 20),
        },
    ),
    Objective(
        "Phase retrieval",
        "wavefront",
        {"n": 256, "m": 64, "k": 36},
        draws={"pupil": disc, "C": fourier(np.cos), "S": fourier(np.sin), "image": between(0, 5e-4)},
    ),
    Objective(
        "SEIR epidemic",
        "epidemic",
        {"N": 365, "k": 16},
        draws={
            "log_beta": between(-1.5, -1.1),
            "contacts": between(0, 0.125),
            "population": between(1e5, 1e6),
            "cases": counts(100),
        },
    ),
    Objective(
        "Waveform inversion",
        "waveform",
        {"m": 80, "n": 160, "N": 400},
        draws={"speed": between(0.4, 0.5), "source": shot, "sponge": sponge, "wavelet": ricker},
    ),
]
SUITE = Suite("untuned", OBJECTIVES, floor=2)


def prepare(who: str, position: int) -> Call:
    return SUITE.call(who, position)


def run(effort: Effort) -> Table:
    return SUITE.race(prepare, effort)
