"""Importing a module only defines names."""

import ast
import re

import pytest

import matcalc
from matcalc import emit
from matcalc.emit import kernels
from matcalc.resources import KERNELS

# These make a value, and change nothing.
CONSTRUCTORS = {
    "collections.namedtuple",
    "contextvars.ContextVar",
    "np.dtype",
    "cp.ElementwiseKernel",
    "range",
    "_Kernel",
    "_Region",
}


def effects(code):
    """The top-level statements that do more than to import or define a name."""
    found = []
    for node in ast.parse(code).body:
        match node:
            case ast.Import() | ast.ImportFrom() | ast.FunctionDef() | ast.ClassDef() | ast.Expr(ast.Constant()):
                pass
            case ast.Assign([ast.Name()], value):
                later = {y for x in ast.walk(value) if isinstance(x, ast.Lambda) for y in ast.walk(x)}
                calls = {ast.unparse(x.func) for x in ast.walk(value) if isinstance(x, ast.Call) and x not in later}
                found += [name for name in calls - CONSTRUCTORS if not name.startswith("math.")]
            case _:
                found.append(ast.unparse(node))
    return found


@pytest.mark.parametrize("target", emit.TARGETS)
def test_importing_has_no_effects(target):
    library = kernels.library(emit.TARGETS[target])
    assert not effects(matcalc.generate("x' @ inv(A) @ x", target))
    assert not effects("\n".join(x.text for x in library.reached(library.names)[0].values()))


@pytest.mark.parametrize("code", ["np.empty(2**20)", "_OLD = np.seterr(all='ignore')", "os.environ['A'] = '1'"])
def test_effects_are_noticed(code):
    assert effects(code)


def test_the_native_kernels_replace_none_of_numpys():
    own = [path.read_text(encoding="utf-8") for path in (KERNELS / "native").glob("*.py")]
    defined = {name for text in own for name in re.findall(r"(?m)^(?:def |class )?(_\w+)(?:\(|:| = )", text)}
    assert "_Kernel" in defined and defined.isdisjoint(kernels.library(emit.TARGETS["numpy"]).names)
