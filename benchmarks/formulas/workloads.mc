# Each formula as it stands in a textbook. peer_formulas.py has the same functions, rearranged for a framework.

def gp(K: spd[n, n], y: vector[n]):
    return 0.5 * y.T @ inv(K) @ y + 0.5 * logdet(K)

def factor_analysis(W: matrix[p, k], psi: positive[p], X: const[matrix[N, p]]):
    C = W @ W.T + diag(psi)
    return 0.5 * N * logdet(C) + 0.5 * tr(X @ inv(C) @ X.T)

def sparse_gp(Kuu: spd[m, m], Kfu: matrix[N, m], noise: positive, y: const[vector[N]]):
    Q = Kfu @ inv(Kuu) @ Kfu.T
    C = Q + noise * I
    return 0.5 * y.T @ inv(C) @ y + 0.5 * logdet(C) + 0.5 * (N - tr(Q)) / noise

def matrix_normal(M: matrix[m, n], U: spd[m, m], V: spd[n, n], X: const[matrix[m, n]]):
    return 0.5 * tr(inv(V) @ (X - M).T @ inv(U) @ (X - M)) + 0.5 * logdet(kron(V, U))

def reml(a: positive, b: positive, c: positive, A: const[spd[n, n]], B: const[spd[n, n]],
         X: const[matrix[n, p]], y: const[vector[n]]):
    V = a * A + b * B + c * I
    P = inv(V) - inv(V) @ X @ inv(X.T @ inv(V) @ X) @ X.T @ inv(V)
    return 0.5 * (logdet(V) + logdet(X.T @ inv(V) @ X) + y.T @ P @ y)

def d_optimal(w: positive[N], X: const[matrix[N, p]]):
    return -logdet(X.T @ diag(w) @ X)

def kalman(F: matrix[n, n], H: matrix[m, n], Q: spd[n, n], R: spd[m, m],
           P: const[spd[n, n]], x: const[vector[n]], z: const[vector[m]]):
    prior = F @ P @ F.T + Q
    S = H @ prior @ H.T + R
    gain = prior @ H.T @ inv(S)
    v = z - H @ F @ x
    return 0.5 * v.T @ inv(S) @ v + 0.5 * logdet(S) + tr((I - gain @ H) @ prior)

def lqr(K: matrix[m, n], A: const[matrix[n, n]], B: const[matrix[n, m]], Q: const[spd[n, n]], R: const[spd[m, m]]):
    return tr(lyapunov((A - B @ K).T, -(Q + K.T @ R @ K)))

def softmax_regression(W: matrix[d, k], b: vector[k], X: const[matrix[N, d]], Y: const[matrix[N, k]]):
    Z = X @ W + b
    return (sum(logsumexp(Z, axis=1)) - sum(Y * Z)) / N

def attention(Q: matrix[n, d], K: matrix[n, d], V: matrix[n, d], T: const[matrix[n, d]]):
    return sum((softmax(Q @ K.T / sqrt(d), axis=1) @ V - T)**2)

def ridge_tuning(lam: positive[p], X: const[matrix[N, p]], y: const[vector[N]],
                 Z: const[matrix[M, p]], t: const[vector[M]]):
    w = inv(X.T @ X + diag(lam)) @ X.T @ y
    return norm(Z @ w - t)**2

def cca(X: matrix[N, p], Y: matrix[N, q], r: const[positive]):
    return norm(inv(sqrtm(X.T @ X + r * I)) @ X.T @ Y @ inv(sqrtm(Y.T @ Y + r * I)), "nuc")

def log_euclidean(A: spd[n, n], B: spd[n, n]):
    return norm(logm(A) - logm(B))**2

def small_kl(m0: vector[n], S0: spd[n, n], m1: vector[n], S1: spd[n, n]):
    return 0.5 * (tr(inv(S1) @ S0) + (m1 - m0).T @ inv(S1) @ (m1 - m0) - n + logdet(S1) - logdet(S0))
