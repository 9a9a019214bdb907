"""The standalone pytest file that checks a generated module."""

import ast
from collections.abc import Iterator
from typing import Any

from .. import calculus
from ..algebra import Function
from ..emit import kernels
from ..emit.syntax.code import quoted
from ..emit.syntax.names import Names
from ..errors import MatcalcError
from ..job import Job

_DERIVED = ("value_and_grad", "grad", "jvp", "vjp", "hvp", "hessian", "jacobian")
_GIVE_THE_VALUE = {"value", "value_and_grad", "jvp", "vjp"}
_SIZE_CHOICES = 6


def tests_for(job: Job, target: str, module: str, way: str) -> str:
    """Tests of `module`, the text that `job` generated. `way` leads to its file from the tests' folder."""
    cases = []
    for function, entries in zip(job.functions, _entry_points(job.functions, module)):
        active = calculus.active_params(function, job.wrt)
        if not active or not entries:
            continue
        if not _GIVE_THE_VALUE & set(entries):
            raise MatcalcError("the tests compare derivatives with the value", hint='add "value" to `modes`')
        arguments = [(param.name, param.kind, param in active) for param in function.params]
        cases.append({"name": function.name, "entries": entries, "arguments": arguments, "shapes": _shapes(function)})
    if not cases:
        raise MatcalcError("the module has no derivative to test", hint="remove `tests`, or check `wrt` and `modes`")
    template = kernels.environment().get_template("project/tests.py.jinja")
    return template.render(mark=module.partition("\n")[0], target=target, way=way, cases=cases, quoted=quoted)


def _entry_points(functions: list[Function], module: str) -> Iterator[dict[str, str]]:
    """For each function, the module's names by mode. A derived name gives way to one of the source's own."""
    defined = {line.name for line in ast.parse(module).body if isinstance(line, ast.FunctionDef)}
    own = Names()
    for name in [own.exact(function.name) for function in functions]:
        names = {"value": name} | {mode: Names(own.taken).exact(f"{name}_{mode}") for mode in _DERIVED}
        yield {mode: found for mode, found in names.items() if found in defined}


def _shapes(function: Function) -> list[list[Any]]:
    """Several choices of the arguments' shapes, since a function may need, say, more rows than columns.

    Sizes, indices and masks get their values in place of shapes.
    """
    import numpy as np

    from ..verify import sample_sizes
    from ..verify.fitting import discrete_values

    # Unlike a Generator's, this stream is the same in every NumPy release, so the file does not go stale.
    stream: Any = np.random.RandomState(0)
    choices = [sample_sizes(function, stream) for _ in range(_SIZE_CHOICES)]
    choices += [dict.fromkeys(choices[0], max(choices[0].values(), default=0))]
    found: list[list[Any]] = []
    for sizes in choices:
        fits = all(bound.size.evaluate(sizes) >= 0 for bound in function.bounds)
        if fits and (values := discrete_values(function, sizes, stream)) is not None:
            shapes = {param.symbol: tuple(n.evaluate(sizes) for n in param.symbol.axes) for param in function.params}
            choice = list((shapes | {symbol: x.tolist() for symbol, x in values.items()}).values())
            found += [choice] * (choice not in found)
    return found
