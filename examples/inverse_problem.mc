rule steady_state(c: vector[n], K: const[sparse[n, n]], f: const[vector[n]]) -> (u: vector[n]):
    """The equation -Δu + c u³ = f on a grid, where K is -Δ. The generated code solves it by Newton's method."""
    K @ u + c * u**3 = f

def misfit(
    m: vector[n], K: const[sparse[n, n]], f: const[vector[n]], seen: const[vector[n]], smoothing: const[scalar]
):
    """How far the solution for the coefficient exp(m) is from the measured one, plus a penalty on roughness."""
    u = steady_state(exp(m), K, f)
    return 0.5 * sum((u - seen)**2) + 0.5 * smoothing * m.T @ K @ m
