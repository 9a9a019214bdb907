# Eigenvalues and singular values.

rule eigh(A: symmetric[n, n]) -> (w: vector[n], V: orthonormal[n, n]):
    """Eigenvalues in ascending order, and eigenvectors. Each vector's entry of largest magnitude is positive.

    Domain: A is symmetric.
    Singular points: at a repeated eigenvalue, V @ diag(f(w)) @ V.T, symmetric sums over w, and whatever uses only
    simple eigenvalues and their vectors have derivatives, and get them. The rest raises LinAlgError.
    Stability: V @ diag(f(w)) @ V.T is differentiated by divided differences, accurately at every gap. A single
    vector's derivative grows as one over its eigenvalue's gap.
    """
    V @ diag(w) @ V.T = A

def eigvalsh(A: symmetric[n, n]):
    """Eigenvalues in ascending order.

    Domain: A is symmetric.
    Singular points: at a repeated eigenvalue, a function that treats the equal ones alike has a derivative, and
    gets it. Any other raises LinAlgError.
    Stability: nothing is divided by a gap.
    """
    w, V = eigh(A)
    return w

rule svd(A: matrix[m, n]) -> (U: orthonormal[m, min(m, n)], s: vector[min(m, n)], Vt: matrix[min(m, n), n]):
    """The thin singular value decomposition, descending. Each column of U has its entry of largest magnitude positive.

    Domain: any matrix.
    Singular points: at repeated singular values, U @ diag(f(s)) @ Vt, U @ Vt, symmetric sums over s, and whatever
    uses only simple values and their vectors have derivatives, and get them. At a zero singular value,
    U @ diag(f(s)) @ Vt needs f(0) = 0, and a sum of f(s) needs f'(0) = 0. The rest raises LinAlgError.
    Stability: as for eigh. A.T @ A is never formed.
    """
    U @ diag(s) @ Vt = A
    Vt @ Vt.T = I

def svdvals(A: matrix[m, n]):
    """Singular values in descending order.

    Domain: any matrix.
    Singular points: as for eigvalsh. A singular value has a kink at zero, so a derivative that depends on one
    there raises LinAlgError; norm(A, "nuc") and norm(A, 2) give a subgradient.
    Stability: nothing is divided by a gap.
    """
    U, s, Vt = svd(A)
    return s

def _nuclear_norm(A: matrix[m, n]):
    return sum(abs(kink(svdvals(A))))

def _spectral_norm(A: matrix[m, n]):
    return abs(kink(svdvals(A))[0])
