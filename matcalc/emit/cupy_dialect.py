"""NumPy kernels that are pure array logic, reworded for CuPy.

Most of the work is a change of namespace. The rest is what CuPy lacks, and checks that should not wait.
"""

import ast
import re
import textwrap
from collections.abc import Callable, Iterator

from .layout import COLUMNS, width

Edit = tuple[ast.stmt | ast.expr, str]

_SPELLINGS = {
    # CuPy's `any` and `all` refuse a Python bool, and its arrays are no index.
    r"\bnp\.(any|all)\(([^()]*)\)": r"np.asarray(\2).\1()",
    r"\brange\((\w+\.max\([^()]*\))\)": r"range(int(\1))",
    # Its first loop for `ldexp` is in half precision, and its ufuncs choose their own memory order.
    r"\bnp\.ldexp\(1\.0, ": "np.ldexp(np.float64(1), ",
    r'(\bnp\.multiply\(.*), order="C"\)': r"\1)",
}
# A NumPy array of objects, which is how a batch of sparse matrices is held, stays one.
_NAMESPACES = {r"\bnp\.(?!ndarray\))": "cp.", r"(?<![\w.])sparse\.(?=\w)": "cpsparse."}


def translated(text: str) -> str:
    """One top-level definition."""
    text = _respelled(text, _SPELLINGS)
    for rule in _without_errstate, _extremes, _deferred_refusals:
        text = _rewritten(text, rule)
    return _respelled(text, _NAMESPACES)


def _respelled(text: str, table: dict[str, str]) -> str:
    for pattern, replacement in table.items():
        text = re.sub(pattern, replacement, text)
    return text


def _rewritten(text: str, rule: Callable[[ast.stmt, str], Iterator[Edit]]) -> str:
    while edit := next(rule(ast.parse(text).body[0], text), None):
        (node, new), lines = edit, text.encode().split(b"\n")
        before = [*lines[: node.lineno - 1], lines[node.lineno - 1][: node.col_offset]]
        last = node.end_lineno or node.lineno
        after = [lines[last - 1][node.end_col_offset :], *lines[last:]]
        text = b"\n".join(before).decode() + new + b"\n".join(after).decode()
    return text


def _source(text: str, node: ast.AST) -> str:
    return ast.get_source_segment(text, node) or ""


def _without_errstate(tree: ast.stmt, text: str) -> Iterator[Edit]:
    """A device never warns, and CuPy has no `errstate`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.With) and ast.unparse(node.items[0]).startswith("np.errstate("):
            body = textwrap.dedent(_source(text, node).partition("\n")[2])
            yield node, textwrap.indent(body, " " * node.col_offset).lstrip()


def _extremes(tree: ast.stmt, text: str) -> Iterator[Edit]:
    """CuPy's `max` and `min` have no `initial`."""
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Attribute(owner, "max" | "min" as name)) if "initial" in {k.arg for k in node.keywords}:
                operands = node.args if ast.unparse(owner) == "np" else [owner, *node.args]
                parts = [_source(text, part) for part in (*operands, *node.keywords)]
                yield node, f"_{name}({', '.join(parts)})"


def _deferred_refusals(tree: ast.stmt, text: str) -> Iterator[Edit]:
    """`if faults.any(): raise` would wait for the device. Inside a loop or a branch the function waits anyway."""
    for node in tree.body if isinstance(tree, ast.FunctionDef) else ():
        match node:
            case ast.If(test, [ast.Raise(ast.expr() as error)], []) if faults := _faults(test, text):
                parts = faults, f"lambda: {_source(text, error)}"
                line = f"_refuse({', '.join(parts)})"
                broken = "".join(["_refuse(", *(f"\n        {part}," for part in parts), "\n    )"])
                yield node, line if width(line) <= COLUMNS - 4 else broken


def _faults(test: ast.expr, text: str) -> str:
    """The array of which any entry makes the test true, if there is one."""
    match test:
        case ast.Call(ast.Attribute(ast.Name("np"), "any"), [array], []):
            return _source(text, array)
        case ast.Call(ast.Attribute(array, "any"), [], []):
            return _source(text, array)
        case ast.UnaryOp(ast.Not(), ast.Call(ast.Attribute(array, "all"), [], [])):
            return f"np.logical_not({_source(text, array)})"
    return ""
