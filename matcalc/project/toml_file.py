"""A TOML file that can say where a key stands, which `tomllib` does not record."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import MatcalcError, Place

Keys = tuple[str | int, ...]


class TomlFile:
    def __init__(self, path: Path, name: str) -> None:
        self.name = name
        try:
            content = path.read_bytes()
            is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
            self.text = content.decode("utf-16" if is_wide else "utf-8-sig").replace("\r\n", "\n")
            self.data = tomllib.loads(self.text)
        except OSError as error:
            raise MatcalcError(f"cannot read {name}: {error.strerror}") from None
        except UnicodeError:
            raise MatcalcError(f"{name} is not UTF-8 text", hint="save it as UTF-8, which TOML requires") from None
        except RecursionError:
            raise MatcalcError(f"{name} is nested too deeply to read") from None
        except ValueError as error:
            raise self._syntax_error(str(error)) from None

    def place(self, keys: Keys) -> Place | None:
        """Where the key at the end of this path is written; failing that, the nearest key around it."""
        *outer, key = keys
        if isinstance(key, int):
            item = _follow(self.data, keys)
            found = self._written(keys, next(iter(item))) if isinstance(item, dict) and item else None
        else:
            found = self._written(tuple(outer), key)
        return found or (self.place(tuple(outer)) if outer else None)

    def _written(self, table: Keys, key: str) -> Place | None:
        """Renames each occurrence of the word in turn, until the parser finds the new name in this table."""
        probe = f"{key}-is-here"
        for match in re.finditer(rf"(?<![\w-]){re.escape(key)}(?=[\"']?[ \t]*[=.\]])", self.text):
            with suppress(ValueError, LookupError, TypeError):
                _follow(tomllib.loads(self.text[: match.start()] + probe + self.text[match.end() :]), (*table, probe))
                before = self.text[: match.start()].split("\n")
                return self._at(len(before), len(before[-1]) + 1, len(key))
        return None

    def _at(self, line: int, column: int, width: int = 1) -> Place:
        return Place(self.name, line, column, self.text.split("\n")[line - 1], width)

    def _syntax_error(self, message: str) -> MatcalcError:
        reason, _, where = message.partition(" (at ")
        last = self.text.rstrip().split("\n")
        line, column = map(int, re.findall(r"\d+", where) or (len(last), len(last[-1]) + 1))
        hint = 'text needs quotes, and a path needs forward slashes: source = "models/gp.mc"'
        return MatcalcError(f"invalid TOML: {reason}", self._at(line, column), hint)


def _follow(data: Any, keys: Keys) -> Any:
    for key in keys:
        data = data[key]
    return data
