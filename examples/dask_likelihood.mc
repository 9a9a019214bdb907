def nll(mu: vector[d], L: lower[d, d], nu: positive, X: const[matrix[n, d]]):
    """Negative log likelihood of the rows of X under Student's t, with centre mu and scale matrix L Lᵀ."""
    Z = solve(L, (X - mu).T)
    constant = gammaln((nu + d) / 2) - gammaln(nu / 2) - d / 2 * log(nu * pi) - sum(log(diag(L)))
    return (nu + d) / 2 * sum(log1p(sum(Z**2, axis=0) / nu)) - n * constant
