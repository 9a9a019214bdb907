# Products, inverses, determinants, Cholesky factors, entry-wise functions, reductions and shapes.

def sandwich(A: matrix[p, q], X: matrix[q, r], B: matrix[r, p]):
    return A @ X @ B

def bilinear(u: vector[p], A: matrix[p, q], v: vector[q]):
    return u @ A @ v

def quadratic(x: vector[n], A: matrix[n, n]):
    return x.T @ A @ x

def rank_one_update(A: matrix[p, q], u: vector[p], v: vector[q], t: scalar):
    return A + t * outer(u, v), u @ A + v, dot(u, A @ v)

def mode_product(T: tensor[p, q, r], M: matrix[s, q]):
    return einsum("ijk,lj->ilk", T, M)

def tensor_statistics(T: tensor[p, q, r], w: vector[q]):
    centred = permute(T, (0, 2, 1)) - w
    return mean(centred**2, axis=0), sum(centred, axis=-1)

def running_sums(x: vector[q], T: tensor[p, q, r], Y: matrix[p, r]):
    return sum(cumsum(x)**2) + sum(tanh(cumsum(T, axis=1)) * (Y[:, None] - x[:, None]))

def resolvent(A: matrix[n, n], z: positive):
    return inv(A + z * I)

def two_sided_solve(A: matrix[n, n], C: matrix[n, k], B: matrix[k, k]):
    return solve(B.T, solve(A, C).T).T

def transfer(A: matrix[n, n], b: vector[n], c: vector[n]):
    return c @ solve(A, b)

def substitutions(L: lower[n, n], R: upper[n, n], b: vector[n]):
    return solve(R, solve(L, b)), inv(L) @ R

def precision_from_factor(L: lower[n, n], y: vector[n]):
    return y @ cho_solve(L, y) + tr(cho_inv(L)) + logdet(L.T @ L)

def volumes(A: matrix[n, n], S: spd[n, n]):
    sign, size = slogdet(A - 4 * I)
    return det(A) / det(S) + sign * size - logdet(A @ S)

def reparametrize(mu: vector[n], S: spd[n, n], noise: const[matrix[N, n]]):
    return mu + noise @ cholesky(S).T

def schur_complement(A: symmetric[p, p], B: matrix[p, q], D: spd[q, q]):
    return A - B @ inv(D) @ B.T

def lasso(w: vector[n], lam: positive, X: const[matrix[N, n]], y: const[vector[N]]):
    return norm(X @ w - y)**2 / (2 * N) + lam * norm(w, 1)

def cosine(A: matrix[p, q], B: matrix[p, q]):
    return sum(A * B) / (norm(A) * norm(B))

def logistic(w: vector[n], b: scalar, X: const[matrix[N, n]], y: const[vector[N]]):
    z = X @ w + b
    return mean(softplus(z) - y * z)

def perceptron(W: matrix[n, h], b: vector[h], V: matrix[h, k], X: const[matrix[N, n]], Y: const[matrix[N, k]]):
    scores = relu(X @ W + b) @ V
    return -sum(Y * log(softmax(scores, axis=1))) / N

def soft_assignment(X: matrix[N, n], C: matrix[k, n], tau: positive):
    scores = X @ C.T / tau
    return softmax(scores, axis=0), logsumexp(scores, axis=1), logsumexp(scores)

def special(a: positive[n], x: vector[n], t: scalar):
    beta = sum(gammaln(a)) - gammaln(sum(a))
    return beta + sum(a**x * erf(x) + log1p(a) * cos(t * x) - sqrt(a) * sigmoid(x) + abs(x) * tanh(sin(t)) / exp(a))

def gaussian(y: vector[n], mu: vector[n], S: spd[n, n]):
    """Minus twice the log density, without its constant."""
    r = y - mu
    return r @ inv(S) @ r + logdet(S)

def kernel_fit(width: positive, jitter: positive, Z: matrix[N, k], y: const[vector[N]]):
    lengths = outer(diag(Z @ Z.T), ones(N))
    K: spd[N, N] = exp((2 * Z @ Z.T - lengths - lengths.T) / width) + jitter * I
    return gaussian(y, zeros(N), K)

def factor_model(W: matrix[n, k], psi: positive[n], C: const[spd[n, n]]):
    S = W @ W.T + diag(psi)
    return logdet(S) + tr(solve(S, C))

def posterior(P: spd[n, n], H: matrix[k, n], r: positive[k], y: vector[k]):
    covariance = inv(inv(P) + H.T @ diag(1 / r) @ H)
    return covariance @ H.T @ (y / r), covariance

def splitting(A: matrix[n, n], D: diagonal[n, n], x: vector[n]):
    return solve(D, triu(A, 1) @ x) + tril(sym(A)) @ diag(D) - diag(A) * x

def subspace(Q: orthonormal[n, k], X: matrix[N, n]):
    return norm(X - X @ Q @ Q.T)**2 + sum(Q**3)

def bordered(A: matrix[n, n], C: matrix[k, n], c: vector[2]):
    M = block([[c[0] * A, C.T], [C, -eye(k) * c[-1]]])
    return M @ concat([A[:, 0], C[:, -1]]), sum(A[1:, :-1]**2)

def separable(S: spd[p, p], T: spd[q, q], A: matrix[p, q]):
    return logdet(kron(S, T)) + tr(inv(kron(T, S))), kron(A, S)

def ignores_an_argument(x: vector[n], A: matrix[p, q]):
    return sum(x)
