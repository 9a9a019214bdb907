def gp_fit(ell: positive, scale: positive, noise: positive, D: const[symmetric[n, n]], y: const[vector[n]]):
    K: spd[n, n] = scale * exp(-0.5 * D / ell**2) + noise * I
    return 0.5 * y.T @ inv(K) @ y + 0.5 * logdet(K)
