"""The Hessian of logistic regression beside a hand-written one and jitted `jax.hessian`"""

from typing import Any

import numpy as np
from scipy.special import expit

from ..contestants import generated
from ..frameworks import Jax
from ..measuring import Call, Effort, Field
from ..tables import Table, at_least, at_most
from ..workloads import Draw

ROWS, FEATURES = 5000, 300


def by_hand(w: Any, X: Any) -> Any:
    p = expit(X @ w)
    Z = X * np.sqrt(p * (1 - p))[:, None]
    return Z.T @ Z


def prepare(who: str, name: str) -> Call:
    draw = Draw()
    w, X, y = draw.normal(FEATURES), draw.unit(ROWS, FEATURES), draw.one_hot(ROWS, 2)[:, 0].copy()
    if who == "matcalc":
        hessian = getattr(generated(name, ("hessian",)), f"{name}_hessian")
        return lambda: hessian(w, X, y)[0]
    if who == "by hand":
        return lambda: [by_hand(w, X)]
    xp = Jax()

    def loss(w: Any, X: Any, y: Any) -> Any:
        z = X @ w
        return (xp.jax.nn.softplus(z) - y * z).sum()

    return xp.jitted(lambda *arrays: [xp.jax.hessian(loss)(*arrays)], [w, X, y])


def run(effort: Effort) -> Table:
    with Field(prepare, ["matcalc", "by hand", "JAX"]) as field:
        field.compare("logistic")
        times = field.race("logistic", effort)
    table = Table(["Rows × features", *(f"{who}, ms" for who in times), "matcalc / by hand", "JAX / matcalc"])
    table.add(
        f"{ROWS:,} × {FEATURES}", *(1e3 * t for t in times.values()),
        at_most(times["matcalc"] / times["by hand"], 1.2), at_least(times["JAX"] / times["matcalc"], 2),
    )
    return table
