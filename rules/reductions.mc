# Reductions that are not linear. Other axes and ranks are reshaped to these forms.

rule norm(X: matrix[m, n]) -> (y: scalar):
    """The 2-norm of a vector, or the Frobenius norm. norm(x, p), norm(A, "nuc") and norm(A, axis=1) are as in NumPy.

    Domain: any array.
    Singular points: at a kink the result is a subgradient, and zero at zero. A function that is smooth there,
    such as norm(x)**2 or cos(norm(x)), has its true second derivative.
    Stability: scaled, so that the squares neither overflow nor underflow.
    """
    y**2 = sum(X**2)

rule logsumexp(Z: matrix[m, n]) -> (y: vector[m]):
    """log(sum(exp(Z))), along an axis or over all entries.

    Domain: any array.
    Singular points: none.
    Stability: the largest entry is subtracted first.
    """
    d(y) = sum(softmax(Z, axis=1) * d(Z), axis=1)

rule softmax(Z: matrix[m, n]) -> (Y: matrix[m, n]):
    """exp(Z) over its sum, along an axis or over all entries.

    Domain: any array.
    Singular points: none.
    Stability: the largest entry is subtracted first. log(softmax(Z)) is computed as Z - logsumexp(Z).
    """
    Y = exp(Z - outer(logsumexp(Z, axis=1), ones(n)))

rule logcumsumexp(X: matrix[n, m]) -> (Y: matrix[n, m]):
    """log(cumsum(exp(X))), along an axis or over all entries. The identity is for axis 0.

    Domain: any array; entries may be -inf.
    Singular points: none.
    Stability: nothing overflows or underflows, and the derivatives run a recurrence with weights of at most 1.
    """
    d(Y) = linear_scan(exp(Y[:-1] - Y[1:]), exp(X - Y) * d(X))

rule cumprod(X: matrix[n, m]) -> (Y: matrix[n, m]):
    """The running products, along an axis or over all entries. The identity is for axis 0.

    Domain: any array.
    Singular points: none. Nothing is divided, so the derivatives are right at zeros.
    Stability: a long product can overflow or underflow.
    """
    d(Y) = linear_scan(X[1:], concat([ones(1, m), Y[:-1]]) * d(X))

rule prod(X: matrix[n, m]) -> (y: vector[m]):
    """The product, along an axis or of all entries. The identity is for axis 0.

    Domain: any array.
    Singular points: none. Nothing is divided, so the derivatives are right at zeros.
    Stability: a long product can overflow or underflow.
    """
    d(y) = sum(concat([ones(1, m), cumprod(X, axis=0)])[:-1]
               * concat([cumprod(X[::-1], axis=0)[::-1], ones(1, m)])[1:] * d(X), axis=0)
