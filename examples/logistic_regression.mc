def loss(w: vector[d], X: const[matrix[n, d]], y: const[vector[n]], penalty: const[vector[d]]):
    """Negative log likelihood of labels y in {0, 1}, with a ridge penalty on each weight."""
    z = X @ w
    return sum(softplus(z) - y * z) + 0.5 * sum(penalty * w**2)
