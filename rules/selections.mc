# The larger or smaller of some numbers. At a tie, they share the derivative evenly.

rule maximum(a: scalar, b: scalar) -> (y: scalar):
    """The larger of a and b, or NaN if either is.

    Domain: any numbers.
    Singular points: at a tie each has half of the derivative, or one side has all if a relu shares the kink.
    Stability: exact.
    """
    d(y) = (1 + sign(a - b)) / 2 * d(a) + (1 - sign(a - b)) / 2 * d(b)

rule minimum(a: scalar, b: scalar) -> (y: scalar):
    """The smaller of a and b, or NaN if either is.

    Domain: any numbers.
    Singular points: at a tie each has half of the derivative, or one side has all if a relu shares the kink.
    Stability: exact.
    """
    d(y) = (1 - sign(a - b)) / 2 * d(a) + (1 + sign(a - b)) / 2 * d(b)

rule max(Z: matrix[m, n]) -> (y: vector[m]):
    """The largest entry, along an axis or of all. max(m, n) is the larger of two sizes or numbers.

    Domain: any array with entries.
    Singular points: entries that tie share the derivative evenly.
    Stability: exact.
    """
    d(y) = sum((Z >= outer(y, ones(n))) * d(Z), axis=1) / sum(Z >= outer(y, ones(n)), axis=1)

rule min(Z: matrix[m, n]) -> (y: vector[m]):
    """The smallest entry, along an axis or of all. min(m, n) is the smaller of two sizes or numbers.

    Domain: any array with entries.
    Singular points: entries that tie share the derivative evenly.
    Stability: exact.
    """
    d(y) = sum((Z <= outer(y, ones(n))) * d(Z), axis=1) / sum(Z <= outer(y, ones(n)), axis=1)
