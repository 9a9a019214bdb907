"""CuPy's kernel library. In it `_host_f` is the NumPy target's `_f`, for arrays on the host."""

import ast
from collections.abc import Iterable

from .kernels import Definition, Library, global_names, library
from .syntax.layout import docstring
from .targets import TARGETS, Target

_HOST = "_host"


class CupyLibrary(Library):
    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self._numpy = library(TARGETS["numpy"])
        self._on_host = {name: _HOST + name for name in self._numpy.names - set(self._numpy.imports)}
        self.imports = self._numpy.imports | self.imports
        self.names |= {*self.imports, *self._on_host.values()}

    def definition(self, name: str) -> Definition | None:
        origin = name.removeprefix(_HOST)
        if origin == name or not (found := self._numpy.definition(origin)):
            return super().definition(name)
        return found.renamed(self._on_host, origin)._replace(place=(1, *found.place[1:]))

    def adapted(self, functions: list[str]) -> list[str]:
        """Have each function settle the checks that it defers, and say which of its steps run on the host."""
        trees = [tree for text in functions if isinstance(tree := ast.parse(text).body[0], ast.FunctionDef)]
        reads = {tree.name: global_names(tree) for tree in trees}
        found = []
        for text, tree in zip(functions, trees):
            lines = text.split("\n")
            if ast.get_docstring(tree):
                called = [reads[name] for name in reads[tree.name] if name in reads and name not in self.names]
                reached = self.reached(reads[tree.name].union(*called))[0]
                for function in _entry_points(tree) if "_defer" in reached and not _delegates(tree, reads) else ():
                    lines[function.lineno - 1] = f"{' ' * function.col_offset}@_checked\n{lines[function.lineno - 1]}"
                _add_paragraph(lines, tree.body[0], _host_note(reached.values()))
            found.append("\n".join(lines))
        return found


def _delegates(tree: ast.FunctionDef, functions: Iterable[str]) -> bool:
    """Whether all that the function does is to call another one of the module."""
    return len(tree.body) == 2 and global_names(tree) <= set(functions)


def _entry_points(tree: ast.FunctionDef) -> list[ast.FunctionDef]:
    """The function, and the pullback that it returns."""
    results = [node.value for node in ast.walk(tree) if isinstance(node, ast.Return)]
    returned = {ast.unparse(result.elts[-1]) for result in results if isinstance(result, ast.Tuple) and result.elts}
    return [tree, *(node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name in returned)]


def _host_note(definitions: Iterable[Definition]) -> str:
    """A kernel that calls `_on_host` has a docstring that names what it does there."""
    texts = [ast.parse(x.text).body[0] for x in definitions if "_on_host" in x.uses]
    steps = [ast.get_docstring(tree) or tree.name for tree in texts if isinstance(tree, ast.FunctionDef)]
    phrases = dict.fromkeys(step[0].lower() + step[1:].rstrip(".") for step in steps)
    return f"Runs on the host: {'; '.join(phrases)}." if phrases else ""


def _add_paragraph(lines: list[str], documentation: ast.stmt, paragraph: str) -> None:
    if paragraph:
        last = (documentation.end_lineno or documentation.lineno) - 1
        opening = lines[last].removesuffix('"""').rstrip()
        added = docstring([paragraph]).strip('"').strip().split("\n")
        lines[last] = "\n".join([*[opening] * bool(opening), "", *(f"    {line}" for line in [*added, '"""'])])
