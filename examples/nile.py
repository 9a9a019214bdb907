"""Fits a local level model to the Nile's annual flow, with the Kalman filter written as a loop.

Data: the flow at Aswan from 1871 to 1970, from Cobb, "The Problem of the Nile: Conditional Solution to a Changepoint
Problem" (Biometrika, 1978), as shipped with statsmodels.
"""

import numpy as np
from pictures import HERE, OUTPUT, panels, save
from scipy.optimize import minimize
from statsmodels.datasets import nile
from statsmodels.tsa.statespace.structural import UnobservedComponents

import matcalc

SOURCE = HERE / "nile.mc"


def main(output=OUTPUT):
    print(SOURCE.read_text(encoding="utf-8"))
    model = matcalc.compile(SOURCE, modes="value vjp")
    data = nile.load().data
    years, y = data["year"].to_numpy(), data["volume"].to_numpy()

    def objective(theta):
        """In the logarithms of the two variances."""
        value, pullback = model.nll_vjp(*np.exp(theta), y)
        return value, np.exp(theta) * pullback(1.0)

    start = np.log([y.var(), y.var()])
    history = [objective(start)[0]]

    def progress(intermediate_result):
        history.append(intermediate_result.fun)
        print(f"  step {len(history) - 1:3}   negative log likelihood {history[-1]:.6f}", flush=True)

    print(f"Fitting two variances to {len(y)} years with L-BFGS")
    fit = minimize(objective, start, jac=True, method="L-BFGS-B", callback=progress, tol=1e-12)
    noise, drift = np.exp(fit.x)
    print(f"  the noise has variance {noise:.0f}, and a year's change of level {drift:.0f}\n")

    # With no prior on the level, the first year only starts the filter. By default, statsmodels would also stop
    # updating the variance once it has nearly settled.
    peer = UnobservedComponents(y, "local level", use_exact_diffuse=True, loglikelihood_burn=1)
    peer.ssm.tolerance = 0
    print("Against statsmodels' log likelihood and score")
    gaps = []
    for name, theta in ("start", start), ("optimum", fit.x):
        (value, gradient), p = objective(theta), np.exp(theta)
        gaps += [abs(value + peer.loglike(p)), np.abs(gradient + p * peer.score(p)).max()]
        print(f"  at the {name}, the value differs by {gaps[-2]:.1e} and the gradient by {gaps[-1]:.1e}")

    _, levels, variances = model.filtered(noise, drift, y)
    figure, (left, right) = panels(2)
    left.plot(history, marker=".")
    left.set(title="Fitting", xlabel="L-BFGS step", ylabel="negative log likelihood")
    right.scatter(years, y, s=8, color="gray", label="observed")
    right.plot(years, levels, label="filtered level")
    band = 2 * np.sqrt(variances)
    right.fill_between(years, levels - band, levels + band, alpha=0.2, label="± 2 standard deviations")
    right.set(title="The Nile at Aswan", xlabel="year", ylabel="flow, 10⁸ m³")
    right.legend(fontsize="small")
    save(figure, output / "nile.png")
    if not np.max(gaps) <= 1e-8:
        raise SystemExit("matcalc and statsmodels differ by more than 1e-8")
    return (noise, drift), gaps


if __name__ == "__main__":
    main()
