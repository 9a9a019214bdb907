"""The peers behind one small interface. Each imports its library when it is made, in its own process."""

import math
import os
from collections.abc import Callable
from typing import Any

from scipy.linalg import solve_continuous_lyapunov

from .measuring import Call

Array = Any

# With a pool of two threads, JAX never returns from some batches of small factorizations.
MORE_THREADS = {"PJRT_NPROC": str(max(4, os.cpu_count() or 0))}


class Framework:
    """What a subclass does not define comes from the library's `linalg`, or else from its array namespace."""

    arrays: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(self.arrays.linalg, name, None) or getattr(self.arrays, name)

    def value_and_grad(self, formula: Callable[..., Array], arguments: list[Array], active: int) -> Call:
        """A call that gives the value, and then the gradients of the first `active` arguments."""
        raise NotImplementedError

    def spellings(self) -> dict[str, Any]:
        """matcalc's functions that the library has under another name, or with other arguments."""
        return {"tr": self.arrays.trace, "outer": self.arrays.outer, "sym": lambda A: (A + A.mT) / 2}

    def diagonal(self, A: Array) -> Array:
        return self.arrays.diagonal(A, 0, -2, -1)

    def identity_like(self, A: Array) -> Array:
        return self.eye(A.shape[-1], dtype=A.dtype)

    def attention(self, Q: Array, K: Array, V: Array) -> Array:
        return self.softmax((Q / Q.shape[-1] ** 0.5) @ K.T) @ V


def lyapunov_adjoint(solve: Callable[..., Array], A: Array, X: Array, X_bar: Array) -> tuple[Array, Array]:
    """For a symmetric X. Neither PyTorch nor JAX differentiates a Schur-based solver, so users wrap SciPy's."""
    Q_bar = solve(A.T, X_bar)
    return -(Q_bar + Q_bar.T) @ X, Q_bar


class Torch(Framework):
    def __init__(self) -> None:
        import torch

        def solve(A: Array, Q: Array) -> Array:
            return torch.from_numpy(solve_continuous_lyapunov(A.detach().numpy(), Q.detach().numpy()))

        class Lyapunov(torch.autograd.Function):
            @staticmethod
            def forward(context: Any, A: Array, Q: Array) -> Array:
                X = solve(A, Q)
                context.save_for_backward(A, X)
                return X

            @staticmethod
            def backward(context: Any, X_bar: Array) -> Any:
                A, X = context.saved_tensors
                return lyapunov_adjoint(solve, A, X, X_bar)

        self.arrays, self.lyapunov = torch, Lyapunov.apply

    def value_and_grad(self, formula: Callable[..., Array], arguments: list[Array], active: int) -> Call:
        tensors = [self.tensor(a, requires_grad=i < active) for i, a in enumerate(arguments)]

        def call() -> list[Array]:
            value = formula(self, *tensors)
            return [value.detach(), *self.autograd.grad(value, tensors[:active])]

        return call

    def spellings(self) -> dict[str, Any]:
        torch = self.arrays

        def reduction(f: Callable[..., Array]) -> Callable[..., Array]:
            return lambda x, axis=None, keepdims=False: f(x, tuple(range(x.ndim)) if axis is None else axis, keepdims)

        def of_numbers_too(name: str) -> Callable[..., Array]:
            of_tensor, of_number = getattr(torch, name), getattr(math, name)
            return lambda x: of_tensor(x) if isinstance(x, torch.Tensor) else of_number(x)

        def in_float64(f: Callable[..., Array]) -> Callable[..., Array]:
            return lambda *sizes: f(*sizes, dtype=torch.float64)

        return super().spellings() | {
            **{name: reduction(getattr(torch, name)) for name in ("sum", "mean", "logsumexp")},
            **{name: of_numbers_too(name) for name in ("sqrt", "log", "exp")},
            **{name: in_float64(getattr(torch, name)) for name in ("eye", "zeros", "ones", "linspace")},
            **{name: getattr(torch.special, name) for name in ("gammaln", "ndtr", "log_ndtr")},
            "max": reduction(torch.amax),
            "min": reduction(torch.amin),
            "maximum": lambda a, b: torch.clamp(a, min=b),
            "minimum": lambda a, b: torch.clamp(a, max=b),
            "softmax": lambda x, axis=-1: x.softmax(axis),
            "log_softmax": lambda x, axis=-1: x.log_softmax(axis),
            "cumsum": lambda x, axis=-1: x.cumsum(axis),
            "scatter": lambda v, i, n: v.new_zeros((n, *v.shape[1:])).index_add(0, i, v),
            "softplus": torch.nn.functional.softplus,
            "expm": torch.linalg.matrix_exp,
            "vmap": torch.vmap,
        }

    def solve_lower(self, L: Array, B: Array) -> Array:
        return self.solve_triangular(L, B, upper=False)

    def solve_definite(self, A: Array, b: Array) -> Array:
        # The adjoint of `solve` is an outer product. That of `cholesky` is cubic, and costs more than LU adds.
        return self.solve(A, b)

    def log_softmax(self, Z: Array) -> Array:
        return Z.log_softmax(-1)

    def attention(self, Q: Array, K: Array, V: Array) -> Array:
        return self.nn.functional.scaled_dot_product_attention(Q[None, None], K[None, None], V[None, None])[0, 0]


