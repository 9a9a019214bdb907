"""Recovers the field c in -Δu + c u³ = f, with u = 0 on the boundary, from a noisy measurement of u."""

import numpy as np
from pictures import HERE, OUTPUT, panels, save, show_field
from scipy import sparse
from scipy.optimize import minimize

import matcalc


def problem(side):
    """The negative Laplacian on the unit square, and the logarithm of the true coefficient."""
    h = 1 / (side + 1)
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)) / h**2
    x, y = (axis.ravel() for axis in np.meshgrid(*[h * np.arange(1, side + 1)] * 2))

    def bump(x0, y0, width):
        return np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / width**2)

    return sparse.kronsum(line, line, "csr"), 1.2 * bump(0.35, 0.65, 0.15) - 0.9 * bump(0.65, 0.35, 0.18)


def main(side=64, noise=0.01, output=OUTPUT):
    model = matcalc.compile(HERE / "inverse_problem.mc", modes="value, grad")
    K, truth = problem(side)
    f = np.full(side**2, 400.0)
    clean = model.steady_state(np.exp(truth), K, f)
    seen = clean * (1 + noise * np.random.default_rng(0).standard_normal(side**2))

    def objective(m):
        value, (gradient,) = model.misfit_value_and_grad(m, K, f, seen, 1e-4)
        return value, gradient

    errors = [1.0]

    def progress(intermediate_result):
        errors.append(np.linalg.norm(intermediate_result.x - truth) / np.linalg.norm(truth))
        if len(errors) % 5 == 2:
            misfit = intermediate_result.fun
            print(f"  step {len(errors) - 1:3}   misfit {misfit:9.4f}   error {errors[-1]:.1%}", flush=True)

    print(f"{side**2:,} unknown coefficients. Each gradient takes a Newton solve and one adjoint solve.")
    fit = minimize(objective, np.zeros(side**2), jac=True, method="L-BFGS-B", callback=progress)
    print(f"After {fit.nit} steps, log c is within {errors[-1]:.1%} of the truth.")

    figure, (left, middle, right) = panels(3)
    show_field(left, seen, f"Measured u, with {noise:.0%} noise")
    for axes, field, title in (middle, truth, "True log c"), (right, fit.x, "Recovered log c"):
        show_field(axes, field, title, cmap="RdBu_r", vmin=-1.2, vmax=1.2)
    save(figure, output / "inverse_problem.png")
    return errors


if __name__ == "__main__":
    main()
