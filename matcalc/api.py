"""The Python interface. The compiler's stages are imported on first use, so `import matcalc` is instant."""

from __future__ import annotations

from collections.abc import Iterable
from types import ModuleType
from typing import TYPE_CHECKING, Any

from .compiled import load_module
from .reporting import asking_for_reports

if TYPE_CHECKING:
    from .symbolic.report import Derivatives
    from .teach import Explanation

Names = str | Iterable[str] | None


def generate(
    source: Any,
    target: str = "numpy",
    wrt: Names = None,
    modes: Names = None,
    checks: bool = True,
    symmetric: str = "full",
    *,
    variables: Iterable[str] = (),
    syntax: str = "python",
    plain: bool = False,
) -> str:
    """The text of a standalone module with the derivatives of each function in `source`.

    source: a program, a formula or a built-in's name as text; a `pathlib.Path`; or a SymPy matrix expression.
    target: "numpy", "native", "cupy", "torch" or "jax".
    wrt: the arguments to differentiate with respect to. By default, all that are not const.
    modes: from value, grad, jvp, vjp, hvp, hessian and jacobian. By default, the first four.
    checks: whether the generated functions check their arguments.
    symmetric: "full", or "lower" to read symmetric arguments from their lower triangle alone.
    variables: declarations such as "K: spd[n, n]" for the names in a bare formula.
    syntax: "python", or "matlab" to make `*` the matrix product.
    plain: write short NumPy code with no helpers, checks or batches; by default only `f_value_and_grad` or `f_vjp`.
    """
    from .job import Job

    with asking_for_reports():
        job = Job(source, wrt=wrt, symmetric=symmetric, variables=variables, syntax=syntax)
        return job.generate(target, modes, checks, plain)


def compile(
    source: Any,
    target: str = "numpy",
    wrt: Names = None,
    modes: Names = None,
    checks: bool = True,
    symmetric: str = "full",
    *,
    variables: Iterable[str] = (),
    syntax: str = "python",
    plain: bool = False,
) -> ModuleType:
    """The module that `generate` writes, imported. It and its functions can be pickled."""
    with asking_for_reports():
        text = generate(source, target, wrt, modes, checks, symmetric, variables=variables, syntax=syntax, plain=plain)
        return load_module(text)


def derive(
    source: Any, wrt: Names = None, symmetric: str = "full", *, variables: Iterable[str] = (), syntax: str = "python"
) -> Derivatives:
    """The forward and adjoint formulas. Print the result, show it in a notebook, or call `render` or `to_sympy`."""
    from .job import Job

    with asking_for_reports():
        return Job(source, wrt=wrt, symmetric=symmetric, variables=variables, syntax=syntax).derive()


def explain(
    source: Any,
    wrt: Names = None,
    notation: str = "matrix",
    symmetric: str = "full",
    *,
    variables: Iterable[str] = (),
    syntax: str = "python",
) -> Explanation:
    """The derivation, step by step, in "matrix" or "index" notation. It is shown like the result of `derive`."""
    from .job import Job

    with asking_for_reports():
        return Job(source, wrt=wrt, symmetric=symmetric, variables=variables, syntax=syntax).explain(notation)
