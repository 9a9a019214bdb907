# One function for each rewrite that changes the algorithm.

def likelihood(K: spd[n, n], y: vector[n]):
    return y.T @ inv(K) @ y + logdet(K)

def divergence(S: spd[n, n], R: spd[n, n]):
    return tr(inv(S) @ R) + logdet(S)

def scatter(S: spd[n, n], X: const[matrix[N, n]]):
    return tr(X @ inv(S) @ X.T)

def leverage(w: positive[N], X: const[matrix[N, n]]):
    return logdet(X.T @ diag(w) @ X)

def low_rank(U: matrix[n, k], d: positive[n], y: vector[n]):
    return likelihood(U @ U.T + diag(d), y)

def inducing(B: matrix[n, k], S: spd[k, k], noise: positive, y: vector[n]):
    return likelihood(B @ inv(S) @ B.T + noise * I, y)

def update(U: matrix[n, k], V: matrix[n, k], d: vector[n], b: vector[n]):
    return b.T @ inv(diag(d) + U @ V.T) @ b

def volume_change(U: matrix[n, k], V: matrix[n, k], d: vector[n]):
    return log(abs(det(diag(d) + U @ V.T)))

def kronecker(A: spd[4, 4], B: spd[5, 5], y: vector[20]):
    return likelihood(kron(A, B), y)

def system(A: matrix[n, n], b: vector[n], c: const[vector[n]]):
    return c.T @ inv(A) @ b

def least_squares(A: matrix[m, n], b: vector[m], c: const[vector[n]]):
    return c.T @ pinv(A) @ b

def flow(A: matrix[n, n], b: vector[n], c: const[vector[n]]):
    return c.T @ expm(A) @ b

def gramian(A: matrix[n, n], Q: spd[n, n], C: const[spd[n, n]]):
    return tr(C @ lyapunov(A, Q))

def whitened(S: spd[n, n], R: spd[n, n]):
    return sum(log(eigvalsh(inv(sqrtm(S)) @ R @ inv(sqrtm(S)))))

def entropy(S: spd[n, n]):
    return tr(S @ logm(S))

def gram_norm(X: matrix[N, n]):
    return norm(X @ X.T)

def singular_volume(X: matrix[N, n]):
    return sum(log(svdvals(X)))

def triangular_volume(X: matrix[N, n]):
    Q, R = qr(X)
    return sum(log(diag(R)))
