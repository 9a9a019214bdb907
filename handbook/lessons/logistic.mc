def loss(w: vector[n], X: const[matrix[m, n]], y: const[vector[m]]):
    z = X @ w
    return sum(softplus(z)) - y.T @ z + 0.5 * w.T @ w
