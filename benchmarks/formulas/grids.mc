def system(A: sparse[n, n], b: vector[n], c: const[vector[n]]):
    return c.T @ inv(A) @ b

def conduction(k: positive[m], G: const[sparse[m, n]], f: const[vector[n]]):
    return f.T @ inv(G.T @ diag(k) @ G) @ f

def absorption(v: positive[n], A: const[sparse[n, n]], b: const[vector[n]], u: const[vector[n]]):
    return norm(inv(A + diag(v)) @ b - u)**2
