"""A target may replace a shared kernel by name. Each call must mean the same to the definition that it then meets."""

import ast
import dataclasses
import inspect

import pytest

from matcalc import emit
from matcalc.emit import kernels
from matcalc.planning import KERNELS


def signature(definition):
    node = ast.parse(definition.text).body[0] if definition else None
    if not isinstance(node, ast.FunctionDef):
        return None
    node.args.defaults = [ast.Constant(None)] * len(node.args.defaults)
    return inspect.signature(eval(f"lambda {ast.unparse(node.args)}: None"))


def parameters(call, definition):
    """The parameters that the call fills, if it can be told."""
    found = signature(definition)
    if found and not any(isinstance(x, ast.Starred) for x in call.args) and all(x.arg for x in call.keywords):
        try:
            return list(found.bind(*call.args, **{x.arg: x.value for x in call.keywords}).arguments)
        except TypeError as error:
            return f"an error: {error}"


def mismatches(target, roots):
    linked = kernels.library(target)
    for name, definition in linked.reached(roots)[0].items():
        # The definitions that the kernel's own file imports are in its folder, or in a later one.
        tails = [dataclasses.replace(target, kernels=target.kernels[i:]) for i in range(len(target.kernels))]
        own = [x for x in map(kernels.library, tails) if getattr(x.definition(name), "text", "") == definition.text][-1]
        for call in ast.walk(ast.parse(definition.text)):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") in definition.uses:
                met, meant = (parameters(call, library.definition(call.func.id)) for library in (linked, own))
                if meant is not None and met != meant:
                    yield f"{name} calls {call.func.id} with {meant}, which arrive as {met}"


@pytest.mark.parametrize("target", emit.TARGETS)
def test_calls_mean_the_same_on_every_target(target):
    assert not list(mismatches(emit.TARGETS[target], KERNELS))


def test_a_replacement_with_other_parameters_is_noticed():
    # NumPy balances a matrix in its own way, which the portable `_tested_lu` does not fit.
    assert any("calls _balanced_lu" in found for found in mismatches(emit.TARGETS["numpy"], ["_tested_lu"]))
