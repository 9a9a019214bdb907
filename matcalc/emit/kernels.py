"""A target's kernel library, and the part of it that a module needs."""

import ast
import re
import sys
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..resources import KERNELS, TEMPLATES
from .targets import Target

if TYPE_CHECKING:
    import jinja2

_DEFINED = re.compile(r"^(?:def |class )?(_\w+)(?:\(|:| = )", re.MULTILINE)
_IMPORTED = re.compile(r"^(?:from (\w\S*) )?import (\([^)]*\)|[^#\n]+)", re.MULTILINE)


class Import(NamedTuple):
    source: str  # empty for a plain `import`
    name: str
    alias: str


class Definition(NamedTuple):
    place: tuple[int, int, int]  # sorts a module's helpers: the library, the file, the line
    text: str
    uses: frozenset[str]

    def renamed(self, table: Mapping[str, str], own_name: str = "") -> "Definition":
        uses = frozenset(table.get(name, name) for name in self.uses)
        return (
            Definition(self.place, renamed(self.text, table, own_name), uses) if uses != self.uses or own_name else self
        )


@cache
def environment() -> "jinja2.Environment":
    import jinja2

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def global_names(tree: ast.AST) -> frozenset[str]:
    """The names that a top-level statement reads and does not bind itself."""
    read: set[str] = set()
    bound: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            (read if isinstance(node.ctx, ast.Load) else bound).add(node.id)
        elif isinstance(node, ast.arg):
            bound.add(node.arg)
        elif isinstance(node, ast.FunctionDef) and node is not tree:
            bound.add(node.name)
    return frozenset(read - bound)


def renamed(text: str, table: Mapping[str, str], own_name: str = "") -> str:
    """One top-level statement with some global names replaced, and with them the name that it defines."""
    tree = ast.parse(text).body[0]
    changed = (global_names(tree) | {own_name}) & set(table)
    lines = [line.encode() for line in text.split("\n")]
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id in changed]
    for node in sorted(names, key=lambda node: -node.col_offset):
        line = lines[node.lineno - 1]
        lines[node.lineno - 1] = line[: node.col_offset] + table[node.id].encode() + line[node.end_col_offset :]
    text = b"\n".join(lines).decode()
    return re.sub(rf"(?m)^(def|class) {own_name}\b", rf"\1 {table[own_name]}", text) if own_name in table else text


class _File:
    def __init__(self, index: int, path: Path) -> None:
        self.index, self.text = index, path.read_text(encoding="utf-8")

    @cached_property
    def definitions(self) -> dict[str, Definition]:
        found, lines = {}, self.text.split("\n")
        for node in ast.parse(self.text).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Assign):
                start = min([node.lineno, *(x.lineno for x in getattr(node, "decorator_list", ()))]) - 1
                while lines[start - 1].startswith("#"):
                    start -= 1
                name = ast.unparse(node.targets[0]) if isinstance(node, ast.Assign) else node.name
                text = "\n".join(lines[start : node.end_lineno])
                found[name] = Definition((0, self.index, start), text, global_names(node))
        return found


class Library:
    """The first definition of each name in a target's folders. A file is parsed only when a module needs it."""

    def __init__(self, target: Target) -> None:
        paths = [path for folder in target.kernels for path in sorted((KERNELS / folder).glob("*.py"))]
        self._namespaces = {"xp": target.namespace, "xsparse": target.sparse_namespace}
        self._homes: dict[str, _File] = {}
        self._definitions: dict[str, Definition] = {}
        self.imports = {"math": Import("", "math", "math")}
        for file in (_File(index, path) for index, path in enumerate(paths)):
            for name in _DEFINED.findall(file.text):
                self._homes.setdefault(name, file)
            for source, names in _IMPORTED.findall(file.text):
                for words in filter(None, map(str.split, names.strip("()").split(","))):
                    self.imports.setdefault(words[-1].split(".")[0], Import(source, words[0], words[-1]))
        self.names = {*self._homes, *self.imports}

    def definition(self, name: str) -> Definition | None:
        if name not in self._definitions and name in self._homes:
            self._definitions[name] = self._homes[name].definitions[name].renamed(self._namespaces)
        return self._definitions.get(name)

    def adapted(self, functions: list[str]) -> list[str]:
        """A module's functions, with whatever the kernels that they reach need of them."""
        return functions

    def reached(self, names: Iterable[str]) -> tuple[dict[str, Definition], set[str]]:
        """The definitions that these names lead to, in the library's order, and all the names that are read."""
        found: dict[str, Definition] = {}
        seen, pending = set(), list(names)
        while pending:
            name = pending.pop()
            if name not in seen:
                seen.add(name)
                if definition := self.definition(name):
                    found[name] = definition
                    pending.extend(definition.uses)
        return dict(sorted(found.items(), key=lambda item: item[1].place)), seen


@cache
def library(target: Target) -> Library:
    return target.part(target.library)(target)


def import_sections(imports: Iterable[Import]) -> list[list[str]]:
    """Import statements in isort's order: the standard library, then the rest."""
    sections: dict[bool, dict[tuple, list[str]]] = {True: {}, False: {}}
    for source, name, alias in sorted(
        imports, key=lambda x: (not x.name.isupper(), x.name[0].islower(), x.name.lower())
    ):
        statements = sections[(source or name).split(".")[0] in sys.stdlib_module_names]
        clause = name if alias == name else f"{name} as {alias}"
        # An import with an alias stands alone, between those whose first names sort around it.
        first = next((key[3] for key in statements if key[2] == source and key[4] == ""), len(statements))
        order = first if source and alias == name else len(statements)
        key = (bool(source), (source or name).lower(), source, order, "" if source and alias == name else clause)
        statements.setdefault(key, []).append(clause)
    return [
        [f"{f'from {key[2]} ' * key[0]}import {', '.join(clauses)}" for key, clauses in sorted(section.items())]
        for section in sections.values()
        if section
    ]
