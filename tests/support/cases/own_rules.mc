# Users' primitives, each with a derivative in closed form.

rule divide_right(C: matrix[k, n], M: matrix[n, n]) -> (Z: matrix[k, n]):
    Z @ M = C
    via sample_solvers.divide_right

rule divide_transposed(M: matrix[n, n], c: vector[n]) -> (z: vector[n]):
    M.T @ z = c
    via sample_solvers.divide_transposed

rule gram_factor(S: spd[n, n]) -> (R: upper[n, n]):
    R.T @ R = S
    via scipy.linalg.cholesky

rule reverse_cholesky(S: spd[n, n]) -> (R: upper[n, n]):
    R @ R.T = S
    via sample_solvers.reverse_cholesky

rule precision_factor(S: spd[n, n]) -> (L: lower[n, n]):
    L @ L.T = inv(S)
    via sample_solvers.precision_factor

rule whitener(S: spd[n, n]) -> (W: lower[n, n]):
    W @ S @ W.T = I
    via sample_solvers.whitener

rule rq(M: matrix[n, n]) -> (R: upper[n, n], Q: orthonormal[n, n]):
    R @ Q = M
    via sample_solvers.rq

rule ql(M: matrix[n, n]) -> (Q: orthonormal[n, n], L: lower[n, n]):
    Q @ L = M
    via sample_solvers.ql

rule rotation_and_stretch(F: matrix[n, n]) -> (R: orthonormal[n, n], S: spd[n, n]):
    R @ S = F
    via scipy.linalg.polar

rule stretch_and_rotation(F: matrix[n, n]) -> (S: spd[n, n], R: orthonormal[n, n]):
    S @ R = F
    via sample_solvers.left_polar

rule cube_root(S: spd[n, n]) -> (X: spd[n, n]):
    X @ X @ X = S
    via sample_solvers.cube_root

rule inverse_root(S: spd[n, n]) -> (X: spd[n, n]):
    X @ S @ X = I
    via sample_solvers.inverse_root

rule geometric_mean(S: spd[n, n], T: spd[n, n]) -> (G: spd[n, n]):
    G @ inv(S) @ G = T
    via sample_solvers.geometric_mean

rule vibrations(K: symmetric[n, n], M: spd[n, n]) -> (w: vector[n], V: matrix[n, n]):
    K @ V = M @ V @ diag(w)
    V.T @ M @ V = I
    via sample_solvers.vibrations

rule log_volume(S: spd[n, n]) -> (v: scalar):
    d(v) = tr(solve(S, d(S)))
    via sample_solvers.log_volume

def mahalanobis(S: spd[n, n], X: matrix[N, n]):
    return sum(divide_right(X, gram_factor(S))**2) + log_volume(S)
