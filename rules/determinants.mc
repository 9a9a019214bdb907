# Determinants.

rule det(A: matrix[n, n]) -> (y: scalar):
    """The determinant.

    Domain: any square matrix.
    Singular points: none. det(A) inv(A) is computed as the adjugate, so first and second derivatives are right at
    a singular matrix.
    Stability: a product of pivots, which can overflow; log(det(A)) is computed as logdet(A).
    """
    d(y) = y * tr(inv(A) @ d(A))

rule logdet(A: matrix[n, n]) -> (y: scalar):
    """The logarithm of the determinant.

    Domain: det(A) > 0.
    Singular points: a singular matrix or a negative determinant raises LinAlgError.
    Stability: a sum of the pivots' logarithms, from the factorization that solves with A use too.
    """
    d(y) = tr(inv(A) @ d(A))

rule slogdet(A: matrix[n, n]) -> (s: const[scalar], y: scalar):
    """The determinant's sign, and the logarithm of its absolute value.

    Domain: any square matrix; a singular one gives (0, -inf).
    Singular points: a derivative at a singular matrix raises LinAlgError. The sign has derivative zero.
    Stability: as for logdet.
    """
    d(y) = tr(inv(A) @ d(A))
