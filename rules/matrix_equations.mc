# Linear matrix equations.

rule sylvester(A: matrix[m, m], B: matrix[n, n], C: matrix[m, n]) -> (X: matrix[m, n]):
    """The solution of Sylvester's equation.

    Domain: no eigenvalue of A is the negative of one of B.
    Singular points: outside the domain, LinAlgError. Defective matrices do no harm.
    Stability: the Bartels-Stewart method, or in NumPy Smith's doubling if its residual is as small. The adjoint
    equation uses the same two Schur forms or squarings.
    """
    A @ X + X @ B = C

rule lyapunov(A: matrix[n, n], Q: matrix[n, n]) -> (X: matrix[n, n]):
    """The solution of the continuous Lyapunov equation. It is symmetric when Q is.

    Domain: no two eigenvalues of A add up to zero.
    Singular points: outside the domain, LinAlgError. Defective matrices do no harm.
    Stability: the Bartels-Stewart method, or in NumPy Smith's doubling if its residual is as small. One Schur form
    or set of squarings serves both sides and both passes.
    """
    A @ X + X @ A.T = Q
