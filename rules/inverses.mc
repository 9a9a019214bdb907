# Inverses and linear systems.

rule inv(A: matrix[n, n]) -> (Y: matrix[n, n]):
    """The inverse.

    Domain: A is not singular.
    Singular points: a matrix that is singular to working precision raises LinAlgError.
    Stability: A is factored once, by its structure. Y is formed only where the result contains it.
    """
    A @ Y = I

rule solve(A: matrix[n, n], B: matrix[n, k]) -> (X: matrix[n, k]):
    """The solution of a linear system. A may have any structure, and B may be a vector.

    Domain: A is not singular.
    Singular points: a matrix that is singular to working precision raises LinAlgError.
    Stability: backward stable. The adjoint solves with the same factors.
    """
    A @ X = B

rule cho_solve(L: lower[n, n], B: matrix[n, k]) -> (X: matrix[n, k]):
    """A solve with a matrix that is given by its Cholesky factor. B may be a vector.

    Domain: L has no zero on its diagonal.
    Singular points: such a zero raises LinAlgError.
    Stability: two triangular solves; the product of the factors is never formed.
    """
    L @ L.T @ X = B

rule cho_inv(L: lower[n, n]) -> (Y: spd[n, n]):
    """The inverse of a matrix that is given by its Cholesky factor.

    Domain: L has no zero on its diagonal.
    Singular points: such a zero raises LinAlgError.
    Stability: computed from L; the product of the factors is never formed.
    """
    L @ L.T @ Y = I

rule pinv(A: matrix[m, n]) -> (Y: matrix[n, m]):
    """The Moore-Penrose pseudoinverse.

    Domain: any matrix. Singular values below max(m, n) roundings of the largest count as zero.
    Singular points: Y jumps where the rank changes, so a derivative with respect to a matrix without full rank
    raises LinAlgError. Repeated singular values do no harm.
    Stability: applied through a QR factorization, never through normal equations.
    """
    d(Y) = -Y @ d(A) @ Y + Y @ Y.T @ d(A).T @ (I - A @ Y) + (I - Y @ A) @ d(A).T @ Y.T @ Y

def lstsq(A: matrix[m, n], B: matrix[m, k]):
    """The least-squares solution of least norm. B may be a vector.

    Domain: any matrix.
    Singular points: without full rank the value and the derivative with respect to B are right, and one with
    respect to A raises LinAlgError.
    Stability: a QR factorization serves both passes; no normal equations.
    """
    return pinv(A) @ B
