# Functions of a number. Each applies to an array entry by entry.

rule exp(x: scalar) -> (y: scalar):
    """The exponential.

    Domain: any number.
    Singular points: none.
    Stability: overflows above about 709, or 88 in float32.
    """
    d(y) = y * d(x)

rule expm1(x: scalar) -> (y: scalar):
    """exp(x) - 1.

    Domain: any number.
    Singular points: none.
    Stability: accurate for small x. Code uses it where you write exp(x) - 1 or 1 - exp(x).
    """
    y + 1 = exp(x)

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

rule log2(x: scalar) -> (y: scalar):
    """The logarithm to base 2.

    Domain: x > 0.
    Singular points: outside the domain the value is NaN, or -inf at 0.
    Stability: as for log.
    """
    y * log(2) = log(x)

rule log10(x: scalar) -> (y: scalar):
    """The logarithm to base 10.

    Domain: x > 0.
    Singular points: outside the domain the value is NaN, or -inf at 0.
    Stability: as for log.
    """
    y * log(10) = log(x)

rule logaddexp(a: scalar, b: scalar) -> (y: scalar):
    """log(exp(a) + exp(b)).

    Domain: any numbers, and -inf.
    Singular points: none. Where both are -inf, each has the slope 1/2.
    Stability: never overflows.
    """
    d(y) = sigmoid(a - b) * d(a) + sigmoid(b - a) * d(b)

rule log1mexp(x: scalar) -> (y: scalar):
    """log(1 - exp(x)).

    Domain: x < 0.
    Singular points: outside the domain the value is NaN, or -inf at 0.
    Stability: accurate near 0 and far below it. The logarithm of a difference of two exponentials is computed with
    it.
    """
    d(y) = exp(x) / expm1(x) * d(x)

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

rule tan(x: scalar) -> (y: scalar):
    """The tangent.

    Domain: any number.
    Singular points: the poles, none of which is a float.
    Stability: that of the array library.
    """
    d(y) = (1 + y**2) * d(x)

rule arcsin(x: scalar) -> (y: scalar):
    """The angle in [-π/2, π/2] whose sine is x.

    Domain: -1 <= x <= 1.
    Singular points: the slope is infinite at -1 and 1, and beyond them the value is NaN.
    Stability: the derivatives keep their digits near -1 and 1.
    """
    sin(y) = x

rule arccos(x: scalar) -> (y: scalar):
    """The angle in [0, π] whose cosine is x.

    Domain: -1 <= x <= 1.
    Singular points: the slope is infinite at -1 and 1, and beyond them the value is NaN.
    Stability: the derivatives keep their digits near -1 and 1.
    """
    cos(y) = x

rule arctan(x: scalar) -> (y: scalar):
    """The angle in (-π/2, π/2) whose tangent is x.

    Domain: any number.
    Singular points: none.
    Stability: the derivatives are computed from x, so they keep their digits where y rounds to π/2.
    """
    tan(y) = x

rule arctan2(a: scalar, b: scalar) -> (y: scalar):
    """The angle in [-π, π] of the point with the height a and the abscissa b.

    Domain: any numbers.
    Singular points: the derivatives are NaN at the origin. They ignore the jump by 2π where a = 0 and b < 0.
    Stability: nothing is squared, so large and small points keep their digits.
    """
    d(y) = b / hypot(a, b)**2 * d(a) - a / hypot(a, b)**2 * d(b)

rule hypot(a: scalar, b: scalar) -> (y: scalar):
    """sqrt(a**2 + b**2).

    Domain: any numbers.
    Singular points: as for a norm: the slopes at the origin are 0, and a function that is smooth there has its true
    second derivative.
    Stability: nothing is squared, so large and small points keep their digits.
    """
    y**2 = a**2 + b**2

rule sinh(x: scalar) -> (y: scalar):
    """The hyperbolic sine.

    Domain: any number.
    Singular points: none.
    Stability: overflows beyond about 710, or 89 in float32.
    """
    d(y) = cosh(x) * d(x)

rule cosh(x: scalar) -> (y: scalar):
    """The hyperbolic cosine.

    Domain: any number.
    Singular points: none.
    Stability: overflows beyond about 710, or 89 in float32.
    """
    d(y) = sinh(x) * d(x)

rule tanh(x: scalar) -> (y: scalar):
    """The hyperbolic tangent.

    Domain: any number.
    Singular points: none.
    Stability: the derivative reuses the value, so its error is absolute: it is 0 where y rounds to 1 or -1.
    """
    d(y) = (1 - y**2) * d(x)

rule arcsinh(x: scalar) -> (y: scalar):
    """The inverse of sinh.

    Domain: any number.
    Singular points: none.
    Stability: nothing is squared, so a large x keeps its digits.
    """
    sinh(y) = x

rule arctanh(x: scalar) -> (y: scalar):
    """The inverse of tanh.

    Domain: -1 < x < 1.
    Singular points: infinite at -1 and 1, and NaN beyond them.
    Stability: the derivatives keep their digits near -1 and 1.
    """
    d(y) = d(x) / ((1 - x) * (1 + x))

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

rule erfc(x: scalar) -> (y: scalar):
    """1 - erf(x).

    Domain: any number.
    Singular points: none.
    Stability: accurate for large x, until it underflows near 27. Its logarithm is computed with log_ndtr.
    """
    y = 1 - erf(x)

rule ndtr(x: scalar) -> (y: scalar):
    """The standard normal distribution function.

    Domain: any number.
    Singular points: none.
    Stability: accurate in the lower tail, until it underflows near -38. Its logarithm is computed with log_ndtr.
    """
    d(y) = exp(-x**2 / 2) / sqrt(2 * pi) * d(x)

rule log_ndtr(x: scalar) -> (y: scalar):
    """log(ndtr(x)).

    Domain: any number.
    Singular points: none.
    Stability: the value and both derivatives keep their digits in both tails.
    """
    d(y) = exp(-x**2 / 2 - y) / sqrt(2 * pi) * d(x)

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

# Code computes parts of the slopes above with these, which neither overflow nor cancel.

rule _cosine(a: scalar, b: scalar) -> (y: scalar):
    """a / hypot(a, b), and 0 at the origin."""
    d(y) = _cosine(b, a)**2 / hypot(a, b) * d(a) - _cosine(b, a) * y / hypot(a, b) * d(b)

rule _excess(a: scalar, b: scalar) -> (y: scalar):
    """a - b, and 0 where they are the same infinity."""
    d(y) = d(a) - d(b)

rule _slack(x: scalar) -> (y: scalar):
    """1 - x**2, computed as (1 - x) (1 + x)."""
    y = 1 - x**2

rule _mills(x: scalar) -> (y: scalar):
    """The normal density over ndtr."""
    d(y) = -y * _mills_gap(x) * d(x)

rule _mills_gap(x: scalar) -> (y: scalar):
    """x + _mills(x)."""
    d(y) = (1 - _mills(x) * y) * d(x)
