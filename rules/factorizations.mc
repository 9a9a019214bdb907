# Triangular factorizations.

rule cholesky(A: spd[n, n]) -> (L: lower[n, n]):
    """The Cholesky factor, with a positive diagonal.

    Domain: A is symmetric positive definite.
    Singular points: any other matrix raises LinAlgError, or ValueError if it is not symmetric.
    Stability: backward stable. The derivatives take two triangular solves.
    """
    L @ L.T = A

rule qr(A: matrix[m, n]) -> (Q: orthonormal[m, n], R: upper[n, n]):
    """The reduced QR factorization. R's diagonal is not negative.

    Domain: any matrix. The identity is that of a tall or square one. For a wide one it gives the factors of the
    first m columns, and the rest of R is Q.T times the other columns.
    Singular points: if the first min(m, n) columns are dependent the value is a valid factorization, and a
    derivative raises LinAlgError.
    Stability: Householder reflections. The derivatives take one triangular solve.
    """
    Q @ R = A

def _qr_any(A: matrix[m, n]):
    Q, R = qr(A[:, :min(m, n)])
    return Q, triu(block([[R, Q.T @ A[:, min(m, n):]]]))

rule lu(A: matrix[n, n]) -> (P: const[orthonormal[n, n]], L: lower[n, n], U: upper[n, n]):
    """The LU factorization with partial pivoting. P is a permutation, and L has a unit diagonal.

    Domain: any square matrix.
    Singular points: a derivative at a zero pivot raises LinAlgError. The pivot order is held fixed, so where two
    candidates for a pivot tie, the derivative is that of the order which was chosen.
    Stability: that of partial pivoting. The derivatives take two triangular solves.
    """
    P @ L @ U = A
    diag(L) = ones(n)