class CompiledTorch(Torch):
    """It needs a C++ compiler."""

    def value_and_grad(self, formula: Callable[..., Array], arguments: list[Array], active: int) -> Call:
        self.arrays.compiler.reset()  # Past a few versions of one function, it would run eagerly.
        return super().value_and_grad(self.arrays.compile(formula, dynamic=False, fullgraph=True), arguments, active)


class Jax(Framework):
    def __init__(self) -> None:
        import jax

        jax.config.update("jax_enable_x64", True)

        def solve(A: Array, Q: Array) -> Array:
            return jax.pure_callback(solve_continuous_lyapunov, Q, A, Q)

        lyapunov = jax.custom_vjp(solve)
        lyapunov.defvjp(
            lambda A, Q: (X := solve(A, Q), (A, X)),
            lambda saved, X_bar: lyapunov_adjoint(solve, saved[0], saved[1], X_bar),
        )
        self.jax, self.arrays, self.lyapunov = jax, jax.numpy, lyapunov
        self.softmax, self.log_softmax = jax.nn.softmax, jax.nn.log_softmax
        self.logsumexp, self.scan = jax.nn.logsumexp, jax.lax.scan

    def spellings(self) -> dict[str, Any]:
        jax = self.jax
        return super().spellings() | {
            **{name: getattr(jax.nn, name) for name in ("softplus", "sigmoid", "relu")},
            **{name: getattr(jax.scipy.special, name) for name in ("erf", "erfc", "gammaln", "ndtr", "log_ndtr")},
            "logdet": lambda A: self.slogdet(A)[1],
            "scatter": jax.ops.segment_sum,
            "expm": jax.scipy.linalg.expm,
            "range": self.arange,
            "zip": lambda *stacks: stacks,
            "vmap": jax.vmap,
        }

    def value_and_grad(self, formula: Callable[..., Array], arguments: list[Array], active: int) -> Call:
        def both(*arrays: Array) -> list[Array]:
            value, gradients = self.jax.value_and_grad(lambda *a: formula(self, *a), range(active))(*arrays)
            return [value, *gradients]

        return self.jitted(both, arguments)

    def jitted(self, function: Callable[..., Any], arguments: list[Array]) -> Call:
        compiled, arrays = self.jax.jit(function), [self.asarray(a) for a in arguments]
        return lambda: self.jax.block_until_ready(compiled(*arrays))

    def solve_lower(self, L: Array, B: Array) -> Array:
        return self.jax.lax.linalg.triangular_solve(L, B, left_side=True, lower=True)

    def solve_definite(self, A: Array, b: Array) -> Array:
        return self.jax.scipy.linalg.solve(A, b, assume_a="pos")


class PyTensor(Framework):
    """With its default backend, and with static shapes."""

    def __init__(self) -> None:
        import pytensor
        import pytensor.tensor

        self.pytensor, self.arrays = pytensor, pytensor.tensor
        self.lyapunov = self.linalg.solve_continuous_lyapunov

    def value_and_grad(self, formula: Callable[..., Array], arguments: list[Array], active: int) -> Call:
        symbols = [self.tensor(dtype="float64", shape=a.shape) for a in arguments]
        value = formula(self, *symbols)
        outputs = [value, *self.pytensor.grad(value, symbols[:active])]
        compiled = self.pytensor.function(symbols, outputs, trust_input=True)
        return lambda: compiled(*arguments)

    def solve_lower(self, L: Array, B: Array) -> Array:
        return self.linalg.solve_triangular(L, B, lower=True, b_ndim=2)

    def solve_definite(self, A: Array, b: Array) -> Array:
        return self.solve(A, b, assume_a="pos")

    def svdvals(self, A: Array) -> Array:
        return self.linalg.svd(A, full_matrices=False, compute_uv=False)

    def softmax(self, Z: Array) -> Array:
        return self.special.softmax(Z, axis=-1)

    def log_softmax(self, Z: Array) -> Array:
        return self.special.log_softmax(Z, axis=-1)


FRAMEWORKS: dict[str, Callable[[], Framework]] = {
    "PyTorch": Torch,
    "torch.compile": CompiledTorch,
    "JAX": Jax,
    "PyTensor": PyTensor,
}
