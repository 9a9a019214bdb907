# Functions of a number. Each applies to an array entry by entry.

rule exp(x: scalar) -> (y: scalar):
    """The exponential.

    Domain: any number.
    Singular points: none.
    Stability: overflows above about 709, or 88 in float32.
    """
    d(y) = y * d(x)

rule log(x: scalar) -> (y: scalar):
    """The natural logarithm.

    Domain: x > 0.
    Singular points: outside the domain the value is NaN, or -inf at 0.
    Stability: of a determinant, a softmax, a sigmoid or a sum of exponentials, it is taken before anything
    overflows.
    """
    exp(y) = x

rule log1p(x: scalar) -> (y: scalar):
    """log(1 + x).

    Domain: x > -1.
    Singular points: outside the domain the value is NaN, or -inf at -1.
    Stability: accurate for small x.
    """
    d(y) = d(x) / (1 + x)

rule sin(x: scalar) -> (y: scalar):
    """The sine.

    Domain: any number.
    Singular points: none.
    Stability: that of the array library.
    """
    d(y) = cos(x) * d(x)

rule cos(x: scalar) -> (y: scalar):
    """The cosine.

    Domain: any number.
    Singular points: none.
    Stability: that of the array library.
    """
    d(y) = -sin(x) * d(x)

rule tanh(x: scalar) -> (y: scalar):
    """The hyperbolic tangent.

    Domain: any number.
    Singular points: none.
    Stability: the derivative reuses the value, so its error is absolute: it is 0 where y rounds to 1 or -1.
    """
    d(y) = (1 - y**2) * d(x)

rule sigmoid(x: scalar) -> (y: scalar):
    """1 / (1 + exp(-x)).

    Domain: any number.
    Singular points: none.
    Stability: the value and the derivative keep their digits in both tails.
    """
    d(y) = y * sigmoid(-x) * d(x)

rule softplus(x: scalar) -> (y: scalar):
    """log(1 + exp(x)).

    Domain: any number.
    Singular points: none.
    Stability: never overflows.
    """
    d(y) = sigmoid(x) * d(x)

rule relu(x: scalar) -> (y: scalar):
    """The larger of x and 0.

    Domain: any number.
    Singular points: at 0 the derivative is the subgradient 0, or that of one side if other kinks share the argument.
    Stability: exact.
    """
    d(y) = step(x) * d(x)

rule abs(x: scalar) -> (y: scalar):
    """The absolute value.

    Domain: any number.
    Singular points: at 0 the derivative is the subgradient 0, or that of one side if other kinks share the argument.
    Stability: exact.
    """
    d(y) = sign(x) * d(x)

rule sign(x: scalar) -> (y: scalar):
    """-1, 0 or 1, as x is negative, zero or positive.

    Domain: any number.
    Singular points: the derivative is taken as 0 at the jump too.
    Stability: exact.
    """
    d(y) = 0

rule step(x: scalar) -> (y: scalar):
    """1 where x is positive, else 0.

    Domain: any number.
    Singular points: the derivative is taken as 0 at the jump too.
    Stability: exact.
    """
    d(y) = 0

rule reciprocal(x: scalar) -> (y: scalar):
    """1 / x, and 0 at 0: the pseudoinverse of a number.

    Domain: any number.
    Singular points: the derivative is taken as 0 at the jump.
    Stability: correctly rounded.
    """
    d(y) = -y**2 * d(x)

rule erf(x: scalar) -> (y: scalar):
    """The error function.

    Domain: any number.
    Singular points: none.
    Stability: that of the array library.
    """
    d(y) = 2 / sqrt(pi) * exp(-x**2) * d(x)

rule gammaln(x: scalar) -> (y: scalar):
    """The logarithm of the gamma function's absolute value.

    Domain: x is not 0 or a negative integer.
    Singular points: infinite at the poles.
    Stability: that of the array library.
    """
    d(y) = digamma(x) * d(x)

rule digamma(x: scalar) -> (y: scalar):
    """The derivative of gammaln.

    Domain: x is not 0 or a negative integer.
    Singular points: not finite at the poles.
    Stability: that of the array library.
    """
    d(y) = polygamma(1, x) * d(x)

rule polygamma(k: const[scalar], x: scalar) -> (y: scalar):
    """The k-th derivative of digamma.

    Domain: k is a whole number, not negative; x is not 0 or a negative integer.
    Singular points: not finite at the poles.
    Stability: that of the array library.
    """
    d(y) = polygamma(k + 1, x) * d(x)

rule power(x: scalar, p: scalar) -> (y: scalar):
    """x**p, where the exponent is not a literal number.

    Domain: x > 0, or a whole p.
    Singular points: at x = 0 the derivative with respect to a positive p is 0, as is that of x**0 for a const p.
    Stability: that of the array library.
    """
    d(y) = p * x**(p - 1) * d(x) + xlogy(y, x) * d(p)

rule xlogy(a: scalar, x: scalar) -> (y: scalar):
    """a * log(x), and 0 where a is 0.

    Domain: x > 0, or a = 0.
    Singular points: the derivatives are not finite at x = 0, unless a is a const 0.
    Stability: that of log.
    """
    d(y) = log(x) * d(a) + a / x * d(x)
