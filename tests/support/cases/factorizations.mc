# Factorizations, spectra, matrix functions and matrix equations. No result depends on the sign of a vector.

def orthogonalize(A: matrix[p, q]):
    Q, R = qr(A)
    return Q, R

def eliminate(A: matrix[n, n], b: vector[n]):
    P, L, U = lu(A)
    return P @ L @ b, U

def modes(S: symmetric[n, n]):
    w, V = eigh(S)
    return w, V**2

def soft_projector(S: symmetric[n, n], t: scalar):
    w, V = eigh(S)
    return V @ diag(sigmoid(t * w)) @ V.T

def ground_state(H: symmetric[n, n], M: const[symmetric[n, n]]):
    w, V = eigh(H)
    v = V[:, 0]
    return w[0] + v @ M @ v

def free_energy(H: symmetric[n, n], beta: positive):
    return -logsumexp(-beta * eigvalsh(H)) / beta

def singular_triplets(A: matrix[p, q]):
    U, s, Vt = svd(A)
    return U**2, s, Vt**2

def shrink(A: matrix[p, q], lam: positive):
    U, s, Vt = svd(A)
    return U @ diag(s / (s**2 + lam)) @ Vt

def nearest_frame(A: matrix[p, q]):
    U, s, Vt = svd(A)
    return U @ Vt

def effective_rank(A: matrix[p, q]):
    return norm(A, "nuc") / norm(A, 2) + sum(svdvals(A)**3)

def generalized_inverse(A: matrix[p, q]):
    return pinv(A)

def regression(X: matrix[N, n], Y: matrix[N, k], y: vector[N]):
    return lstsq(X, Y), sum(lstsq(X, y)**2)

def propagator(A: matrix[n, n], dt: positive):
    return expm(-dt * A)

def terminal_cost(A: matrix[n, n], x: vector[n], c: const[vector[n]]):
    return dot(c, expm(A) @ x)

def principal_root(A: matrix[n, n]):
    return sqrtm(A)

def bures(S: spd[n, n], T: spd[n, n]):
    root = sqrtm(S)
    return tr(S + T - 2 * sqrtm(root @ T @ root))

def relative_entropy(S: spd[n, n], T: spd[n, n]):
    return tr(S @ (logm(S) - logm(T)))

def filter_response(c: vector[k], A: matrix[n, n], x: vector[n]):
    return polyvalm(c, A) @ x, matrix_power(A, 3)

def coupling(A: matrix[p, p], B: matrix[q, q], C: matrix[p, q]):
    return sylvester(A, B, C)

def stationary_covariance(A: matrix[n, n], Q: spd[n, n]):
    return lyapunov(A, Q)
