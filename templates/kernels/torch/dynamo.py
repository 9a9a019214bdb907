"""Keeping Dynamo, the tracer of torch.compile and of strict export, from reading the module's own Python."""

import torch

from ..traced.faults import _checked


def _entered(function, args, named):
    """Call one of the module's functions, with its checks."""
    if not torch.compiler.is_dynamo_compiling():
        return _checked(function, args, named)
    if _is_exported():
        return _by_name(function.__name__, args, named)
    return torch.compiler.disable(_checked)(function, args, named)


def _by_name(name, args, named):
    """A graph cannot hold a function as an argument."""
    return globals()[name](*args, **named)


def _run_by_dynamo(function):
    """As torch.compiler.assume_constant_result, which would take seconds to import Dynamo for every user."""
    function._dynamo_marked_constant = True
    return function


@_run_by_dynamo
def _is_exported():
    """An export allows no break in its graph. So Dynamo is to record one call, which export then traces itself."""
    torch.compiler.allow_in_graph(_by_name)
    if hasattr(torch.compiler, "is_exporting"):
        return torch.compiler.is_exporting()
    return torch._dynamo.symbolic_convert.InstructionTranslator.current_tx().export  # before PyTorch 2.7
