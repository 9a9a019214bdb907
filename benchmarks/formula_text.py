"""A file of formulas read as Python, so that the peers run the text that matcalc compiles.

The file keeps to what Python reads alike: no spellings from paper, `outer(x, y)` for `x @ y.T`, and no writing of
entries. If a peer read it differently all the same, the answers would disagree and stop the run.
"""

import ast
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from .frameworks import Framework


class Parameter(NamedTuple):
    name: str
    kind: str
    shape: tuple[int, ...]
    active: bool


def _definitions(path: Path) -> dict[str, ast.FunctionDef]:
    return {node.name: node for node in ast.parse(path.read_text("utf-8")).body if isinstance(node, ast.FunctionDef)}


def parameters(path: Path, name: str, sizes: dict[str, int]) -> list[Parameter]:
    found = []
    for argument in _definitions(path)[name].args.args:
        text = ast.unparse(argument.annotation or ast.Name("scalar"))
        kind, _, axes = text.removeprefix("const[").rstrip("]").partition("[")
        active = not text.startswith(("const", "index", "mask"))
        found.append(Parameter(argument.arg, kind, tuple(eval(f"[{axes}]", dict(sizes))), active))
    return found


def has_loop(path: Path, name: str) -> bool:
    definitions = _definitions(path)
    nodes = list(ast.walk(definitions[name]))
    callees = {node.id for node in nodes if isinstance(node, ast.Name)} & definitions.keys()
    return any(isinstance(node, ast.For) for node in nodes) or any(has_loop(path, x) for x in callees - {name})


def _assigned(node: ast.AST) -> set[str]:
    return {x.id for x in ast.walk(node) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)}


def _with_scans(statements: list[ast.stmt], known: set[str]) -> list[ast.stmt]:
    """Each loop as a `scan`, which carries the names that the body changes and that had a value before it."""
    found: list[ast.stmt] = []
    for statement in statements:
        if isinstance(statement, ast.For):
            carried = "(" + "".join(f"{name}, " for name in sorted(known & _assigned(statement))) + ")"
            step, call = ast.parse(
                f"def _step(_state, _item):\n"
                f"    {carried}, ({ast.unparse(statement.target)}) = _state, _item\n"
                f"    return {carried}, None\n"
                f"{carried} = scan(_step, {carried}, {ast.unparse(statement.iter)})[0]"
            ).body
            assert isinstance(step, ast.FunctionDef)
            step.body[1:1] = _with_scans(statement.body, known | _assigned(statement.target))
            found += step, call
        else:
            found.append(statement)
            known = known | _assigned(statement)
    return found


def as_function(path: Path, name: str, sizes: dict[str, int], xp: Framework) -> Callable[..., Any]:
    """The def on a framework's arrays. A size's name must mean the same in the defs that it calls."""
    definitions = _definitions(path)
    for node in definitions.values():
        node.returns = None
        for argument in node.args.args:
            argument.annotation = None
        node.body = _with_scans(node.body, {argument.arg for argument in node.args.args})
    words = {x.id for x in itertools.chain(*map(ast.walk, definitions.values())) if isinstance(x, ast.Name)}
    spellings = xp.spellings()
    scope = {word: found for word in words if (found := spellings.get(word, getattr(xp, word, None))) is not None}
    scope |= sizes
    exec(compile("\n".join(map(ast.unparse, definitions.values())), path.name, "exec"), scope)
    return scope[name]
