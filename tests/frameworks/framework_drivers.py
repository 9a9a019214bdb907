"""PyTorch and JAX behind one interface, so that each test runs on both."""

import functools
import os
import re

import numpy as np
import pytest
import sample_programs

import matcalc
from matcalc import language, verify

TARGETS = ("torch", "jax")
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0, "xla_llvm_disable_expensive_passes": True}


class Torch:
    name = "torch"

    def __init__(self):
        self.lib = self.xp = torch = pytest.importorskip("torch")
        self.vmap, self.jvp, self.vjp, self.grad = torch.func.vmap, torch.func.jvp, torch.func.vjp, torch.func.grad
        self.jacfwd, self.jacrev, self.stop = torch.func.jacfwd, torch.func.jacrev, torch.Tensor.detach

    def array(self, x):
        return self.lib.tensor(np.array(x))

    def jit(self, function):
        return function

    def check(self, function, args):
        args = [x.requires_grad_() for x in args]
        assert self.lib.autograd.gradcheck(function, args, check_forward_ad=True, fast_mode=True)


class Jax:
    name = "jax"

    def __init__(self):
        self.lib = jax = pytest.importorskip("jax")
        jax.config.update("jax_enable_x64", True)
        self.xp, self.array, self.stop = jax.numpy, jax.numpy.asarray, jax.lax.stop_gradient
        self.vmap, self.jvp, self.vjp, self.grad = jax.vmap, jax.jvp, jax.vjp, jax.grad
        self.jacfwd, self.jacrev = jax.jacfwd, jax.jacrev

    def jit(self, function):
        return self.lib.jit(function, compiler_options=QUICK_TO_COMPILE)

    def check(self, function, args):
        from jax.test_util import check_grads

        check_grads(self.lib.jit(function), args, order=1, modes=("fwd", "rev"), eps=1e-6)


@functools.cache
def driver(name):
    return {"torch": Torch, "jax": Jax}[name]()


def skip_if_slow(fw, is_slow=True):
    """Most of these tests' time is JAX's compiler, on kernels that PyTorch has run already."""
    if fw.name == "jax" and is_slow and not os.environ.get("MATCALC_SLOW_TESTS"):
        pytest.skip("slow to compile: set MATCALC_SLOW_TESTS=1")


@functools.cache
def compiled(source, target, **options):
    return matcalc.compile(source, target=target, **options)


def formula(signature, body):
    return f"def f({signature}):\n    " + body.replace("; ", "\n    ") + "\n"


def dense_samples():
    found = [(name, sample_programs.source(topic, name)) for topic, name in sample_programs.functions()]
    return {name: source for name, source in found if not re.search(r"\bsparse\[", source)}


def point(source, name, seed=0, batch=(), **sizes):
    """The function's parameters, and NumPy arguments for it."""
    function, rng = language.load(source).functions[name], np.random.default_rng(seed)
    sizes = verify.sample_sizes(function, rng) | sizes
    items = [[verify.sample(param, sizes, rng) for _ in np.ndindex(batch)] for param in function.params]
    return function.params, [np.reshape(x, batch + np.shape(x[0])) for x in items]


def leaves(tree):
    if isinstance(tree, tuple | list):
        return [leaf for item in tree for leaf in leaves(item)]
    return [np.asarray(tree.detach() if hasattr(tree, "detach") else tree)]


def assert_close(found, expected, tolerance=1e-9):
    for x, y in zip(leaves(found), leaves(expected), strict=True):
        assert x.shape == y.shape
        np.testing.assert_allclose(x, y, rtol=0, atol=tolerance * np.abs(y).max(initial=1), equal_nan=False)


def each(function, tree):
    return tuple(map(function, tree)) if isinstance(tree, tuple) else function(tree)


def of_active(function, params, args):
    """The function of the arguments that have derivatives, and those arguments."""
    active = [i for i, param in enumerate(params) if not param.const]

    def partial(*given):
        return function(*(dict(zip(active, given)).get(i, x) for i, x in enumerate(args)))

    return partial, tuple(args[i] for i in active)


def compare_with_numpy(fw, source, name, params, args, tolerance=1e-9, **options):
    """The operation's value and both derivatives, against those of the NumPy target."""
    rng, reference = np.random.default_rng(1), compiled(source, "numpy", **options)

    def noise(x):
        return np.asarray(rng.standard_normal(np.shape(x)), x.dtype)

    value, pullback = getattr(reference, f"{name}_vjp")(*args)
    cotangent, tangents = each(noise, value), tuple(noise(x) for p, x in zip(params, args) if not p.const)
    expected = value, getattr(reference, f"{name}_jvp")(tuple(args), tangents)[1], pullback(cotangent)
    f, active = of_active(getattr(compiled(source, fw.name, **options), name), params, list(map(fw.array, args)))

    def both_modes(active, tangents, cotangent):
        return *fw.jvp(f, active, tangents), fw.vjp(f, *active)[1](cotangent)

    found = fw.jit(both_modes)(active, each(fw.array, tangents), each(fw.array, cotangent))
    assert_close(found, expected, tolerance)
    assert {x.dtype for x in leaves(found)} == {args[0].dtype}
