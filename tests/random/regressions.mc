# Programs that once failed, shrunk by fuzz.py. Each is compared with the oracle in every mode.

def two_calls_of_a_newton_rule(x: positive[n]):
    return lambert(exp(dot(x, x) / n)) + lambert(exp(mean(x)))

def two_spectral_functions_with_a_common_part(S: symmetric[n, n], T: symmetric[n, n]):
    v, U = eigh(S)
    w, V = eigh(T)
    return U @ diag(tanh(v)) @ U.T + V @ diag(w * tanh(w)) @ V.T

def spectral_and_nuclear_norms(A: matrix[m, n]):
    return norm(A, 2) + norm(A, "nuc")

def nested_calls_of_a_newton_rule(t: scalar):
    return lambert(lambert(exp(t)))

def one_singular_value_broadcasts(A: matrix[m, n], E: matrix[m, 1]):
    return A * svdvals(E)

def diagonal_of_a_sparse_product(A: sparse[n, n], B: diagonal[n, n]):
    return sum(A @ B) + sum((A.T @ tanh(A @ (-B @ A @ B))) ** 2)

def sparse_term_beside_a_dense_product(A: sparse[m, n], C: diagonal[n, n]):
    return A.T @ tanh(A @ 2 ** inv(C))

def constant_head_in_a_step(D: spd[k, k]):
    items = []
    for j in reversed(range(k)):
        D += sin(sum(D[j][:-1])) / k
        items.append(D)
    return stack(items)
