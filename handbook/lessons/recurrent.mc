def loss(W: matrix[n, n], X: const[matrix[T, n]], c: const[vector[n]]):
    h = zeros(n)
    for x in X:
        h = tanh(W @ h + x)
    return c @ h
