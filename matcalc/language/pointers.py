"""What to write in place of a function that NumPy, SciPy or PyTorch has, and the language has not."""

from importlib import import_module

from .syntax.tree import nearest

# For some names, the same in this language.
EQUIVALENTS = {
    "transpose t": "A.T",
    "matmul mm mv bmm": "A @ B",
    "swapaxes moveaxis": "permute(T, (0, 2, 1))",
    "tensordot": 'einsum("ijk,kl->ijl", T, A)',
    "inner vdot vecdot": "dot(x, y)",
    "add": "a + b",
    "subtract sub": "a - b",
    "multiply mul": "a * b",
    "divide div true_divide": "a / b",
    "negative neg": "-x",
    "pow float_power": "x**t",
    "square": "x**2",
    "cbrt": "sign(x) * abs(x)**(1 / 3)",
    "rsqrt": "1 / sqrt(x)",
    "exp2": "2**x",
    "ln": "log(x)",
    "absolute fabs": "abs(x)",
    "asin": "arcsin(x)",
    "acos": "arccos(x)",
    "atan": "arctan(x)",
    "atan2": "arctan2(y, x)",
    "asinh": "arcsinh(x)",
    "atanh": "arctanh(x)",
    "arccosh acosh": "log(x + sqrt(x**2 - 1))",
    "sinc": "where(x == 0, 1, sin(pi * x) / (pi * x))",
    "deg2rad radians": "x * pi / 180",
    "rad2deg degrees": "x * 180 / pi",
    "expit logistic": "sigmoid(x)",
    "logit": "log(x) - log1p(-x)",
    "log_expit logsigmoid log_sigmoid": "-softplus(-x)",
    "silu swish": "x * sigmoid(x)",
    "gelu": "x * ndtr(x)",
    "elu": "where(x > 0, x, expm1(x))",
    "leaky_relu": "where(x > 0, x, 0.01 * x)",
    "lgamma loggamma": "gammaln(x)",
    "psi": "digamma(x)",
    "betaln": "gammaln(a) + gammaln(b) - gammaln(a + b)",
    "entr": "-xlogy(x, x)",
    "heaviside": "where(x == 0, t, step(x))",
    "clamp": "clip(x, a, b)",
    "amax": "max(x)",
    "amin": "min(x)",
    "ptp": "max(x) - min(x)",
    "sorted": "sort(x)",
    "topk": "sort(x)[-k:]",
    "median": "(sort(x)[(n - 1) // 2] + sort(x)[n // 2]) / 2",
    "select masked_fill ifelse cond": "where(c, a, b)",
    "isnan": "x != x",
    "isfinite": "abs(x) < inf",
    "isinf": "abs(x) == inf",
    "nansum": "sum(where(x == x, x, 0))",
    "nanmean": "sum(where(x == x, x, 0)) / sum(x == x)",
    "nanmax": "max(where(x == x, x, -inf))",
    "nanmin": "min(where(x == x, x, inf))",
    "any": "sum(c) > 0",
    "all": "sum(~c) == 0",
    "count_nonzero": "sum(x != 0)",
    "logical_and": "(a > 0) & (b > 0)",
    "logical_or": "(a > 0) | (b > 0)",
    "logical_not not": "~(x > 0)",
    "logical_xor": "(a > 0) != (b > 0)",
    "average": "sum(a * x) / sum(a)",
    "take index_select gather": "x[i]",
    "take_along_axis": "A[arange(n), i]",
    "bincount segment_sum index_add scatter_add": "scatter(x, i, n)",
    "one_hot": "i[:, None] == arange(k)",
    "concatenate cat hstack": "concat([x, y])",
    "vstack": "concat([A, B])",
    "column_stack": "stack([x, y], axis=1)",
    "bmat": "block([[A, B], [B.T, A]])",
    "block_diag": "block([[A, 0], [0, B]])",
    "ravel flatten": "reshape(A, -1)",
    "expand_dims unsqueeze": "x[:, None]",
    "flipud": "A[::-1]",
    "fliplr": "A[:, ::-1]",
    "array asarray tensor": "[[t, 0], [0, t]]",
    "identity": "eye(n)",
    "full": "t * ones(n)",
    "zeros_like empty empty_like": "zeros(n)",
    "ones_like": "ones(n)",
    "diagonal diagflat diag_embed": "diag(x)",
    "inverse": "inv(A)",
    "chol cho_factor": "cholesky(A)",
    "cholesky_solve": "cho_solve(cholesky(A), x)",
    "solve_triangular": "solve(tril(A), x)",
    "spsolve": "solve(A, x)",
    "matrix_exp": "expm(A)",
    "solve_sylvester": "sylvester(A, B, A)",
    "vector_norm matrix_norm": "norm(x)",
    "cdist": "norm(A[:, None, :] - B, axis=2)",
    "coo_array coo_matrix csr_array csr_matrix": "coo(x, i, i, n, n)",
}
_REMARKS = {
    "eig eigs eigsh": "`eigh` takes a symmetric matrix",
    "eigvals": "`eigvalsh` takes a symmetric matrix",
    "gamma factorial": "`gammaln` gives the logarithm of the gamma function",
    "fmax fmin": "`maximum` and `minimum` compare entries, but pass NaN on",
    "len shape size numel": "a size has the name that its type gives it, as `n` in `x: vector[n]`",
    "float double astype": "every value is real already, and a mask counts as 0 and 1",
    "detach stop_gradient": "an argument that is declared `const[...]` has no derivative",
    "nonzero argwhere unique": "its length would depend on the values; `where(c, x, 0)` keeps the shape",
    "scan fori_loop vmap map": "write a loop: `for t in range(n):`, or `stack([f(x) for x in X])`",
    "while_loop fsolve root newton": "a `rule` gives the solution of an equation, and its derivative",
    "hessian jacobian jacfwd jacrev": "`grad(f)(x)` is the only derivative inside a program; `--modes` asks for others",
    "d": "a differential belongs in the identities of a rule",
    "norm1 norm2 vector matrix": "it comes with `--syntax matlab`",
}
_HINTS = {name: f"write it like `{text}`" for names, text in EQUIVALENTS.items() for name in names.split()}
_HINTS |= {name: text for names, text in _REMARKS.items() for name in names.split()}
_LIBRARIES = ("numpy", "numpy.linalg", "scipy.linalg", "scipy.special")


def instead_of(name: str, known: list[str]) -> str:
    """A hint for the call of a function that is not known."""
    if name in _HINTS:
        return _HINTS[name]
    listed = "`matcalc rules` lists the built-in functions"
    # A library's own function is no misspelling, however like another it looks.
    for library in _LIBRARIES:
        if callable(vars(import_module(library)).get(name)):
            return f"{listed}; a `def` can build this one, or a `rule` can call it with `via {library}.{name}`"
    return nearest(name, known, listed)
