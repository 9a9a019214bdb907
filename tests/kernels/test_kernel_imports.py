"""Importing a module only defines names."""

import ast

import pytest

import matcalc
from matcalc import emit
from matcalc.emit import kernels

# These make a value, and change nothing.
CONSTRUCTORS = {
    "collections.namedtuple",
    "contextvars.ContextVar",
    "np.dtype",
    "cp.ElementwiseKernel",
    "range",
}


def effects(code):
    """The top-level statements that do more than to import or define a name."""
    found = []
    for node in ast.parse(code).body:
        match node:
            case ast.Import() | ast.ImportFrom() | ast.FunctionDef() | ast.ClassDef() | ast.Expr(ast.Constant()):
                pass
            case ast.Assign([ast.Name()], value):
                calls = {ast.unparse(x.func) for x in ast.walk(value) if isinstance(x, ast.Call)}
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
