"""Generated CuPy modules give what the NumPy ones give, which other tests hold against the evaluator."""

import functools

import cupy_samples
import device
import generated_modules
import numpy as np
import pytest
import sample_programs
import scipy.sparse
from generated_modules import formula

import matcalc
from matcalc import language, verify


@functools.cache
def modules(topic):
    return device.load(cupy_samples.code(topic)), generated_modules.run(cupy_samples.code(topic, "numpy"))


@functools.cache
def functions(topic):
    return language.load(sample_programs.source(topic)).functions


def mapped(f, value):
    return tuple(mapped(f, item) for item in value) if isinstance(value, tuple) else f(value)


def assert_same(got, wanted, tolerance):
    if isinstance(wanted, tuple):
        assert isinstance(got, tuple) and len(got) == len(wanted)
        for pair in zip(got, wanted):
            assert_same(*pair, tolerance)
    else:
        assert scipy.sparse.issparse(got) == scipy.sparse.issparse(wanted)
        assert (got.shape, got.dtype) == (wanted.shape, wanted.dtype)
        assert abs(got - wanted).max() <= tolerance * max(abs(wanted).max(), 1)


class Point:
    """Arguments and tangents. Each dense argument takes the next of the batch shapes."""

    def __init__(self, function, batches=((),), dtype=np.float64, sizes=None):
        self.rng, self.dtype = np.random.default_rng(0), dtype
        sizes = sizes or verify.sample_sizes(function, self.rng)
        args, tangents = [], []
        for place, param in enumerate(function.params):
            batch = () if param.kind == "sparse" else batches[place % len(batches)]
            items = [verify.sample(param, sizes, self.rng) for _ in np.ndindex(batch)]
            directions = [verify.direction(param, item, self.rng) for item in items]
            value, tangent = (np.reshape(x, batch + items[0].shape).astype(dtype) for x in (items, directions))
            wrap = scipy.sparse.csr_array if param.kind == "sparse" else np.asarray
            args.append(wrap(value))
            tangents += [] if param.const else [wrap(tangent)]
        self.args, self.tangents = tuple(args), tuple(tangents)

    def noise(self, like):
        return np.asarray(self.rng.standard_normal(like.shape), self.dtype)


def compare(ours, theirs, name, point, tolerance):
    def both(suffix, *args):
        return device.from_host(getattr(ours, name + suffix))(*args), getattr(theirs, name + suffix)(*args)

    for suffix in "", "_grad", "_value_and_grad", "_hessian", "_jacobian":
        if name + suffix in theirs.__all__:
            assert_same(*both(suffix, *point.args), tolerance)
    for suffix in "_jvp", "_hvp":
        if name + suffix in theirs.__all__:
            assert_same(*both(suffix, point.args, point.tangents), tolerance)
    if name + "_vjp" in theirs.__all__:
        (value, pullback), (wanted, reference) = both("_vjp", *point.args)
        assert_same(value, wanted, tolerance)
        for cotangent in mapped(point.noise, wanted), mapped(point.noise, wanted):
            assert_same(pullback(cotangent), reference(cotangent), tolerance)


def compare_everywhere(topic, function):
    ours, theirs = modules(topic)
    assert ours.__all__ == theirs.__all__ and any(name.startswith(function.name) for name in ours.__all__)
    compare(ours, theirs, function.name, Point(function), 1e-9)
    compare(ours, theirs, function.name, Point(function, [(2, 1), (), (3,)]), 1e-9)
    compare(ours, theirs, function.name, Point(function, [(), (2,)], np.float32), 2e-3)


@pytest.mark.parametrize(("topic", "name"), sample_programs.functions())
def test_first_order(topic, name):
    compare_everywhere(topic, functions(topic)[name])


@pytest.mark.parametrize(
    ("topic", "name"), [x for x in sample_programs.functions() if x[1] in cupy_samples.SECOND_ORDER]
)
def test_second_order_and_jacobians(topic, name):
    compare_everywhere("second order", functions(topic)[name])


OPERATOR = "rule f(A: matrix[n, n], C: matrix[n, n]) -> (X: matrix[n, n]):\n    30 * X + A @ tanh(X) @ A.T = C\n"
SPARSE = "K: sparse[n, n], x: vector[n]"
LOW_RANK = "d: positive[n], U: matrix[n, 2], x: vector[n]"
OUTLYING = "V = 99 * diag(softmax(99 * x)) @ U; P = inv(diag(d) + V @ V.T); return sum(sin(P)) + tr(P)"
RARE_KERNELS = [
    ("_factor_operator", OPERATOR, 3),
    ("_gmres", OPERATOR, 33),
    ("_divides_safely", formula(LOW_RANK, "S = diag(d) + 9 * U @ U.T; return x @ solve(S, x) + logdet(S)"), 9),
    ("_outlying_columns", formula(LOW_RANK, OUTLYING), 9),
    ("_tri_inverse", formula("L: lower[n, n]", "return inv(L)"), 4),
    ("_pattern_tri", formula(SPARSE, "return tril(K) @ x + diag(K)"), 4),
    ("_sample_inverse", formula(SPARSE, "return logdet(K.T @ K + diag(x**2))"), 4),
]


@pytest.mark.parametrize(("kernel", "source", "n"), RARE_KERNELS, ids=[case[0] for case in RARE_KERNELS])
def test_kernels_that_the_samples_miss(kernel, source, n):
    ours, theirs = device.load(matcalc.generate(source, "cupy")), generated_modules.build(source)
    calls = generated_modules.watch(ours)
    compare(ours, theirs, "f", Point(language.load(source).functions["f"], [(), (2,)], sizes={"n": n}), 1e-9)
    assert calls[kernel]
