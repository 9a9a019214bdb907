def mean_temperature(rho: positive[m], near: index[m, w], weights: const[vector[w]], E: const[symmetric[4, 4]],
                     corners: index[m, 4], sink: index[s], heat: const[vector[n]]):
    """The mean steady temperature of a plate whose m square elements hold the shares rho of a good conductor.

    E is the conductance matrix of one element, and `corners` numbers each element's nodes. Averaging over the elements
    `near` each one keeps branches wider than that. The cube makes a mixture a poor bargain, which drives each element
    to be full or empty. The sink holds its nodes near zero through a large conductance.
    """
    k = 0.001 + (rho[near] @ weights)**3
    K = coo(k[:, None, None] * E, corners[:, :, None], corners[:, None, :], n, n) + coo(1e6, sink, sink, n, n)
    return mean(solve(K, heat))
