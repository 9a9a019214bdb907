"""Lays out a limited amount of metal so as to cool an evenly heated plate through one small sink."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pictures import HERE, OUTPUT, panels, save, show_field
from scipy.optimize import brentq

import matcalc

BUDGET = 0.3  # the share of the plate that may be metal


def plate(side):
    """The source's arguments after rho, for a grid of bilinear elements."""
    nodes = np.arange((side + 1) ** 2).reshape(side + 1, side + 1)
    corners = sliding_window_view(nodes, (2, 2)).reshape(-1, 4)
    # The integrals of products of a line element's two shape functions, and of their slopes.
    mass, stiffness = np.array([[2, 1], [1, 2]]) / 6, np.array([[1, -1], [-1, 1]])
    E = np.kron(mass, stiffness) + np.kron(stiffness, mass)
    elements = np.pad(np.arange(side**2).reshape(side, side), 1, "edge")
    near, weights = sliding_window_view(elements, (3, 3)).reshape(-1, 9), np.kron([1, 2, 1], [1, 2, 1]) / 16
    sink = np.flatnonzero(np.abs(nodes[0] - side / 2) <= side / 20 + 0.5)
    return near, weights, E, corners, sink, np.bincount(corners.ravel()) / corners.size


def improved(rho, gradient):
    """The optimality-criteria step: move metal to where it helps most, at the price that meets the budget."""
    benefit = np.sqrt(np.maximum(-gradient, 1e-30))

    def bought(log_price):
        return np.clip(rho * benefit / np.exp(log_price), np.maximum(rho - 0.1, 1e-3), np.minimum(rho + 0.1, 1))

    return bought(brentq(lambda log_price: bought(log_price).mean() - BUDGET, -60, 60))


def main(side=160, steps=100, output=OUTPUT):
    model = matcalc.compile(HERE / "topology.mc", modes="grad")
    near, weights, *mesh = plate(side)
    rho = np.full(side**2, BUDGET)

    print(f"{rho.size:,} design variables. Each step takes one sparse factorization and two solves.")
    history = []
    for step in range(steps):
        value, (gradient,) = model.mean_temperature_value_and_grad(rho, near, weights, *mesh)
        rho = improved(rho, gradient)
        history.append(value)
        if step % 10 == 0 or step == steps - 1:
            print(f"  step {step:3}   mean temperature {value:.4f}", flush=True)

    figure, (left, right) = panels(2)
    show_field(left, rho[near] @ weights, "Metal, with the sink at the bottom", cmap="Greys", vmin=0, vmax=1)
    right.semilogy(history)
    right.set(title="Mean temperature", xlabel="step")
    save(figure, output / "topology.png")
    return history, rho


if __name__ == "__main__":
    main()
