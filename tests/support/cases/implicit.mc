# Sparse systems, and outputs that only an equation defines.

def response(K: sparse[n, n], load: vector[n], probe: const[vector[n]]):
    return probe @ solve(K, load)

def sparse_products(S: sparse[p, q], x: vector[q], B: matrix[p, k]):
    return S @ x, S.T @ B

def conduction(k: positive[e], mass: positive[n], D: const[sparse[e, n]], heat: const[vector[n]]):
    return mean(solve(D.T @ diag(k) @ D + diag(mass), heat)**2)

rule reaction(K: spd[n, n], f: vector[n]) -> (u: vector[n]):
    K @ u + exp(u) = f

def reaction_misfit(K: spd[n, n], f: vector[n], seen: const[vector[n]]):
    return norm(reaction(K, f) - seen)**2

rule sparse_reaction(c: positive[n], K: const[sparse[n, n]], f: vector[n]) -> (u: vector[n]):
    K @ u + c * u**3 = f
    start u = f / 2

rule lambert(a: positive) -> (w: scalar):
    w * exp(w) = a
    start w = log1p(a)

rule steady_state(W: matrix[n, n], b: vector[n]) -> (h: vector[n]):
    h = sigmoid(W @ h + b)
    via sample_solvers.steady_state

rule poisson_fit(lam: positive, X: matrix[N, k], counts: const[positive[N]]) -> (w: vector[k]):
    X.T @ (counts - exp(X @ w)) = lam * w

rule discounted(A: matrix[n, n], Q: symmetric[n, n]) -> (P: symmetric[n, n]):
    P = Q + A.T @ P @ A / 16
    via sample_solvers.discounted

rule regulator(A: matrix[n, n], B: matrix[n, k], Q: spd[n, n]) -> (P: spd[n, n]):
    P @ B @ B.T @ P = A.T @ P + P @ A + Q
    via sample_solvers.regulator
