"""Fits Student's t to simulated data that stay in chunks on a Dask cluster.

The compiled function travels to the workers; only its value and gradient come back. To use a real cluster, give
`Client` its scheduler's address.
"""

import numpy as np
from distributed import Client, LocalCluster
from pictures import HERE, OUTPUT, panels, save
from scipy import stats
from scipy.optimize import minimize

import matcalc

CENTRE = np.array([1.0, -2.0, 0.5])
SCALE = np.array([[2.0, 0.0, 0.0], [0.8, 1.0, 0.0], [-0.5, 0.3, 0.5]])
FREEDOM = 4.0
BELOW = np.tril_indices(3, -1)


def simulate(seed, rows):
    return stats.multivariate_t(CENTRE, SCALE @ SCALE.T, FREEDOM, seed=seed).rvs(rows)


def unpack(theta):
    """The optimizer sees the logarithms of what must stay positive."""
    L = np.diag(np.exp(theta[3:6]))
    L[BELOW] = theta[6:9]
    return theta[:3], L, np.exp(theta[9])


def summed(theta, parts):
    """The value and the gradient in theta, from each chunk's (value, gradients)."""
    _, L, nu = unpack(theta)
    values, gradients = zip(*parts)
    mu_bar, L_bar, nu_bar = map(sum, zip(*gradients))
    return np.r_[sum(values), mu_bar, np.diag(L_bar) * np.diag(L), L_bar[BELOW], nu_bar * nu]


def main(chunks=8, rows=100_000, output=OUTPUT):
    nll = matcalc.compile(HERE / "dask_likelihood.mc", modes="grad").nll_value_and_grad
    start, history = np.zeros(10), []

    def progress(intermediate_result):
        history.append(intermediate_result.fun)
        print(f"  step {len(history):2}   negative log likelihood for each row {history[-1]:.6f}", flush=True)

    # Every port is a free one on the loopback interface, and there is no dashboard.
    ports = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **ports)
    with cluster, Client(cluster) as client:
        data = client.map(simulate, range(chunks), rows=rows)

        def on_cluster(theta):
            return summed(theta, client.gather([client.submit(nll, *unpack(theta), X, pure=False) for X in data]))

        def objective(theta):
            mean = on_cluster(theta) / (chunks * rows)
            return mean[0], mean[1:]

        print(f"{chunks} chunks of {rows:,} rows, on {len(cluster.workers)} worker processes")
        theta = minimize(objective, start, jac=True, method="L-BFGS-B", callback=progress, tol=1e-8).x
        shared = on_cluster(start)

    X = np.concatenate([simulate(seed, rows) for seed in range(chunks)])
    gap = np.abs(shared / summed(start, [nll(*unpack(start), X)]) - 1).max()
    mu, L, nu = unpack(theta)
    print(f"Degrees of freedom: {nu:.3f}, simulated with {FREEDOM}")
    print(f"The cluster's value and gradient differ from one process's by {gap:.1e}, relatively.")

    figure, (left, right) = panels(2)
    left.plot(range(1, len(history) + 1), history, marker=".")
    left.set(title="Fitting", xlabel="L-BFGS step", ylabel="negative log likelihood for each row")
    x = np.linspace(-19, 21, 200)
    right.hist(X[:, 0], x, density=True, log=True, color="lightgray", label="data")
    right.plot(x, stats.t(nu, mu[0], L[0, 0]).pdf(x), label="fit")
    right.set(title="Density of the first coordinate")
    right.legend()
    save(figure, output / "dask_likelihood.png")
    return (mu, L, nu), gap


if __name__ == "__main__":
    main()
