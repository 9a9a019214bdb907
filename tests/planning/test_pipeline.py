"""Plans are well formed after each stage."""

import pytest
import sample_programs
from random_graphs import Builder

from matcalc import calculus, emit
from matcalc.planning import KERNELS, pipeline, steps, variants
from matcalc.planning.style import Style

STYLES = [*dict.fromkeys(target.style for target in emit.TARGETS.values()), Style(merged=False)]
PROGRAMS = sample_programs.functions()[::5]


def assert_well_formed(draft, style):
    seen = set()
    for step in steps.walk(draft.roots):
        assert seen.issuperset(step.args), "a step depends on itself"
        seen.add(step)
        arrays = [arg for arg in step.args if not arg.static]
        if step.kernel:
            kernel = KERNELS[step.kernel]
            assert step.flops == kernel.cost(*step.operands, **step.options), step.kernel
            assert kernel.needs in ("", "sparse") or getattr(style, kernel.needs), step.kernel
        elif isinstance(step.action, steps.Item):
            call = step.args[0]
            assert step.action.index < call.arity and KERNELS[call.kernel].results in (None, call.arity)
        elif step.is_entrywise:
            assert step.static == (not arrays)
            assert all(x.rank == step.rank for x in arrays), step.action
            assert all(own.unit or own == size for x in arrays for own, size in zip(x.shape, step.shape))
        elif step.action is steps.TRANSPOSE:
            assert step.shape == step.args[0].shape[::-1]
    bound = {*draft.arguments, *draft.tangents, draft.batch, *(x for step in seen for x in step.params)}
    assert {step for step in seen if step.action is steps.INPUT} <= bound


def check_stages(program, style):
    for draft, _ in variants.drafts(program, (), style):
        assert_well_formed(draft, style)
        for run in pipeline.passes(style):
            run(draft)
            assert_well_formed(draft, style)
        assert not any(isinstance(step.action, steps.Sum) for step in steps.walk(draft.roots))


@pytest.mark.parametrize(("topic", "name"), PROGRAMS)
def test_derivatives_are_well_formed_after_each_pass(topic, name):
    function = sample_programs.function(topic, name)
    for style in STYLES:
        check_stages(calculus.program(function, "vjp", None, "full", style.differentiated), style)


@pytest.mark.parametrize("seed", range(20))
def test_random_values_are_well_formed_after_each_pass(seed):
    program = calculus.program(Builder(seed).function(depth=3), "value")
    for style in STYLES:
        check_stages(program, style)
