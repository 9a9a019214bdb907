def loss(W: matrix[m, n], V: matrix[k, m], x: const[vector[n]]):
    h = tanh(W @ x)
    y = V @ h
    return 0.5 * y.T @ y
