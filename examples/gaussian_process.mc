def nll(ell: positive[d], signal: positive, noise: positive, D: const[tensor[n, n, d]], y: const[vector[n]]):
    """Negative log marginal likelihood of a Gaussian process, with one length scale for each feature.

    D[i, j, k] is the squared difference between points i and j in feature k.
    """
    K: spd[n, n] = signal * exp(-0.5 * einsum("ijk,k->ij", D, 1 / ell**2)) + noise * I
    return 0.5 * y' @ K^-1 @ y + 0.5 * log(det(K)) + n / 2 * log(2 * pi)
