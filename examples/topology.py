"""Lays out a limited amount of metal so as to cool an evenly heated plate through one small sink."""

import numpy as np
from pictures import HERE, OUTPUT, panels, save, show_field
from scipy import sparse
from scipy.optimize import brentq

import matcalc

BUDGET = 0.3  # the share of the plate that may be metal


def plate(side):
    """The sparse matrices of the source, and the blur that keeps branches wider than one cell."""
    cells = sparse.eye_array(side * side, format="csr")
    sink = cells[np.flatnonzero(np.abs(np.arange(side) + 0.5 - side / 2) <= side / 20 + 0.5)]
    step, same = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(side - 1, side)), sparse.eye_array(side)
    G = sparse.vstack([sparse.kron(same, step, "csr"), sparse.kron(step, same, "csr"), sink], "csr")
    line = sparse.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    blur = averaging(sparse.kron(line, line, "csr"))
    return averaging(abs(G)) @ blur, G, blur


def averaging(weights):
    return sparse.diags_array(1 / weights.sum(axis=1)) @ weights


def improved(rho, gradient):
    """The optimality-criteria step: move metal to where it helps most, at the price that meets the budget."""
    benefit = np.sqrt(np.maximum(-gradient, 1e-30))

    def bought(log_price):
        return np.clip(rho * benefit / np.exp(log_price), np.maximum(rho - 0.1, 1e-3), np.minimum(rho + 0.1, 1))

    return bought(brentq(lambda log_price: bought(log_price).mean() - BUDGET, -60, 60))


def main(side=160, steps=100, output=OUTPUT):
    model = matcalc.compile(HERE / "topology.mc", modes="grad")
    W, G, blur = plate(side)
    rho, heat = np.full(side**2, BUDGET), np.full(side**2, 1 / side**2)

    print(f"{rho.size:,} design variables. Each step takes one sparse factorization and two solves.")
    history = []
    for step in range(steps):
        value, (gradient,) = model.mean_temperature_value_and_grad(rho, W, G, heat)
        rho = improved(rho, gradient)
        history.append(value)
        if step % 10 == 0 or step == steps - 1:
            print(f"  step {step:3}   mean temperature {value:.4f}", flush=True)

    figure, (left, right) = panels(2)
    show_field(left, blur @ rho, "Metal, with the sink at the bottom", cmap="Greys", vmin=0, vmax=1)
    right.semilogy(history)
    right.set(title="Mean temperature", xlabel="step")
    save(figure, output / "topology.png")
    return history, rho


if __name__ == "__main__":
    main()
