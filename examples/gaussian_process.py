"""Fits a Gaussian process to the diabetes data, from its marginal likelihood as written on paper.

Data: Efron, Hastie, Johnstone and Tibshirani, "Least Angle Regression" (2004), as shipped with scikit-learn.
"""

from timeit import repeat

import numpy as np
from pictures import HERE, OUTPUT, panels, save
from scipy.optimize import minimize
from sklearn.datasets import load_diabetes
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

import matcalc

SOURCE = HERE / "gaussian_process.mc"


def standardized(x):
    return (x - x.mean(axis=0)) / x.std(axis=0)


def main(patients=442, output=OUTPUT):
    print(SOURCE.read_text(encoding="utf-8"))
    print(matcalc.derive(SOURCE), end="\n\n")
    gp = matcalc.compile(SOURCE, modes="grad")

    data = load_diabetes()
    X, y = standardized(data.data[:patients]), standardized(data.target[:patients])
    D = (X[:, None] - X) ** 2

    def objective(theta):
        """In the logarithms of the signal variance, the length scales and the noise variance, as scikit-learn's is."""
        p = np.exp(theta)
        value, (ell_bar, signal_bar, noise_bar) = gp.nll_value_and_grad(p[1:-1], p[0], p[-1], D, y)
        return value, p * np.r_[signal_bar, ell_bar, noise_bar]

    start = np.zeros(X.shape[1] + 2)
    history = [objective(start)[0]]

    def progress(intermediate_result):
        history.append(intermediate_result.fun)
        if len(history) % 5 == 2:
            print(f"  step {len(history) - 1:3}   negative log likelihood {history[-1]:.4f}", flush=True)

    print(f"Fitting {len(start)} hyperparameters to {len(y)} patients with L-BFGS")
    fit = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=[(-7, 7)] * len(start), callback=progress)
    print(f"  done after {fit.nit} steps: {fit.fun:.4f}\n")

    kernel = ConstantKernel() * RBF(np.ones(X.shape[1])) + WhiteKernel()
    peer = GaussianProcessRegressor(kernel.clone_with_theta(fit.x), alpha=0, optimizer=None).fit(X, y)

    def peer_objective(theta):
        value, gradient = peer.log_marginal_likelihood(theta, eval_gradient=True)
        return -value, -gradient

    print("Against scikit-learn's log_marginal_likelihood")
    gaps = []
    for name, theta in ("start", start), ("optimum", fit.x):
        gaps += [np.abs(ours - theirs).max() for ours, theirs in zip(objective(theta), peer_objective(theta))]
        print(f"  at the {name}, the value differs by {gaps[-2]:.1e} and the gradient by {gaps[-1]:.1e}")
    ours, theirs = (min(repeat(lambda f=f: f(fit.x), number=1, repeat=5)) for f in (objective, peer_objective))
    print(f"  value and gradient take {1e3 * ours:.1f} ms here, and {1e3 * theirs:.1f} ms there")

    figure, (left, middle, right) = panels(3)
    left.plot(history, marker=".")
    left.set(title="Fitting", xlabel="L-BFGS step", ylabel="negative log marginal likelihood")
    middle.barh(data.feature_names, np.exp(-fit.x[1:-1]))
    middle.set(title="Relevance of each feature", xlabel="1 / length scale")
    precision = np.linalg.inv(peer.kernel_(X))
    right.scatter(y - precision @ y / np.diag(precision), y, s=8)
    right.axline((0, 0), slope=1, color="gray")
    right.set(title="Disease progression (standardized)", xlabel="predicted, leaving one out", ylabel="observed")
    save(figure, output / "gaussian_process.png")
    if not np.max(gaps) <= 1e-8:
        raise SystemExit("matcalc and scikit-learn differ by more than 1e-8")
    return history, gaps


if __name__ == "__main__":
    main()
