def mean_temperature(rho: positive[n], W: const[sparse[e, n]], G: const[sparse[e, n]], heat: const[vector[n]]):
    """The mean steady temperature of a plate whose n cells hold the shares rho of a good conductor.

    G takes the temperature difference along each of e links, and W averages the cells near each link.
    The cube makes a mixture a poor bargain, which drives each cell to be full or empty.
    """
    k: positive[e] = 0.001 + (W @ rho)**3
    return mean(solve(G.T @ diag(k) @ G, heat))
