def reading(x: vector[n], A: matrix[n, n], c: const[vector[n]], T: size):
    for t in range(T):
        x = A @ x
    return c @ x
