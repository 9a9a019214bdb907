"""Reading and checking `[tool.matcalc]`. Projects keep this table for years: add keys, never change one's meaning."""

import os
import posixpath
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from .. import calculus, emit, language
from ..errors import MatcalcError
from ..job import names_in, require_among
from .toml_file import Keys, TomlFile

_TABLE = ("tool", "matcalc")
_EXAMPLE = 'add a table [[tool.matcalc.modules]] with source = "model.mc" and output = "model.py"'


@dataclass(frozen=True)
class Entry:
    """One module to generate. Paths are relative to the project, with forward slashes."""

    keys: Mapping[str, Keys]  # where each setting was made
    source: str
    output: str
    tests: str | None = None
    target: str = "numpy"
    modes: tuple[str, ...] | None = None
    wrt: tuple[str, ...] | None = None
    checks: bool = True
    plain: bool = False
    symmetric: str = "full"
    syntax: str = "python"


class Project:
    def __init__(self, file: Path) -> None:
        self.root = file.parent
        self._toml = TomlFile(file, self.shown(file.name))
        tools = self._toml.data.get("tool")
        if not isinstance(tools, dict) or "matcalc" not in tools:
            raise MatcalcError(f"{self._toml.name} has no [tool.matcalc]", hint=_EXAMPLE)
        table = tools["matcalc"]
        with self.blaming(_TABLE):
            _require(isinstance(table, dict), "`tool.matcalc` must be a table", _EXAMPLE)
        defaults = self._read(_TABLE, table, _OPTIONS | {"modules": _tables})
        with self.blaming((*_TABLE, "modules")):
            _require(bool(defaults.get("modules")), "[tool.matcalc] lists no modules", _EXAMPLE)
        self.entries = [self._entry(at, own, defaults) for at, own in enumerate(defaults.pop("modules"))]
        self._require_distinct_outputs()

    def shown(self, path: str) -> str:
        """A project's file, as messages name it: from the working directory if that is inside the project."""
        inside = Path.cwd().is_relative_to(self.root)
        return os.path.relpath(self.root / path) if inside else str(self.root / path)

    @contextmanager
    def blaming(self, keys: Keys) -> Iterator[None]:
        """A fault with no place of its own is put down to this key."""
        try:
            yield
        except MatcalcError as error:
            raise (error if error.place else error.at(self._toml.place(keys))) from None

    def _read(self, keys: Keys, table: dict[str, Any], readers: dict[str, "Reader"]) -> dict[str, Any]:
        values = {}
        for key, value in table.items():
            with self.blaming((*keys, key)):
                _require(key in readers or key not in _PATHS, f"`{key}` belongs to one module", _EXAMPLE)
                require_among(key, list(readers), "key")
                values[key] = readers[key](key, value)
        return values

    def _entry(self, at: int, table: dict[str, Any], defaults: dict[str, Any]) -> Entry:
        keys = (*_TABLE, "modules", at)
        values = defaults | self._read(keys, table, _PATHS | _OPTIONS)
        with self.blaming(keys):
            for key in ("source", "output"):
                _require(key in values, f"module {at + 1} has no `{key}`", "each module needs `source` and `output`")
        return Entry({key: (*(keys if key in table else _TABLE), key) for key in values}, **values)

    def _require_distinct_outputs(self) -> None:
        owners: dict[str, int] = {}
        for number, entry in enumerate(self.entries, 1):
            for key, path in ("output", entry.output), ("tests", entry.tests):
                if path is None:
                    continue
                # Names that differ only in case are one file on macOS and Windows.
                real = os.path.realpath(self.root / path).casefold()
                with self.blaming(entry.keys[key]):
                    message = f"module {owners.get(real)} already writes {path}"
                    _require(real not in owners, message, "give each output and each test file a path of its own")
                owners[real] = number


def find_project(start: Path) -> Project:
    """The project of this file, or of the nearest `pyproject.toml` in this folder or above it."""
    start = Path(os.path.abspath(start))
    candidates = [start] if start.is_file() else [folder / "pyproject.toml" for folder in (start, *start.parents)]
    for file in candidates:
        if file.is_file():
            return Project(file)
    raise MatcalcError(f"there is no pyproject.toml in {start} or above it", hint=f"create one, and {_EXAMPLE}")


Reader = Callable[[str, Any], Any]


def _require(condition: bool, message: str, hint: str) -> None:
    if not condition:
        raise MatcalcError(message, hint=hint)


def _tables(key: str, value: Any) -> Any:
    is_valid = isinstance(value, list) and all(isinstance(item, dict) for item in value)
    _require(is_valid, f"`{key}` must be a list of tables", f"use double brackets: {_EXAMPLE}")
    return value


def _flag(key: str, value: Any) -> Any:
    _require(isinstance(value, bool), f"`{key}` must be true or false", f"write {key} = false, with no quotes")
    return value


def _choice(known: Collection[str], what: str) -> Reader:
    def read(key: str, value: Any) -> Any:
        _require(isinstance(value, str), f"`{key}` must be one name in quotes", f"choose from {', '.join(known)}")
        require_among(value, list(known), what)
        return value

    return read


def _names(key: str, value: Any) -> tuple[str, ...]:
    is_valid = isinstance(value, list) and all(isinstance(item, str) for item in value)
    example = '["value", "grad"]' if key == "modes" else '["X", "y"]'
    _require(is_valid, f"`{key}` must be a list of names", f"for example, {key} = {example}")
    return tuple(names_in(value, f"`{key}`") or ())


def _modes(key: str, value: Any) -> tuple[str, ...]:
    return tuple(_choice(calculus.MODES, "mode")(key, mode) for mode in _names(key, value))


def _path(suffix: str, example: str) -> Reader:
    def read(key: str, value: Any) -> str:
        hint = f'for example, {key} = "{example}"'
        _require(isinstance(value, str) and value.isprintable(), f"`{key}` must be a path in quotes", hint)
        _require(not PureWindowsPath(value).anchor, f"`{key}` must be relative to pyproject.toml", hint)
        _require("\\" not in value, f"`{key}` must use forward slashes, which work on every system", hint)
        _require(PurePosixPath(value).suffix.lower() == suffix, f"`{key}` must name a {suffix} file", hint)
        return posixpath.normpath(value)

    return read


_PATHS = {
    "source": _path(".mc", "models/gp.mc"),
    "output": _path(".py", "app/gp.py"),
    "tests": _path(".py", "tests/test_gp.py"),
}
_OPTIONS = {
    "target": _choice(emit.TARGETS, "target"),
    "modes": _modes,
    "wrt": _names,
    "checks": _flag,
    "plain": _flag,
    "symmetric": _choice(("full", "lower"), "symmetric convention"),
    "syntax": _choice(language.SYNTAXES, "syntax"),
}
