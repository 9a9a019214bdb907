"""Plain code against the full module, on random arguments."""

import ast
import copy
import warnings

import numpy as np
import scipy.sparse

import matcalc
from matcalc import language, verify
from matcalc.compiled import load_module


def leaves(x):
    if isinstance(x, tuple | list):
        return [leaf for item in x for leaf in leaves(item)]
    return [x.toarray() if scipy.sparse.issparse(x) else x]


def nesting(x):
    return tuple(map(nesting, x)) if isinstance(x, tuple | list) else (np.shape(x), scipy.sparse.issparse(x))


def assert_plain(code):
    """No helper, no private name, and no buffer that is given away."""
    nodes = list(ast.walk(ast.parse(code)))
    called = [ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)]
    assert not [name for name in called if name.startswith("_") or "._" in name]
    assert not [node for node in nodes if isinstance(node, ast.keyword) and node.arg.startswith(("out", "overwrite"))]


def _sample(param, sizes, rng):
    """Entries that the type ignores hold junk. A scalar is a Python number."""
    x = verify.sample(param, sizes, rng)
    if param.kind in ("lower", "upper", "diagonal"):
        return np.where(x == 0, 7.0, x)
    return scipy.sparse.coo_matrix(x) if param.kind == "sparse" else x if x.ndim else x.item()


def _like(x, rng):
    if isinstance(x, tuple):
        return tuple(_like(item, rng) for item in x)
    values = rng.standard_normal(np.shape(x))
    return scipy.sparse.csr_array(values) if scipy.sparse.issparse(x) else values if values.ndim else float(values)


def _run(module, name, args, tangents):
    if name.endswith(("_jvp", "_hvp")):
        return getattr(module, name)(args, tangents)
    found = getattr(module, name)(*args)
    if not name.endswith("_vjp"):
        return found
    return found[0], found[1](_like(found[0], np.random.default_rng(0)))


def compare(source, seeds=range(3), smallest=2, **options):
    """The plain text, and the number of calls that were compared. A call at which the full module fails is not."""
    code = matcalc.generate(source, plain=True, **options)
    assert_plain(code)
    plain, compared = load_module(code), 0
    names = [node.name for node in ast.parse(code).body if isinstance(node, ast.FunctionDef)]
    full = matcalc.compile(source, **options)
    for function in language.load(source).functions.values():
        active = [p.name in options["wrt"] if "wrt" in options else not p.const for p in function.params]
        suffixes = "", "_value_and_grad", "_grad", "_jvp", "_vjp", "_hvp", "_hessian", "_jacobian"
        for rng in map(np.random.default_rng, seeds):
            sizes = verify.sample_sizes(function, rng, smallest)
            args = tuple(_sample(param, sizes, rng) for param in function.params)
            tangents = _like(tuple(x for x, is_active in zip(args, active) if is_active), rng)
            for name in (function.name + suffix for suffix in suffixes if function.name + suffix in names):
                with warnings.catch_warnings(action="ignore"):
                    try:
                        expected = _run(full, name, args, tangents)
                    except (ValueError, np.linalg.LinAlgError):
                        continue
                    if not all(np.all(np.abs(x) < 1e6) for x in leaves(expected)):  # rounding may decide beyond that
                        continue
                    before = copy.deepcopy((args, tangents))
                    found = _run(plain, name, args, tangents)
                assert all(map(np.array_equal, leaves(before), leaves((args, tangents)))), f"{name} overwrites"
                assert nesting(found) == nesting(expected), name
                results, scale = leaves(found), max(1, *(np.abs(x).max(initial=0) for x in leaves(expected)))
                for i, (x, wanted) in enumerate(zip(results, leaves(expected))):
                    assert np.abs(x - wanted).max(initial=0) <= 1e-8 * scale, f"{name}, result {i}: {x} != {wanted}"
                    others = [*results[:i], *leaves((args, tangents))]
                    assert not any(np.shares_memory(x, y) for y in others if np.ndim(x)), (
                        f"{name}, result {i} is shared"
                    )
                compared += 1
    return code, compared
