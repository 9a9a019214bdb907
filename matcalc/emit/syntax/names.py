"""Python identifiers that never collide."""

import keyword
import unicodedata
from collections.abc import Iterable


def identifier(name: str) -> str:
    """The name as Python will read it."""
    name = unicodedata.normalize("NFKC", name)
    name = "".join(c if f"x{c}".isidentifier() else "_" for c in name)
    name = name if name.isidentifier() else f"x{name}"
    return f"x{name}" if name.startswith("__") and name.endswith("__") else name


class Names:
    """The names of one scope."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)
        self._counts: dict[str, int] = {}

    def exact(self, wanted: str) -> str:
        """The name itself if it is free, else with underscores after it."""
        name = identifier(wanted)
        while name in self.taken or keyword.iskeyword(name):
            name += "_"
        self.taken.add(name)
        return name

    def numbered(self, wanted: str) -> str:
        """The name itself if it is free, else with a number after it."""
        base = name = identifier(wanted)
        while name in self.taken or keyword.iskeyword(name):
            self._counts[base] = self._counts.get(base, 1) + 1
            name = f"{base}{'_' * base[-1].isdigit()}{self._counts[base]}"
        self.taken.add(name)
        return name
