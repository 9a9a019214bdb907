"""What is generated for PyTorch and JAX. Neither needs to be installed."""

import ast
import builtins
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from framework_drivers import TARGETS, dense_samples, formula

import matcalc
from matcalc import algebra as al
from matcalc import emit
from matcalc.emit import kernels

pytestmark = pytest.mark.parametrize("target", TARGETS)

# Kernels for sparse operands, and those that only another target's style asks for.
ELSEWHERE = re.compile(
    r"_(\w*sparse|sample|pattern|on_pattern|csr|dense|entries|\w*support|blockwise|refined|softmax_and_log|dtype)"
    r"|_(rowwise|pairwise)"
    r"|_(tanh|coefficient|series_equation|add_multiple|add_embedded|symmetric_matvec|batches_last|coo|\w*low_rank)"
)
NAMED_AFTER_OPERATIONS = "_norm _direction _require_simple _require_nonzero _require_equal_at_ties _require_definite"


def library(target):
    return kernels.library(emit.TARGETS[target])


def kernels_of_plans():
    """Every NumPy kernel whose name the compiler spells out, or puts together from two parts."""
    root = Path(matcalc.__file__).parent
    files = [*root.glob("planning/**/*.py"), *(root / "emit" / f"{name}.py" for name in ("arguments", "functions"))]
    text = "\n".join(path.read_text(encoding="utf-8") for path in files)
    names = set(re.findall(r'"(_[a-z_]+)"', text)) | set(re.findall(r"(?:= |\*)(_[a-z_]+)\(", text))
    prefixes = {"", "_require"} | set(re.findall(r'prefix, \w+ = "(\w+)"', text))
    endings = set(re.findall(r'"([a-z_]+)"', text)) | set(re.findall(r'prefix\}_(\w+)"', text))
    names |= {f"{prefix}_{ending}" for prefix in prefixes for ending in endings if prefix}
    names |= {*NAMED_AFTER_OPERATIONS.split(), *map(al.kernel_of, al.FACTS)}
    names |= {name + ending for name in names for ending in ("_vector", "_to")}
    return {name for name in names & library("numpy").names if not ELSEWHERE.match(name)}


def test_every_kernel_that_plans_call_is_defined(target):
    wanted = kernels_of_plans()
    assert {"_cho_solve_vector", "_matvec_to", "_require_qr_rank", "_woodbury_logdet", "_newton"} <= wanted
    own = library(target)
    _, read = own.reached(wanted | {"_operation", "_guarded"})
    assert read - own.names - set(dir(builtins)) <= {"error"}  # the name of a caught exception


def test_kernels_take_the_same_arguments_as_numpys(target):
    def parameters(name, of):
        node = ast.parse(library(of).reached([name])[0][name].text).body[0]
        return [{"like": "dtype", "value": "x"}.get(x.arg, x.arg) for x in node.args.args]

    tuning = {"overwrite", "tile", "keep"}
    theirs = {name: [x for x in parameters(name, "numpy") if x not in tuning] for name in kernels_of_plans()}
    assert {name: found for name, found in theirs.items() if parameters(name, target)[: len(found)] != found} == {}


@pytest.mark.skipif(not shutil.which("ruff"), reason="needs ruff")
def test_modules_pass_ruff(target):
    names = "gaussian factor_model shrink terminal_cost principal_root coupling regression volumes reaction regulator"
    source = "\n".join(dense_samples()[name] for name in names.split())
    code = matcalc.generate(source, target=target)
    assert "noqa" not in code
    options = ["--isolated", "--line-length=120", "--select=E,F,W,I,B,UP,SIM,C4", "--ignore=B905"]
    result = subprocess.run(["ruff", "check", *options, "-"], input=code, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stdout


def test_generating_imports_no_framework(target):
    program = f"import sys, matcalc; matcalc.generate('tr(A)', target={target!r}); print({target!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "False\n"


def test_sparse_arguments_are_refused(target):
    with pytest.raises(matcalc.MatcalcError, match=f"the {target} target has no sparse arguments, and A is sparse"):
        matcalc.generate(formula("A: sparse[n, n], b: vector[n]", "return solve(A, b)"), target=target)
