"""Value and gradient where no large factorization decides, beside the frameworks and their compilers"""

from typing import Any

import numpy as np

from ..measuring import Call, Effort
from ..objectives import Objective, Suite, indices_below
from ..peer_formulas import scanned_hidden_markov, scanned_kalman
from ..tables import Table
from ..workloads import Draw


def near_identity(draw: Draw, shape: tuple[int, ...]) -> Any:
    return np.eye(shape[-1]) + 0.1 * draw.normal(*shape)


def contraction(draw: Draw, shape: tuple[int, ...]) -> Any:
    return 0.5 * draw.unit(*shape)


OBJECTIVES = [
    Objective("t-SNE", "embedding", {"N": 1500, "k": 2}, 3),
    Objective("Poisson regression", "poisson", {"N": 200_000, "k": 20}),
    Objective("Rosenbrock's function", "rosenbrock", {"n": 1_000_000}, 2),
    Objective("Neo-Hookean energy", "strain_energy", {"n": 3}, 8, batch=200_000, draws={"F": near_identity}),
    Objective("Entropic transport", "transport", {"m": 1500, "n": 1500}, 1.3),
    Objective("Gaussian mixture", "mixture", {"N": 5000, "m": 25, "k": 10}, 2),
    Objective("Log-partition function", "log_partition", {"n": 1_000_000}, 0.9),
    Objective("Small logistic regression", "logistic", {"N": 200, "k": 10}, 1.5),
    Objective(
        "Factorization of ratings", "ratings", {"m": 5000, "n": 3000, "k": 16, "N": 200_000}, 2,
        draws={"user": indices_below(5000), "item": indices_below(3000)},
    ),
    Objective(
        "Small Kalman filter", "kalman", {"n": 4, "k": 2, "N": 10_000}, 20,
        draws={"A": contraction}, by_hand=scanned_kalman,
    ),
    Objective(
        "Large Kalman filter", "kalman", {"n": 100, "k": 30, "N": 200},
        draws={"A": contraction}, by_hand=scanned_kalman,
    ),
    Objective(
        "Hidden Markov model", "hidden_markov", {"k": 8, "m": 20, "N": 20_000}, 1.5,
        draws={"symbols": indices_below(20)}, by_hand=scanned_hidden_markov,
    ),
]
SUITE = Suite("everyday", OBJECTIVES, floor=3)


def prepare(who: str, position: int) -> Call:
    return SUITE.call(who, position)


def run(effort: Effort) -> Table:
    return SUITE.race(prepare, effort)
