def logistic(w: vector[k], X: const[matrix[N, k]], y: const[vector[N]]):
    return sum(softplus(X @ w) - y * (X @ w))
