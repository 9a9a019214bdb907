from pathlib import Path

import pytest

from matcalc.project import State, builtin_modules

GENERATED = Path(__file__).parents[2] / "generated"


@pytest.mark.parametrize("target", builtin_modules.TARGETS)
def test_generated_modules_are_fresh(target):
    outputs = builtin_modules.outputs(GENERATED, target)
    stale = [output.path.name for output in outputs if output.state() is not State.CURRENT]
    assert not stale, "run `make generated`"
    assert set((GENERATED / target).glob("*.py")) == {output.path for output in outputs}, "a topic is gone from rules/"
