def cost(U: matrix[T, m], x: const[vector[n]], A: const[matrix[n, n]], B: const[matrix[n, m]]):
    effort = 0
    for u in U:
        effort += 0.5 * u @ u
        x = A @ x + B @ u
    return effort + 50 * x @ x
