# Functions of a square matrix.

rule expm(A: matrix[n, n]) -> (Y: matrix[n, n]):
    """The matrix exponential.

    Domain: any square matrix.
    Singular points: none. Defective matrices are no exception.
    Stability: scaling and squaring with a Pade approximant. The derivative runs through the same approximant and
    squarings, and never forms the block matrix. Applied only to vectors, it is computed as that action.
    """
    d(Y) = expm(block([[A, d(A)], [zeros(n, n), A]]))[:n, n:]

rule sqrtm(A: matrix[n, n]) -> (X: matrix[n, n]):
    """The principal square root.

    Domain: A has no negative real eigenvalue.
    Singular points: outside the domain, and for a derivative at a singular matrix, LinAlgError. Repeated
    eigenvalues do no harm.
    Stability: the Schur method. The same Schur form solves the derivative's Sylvester equation.
    """
    X @ X = A

rule sqrtm__spd(A: spd[n, n]) -> (X: spd[n, n]):
    """The positive definite square root."""
    X @ X = A

def logm(A: symmetric[n, n]):
    """The logarithm of a symmetric matrix.

    Domain: A is symmetric positive definite.
    Singular points: an eigenvalue that is not positive raises LinAlgError. Repeated eigenvalues do no harm.
    Stability: one eigendecomposition, and divided differences of log.
    """
    w, V = eigh(A)
    return V @ diag(log(definite(w))) @ V.T

def polyvalm(c: vector[p], A: matrix[n, n]):
    """The polynomial c[0] * I + c[1] * A + c[2] * A @ A + ...

    Domain: any square matrix, and at least one coefficient.
    Singular points: none.
    Stability: Horner's scheme, H[k] = A @ H[k + 1] + c[k] * I. The adjoint runs back through the saved H.
    """
    H = recurrence(A, einsum("k,ij->kij", c, eye(n)))
    return H[0]
