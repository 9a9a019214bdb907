"""The one exception for faults in a source, and the place that it points to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """A stretch of one line of a source. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    text: str
    width: int = 1

    def excerpt(self) -> str:
        """The line, cut to a readable length, with carets under the stretch."""
        start = max(0, self.column - 61)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + 120])
        offset = self.column - 1 - start
        carets = "^" * max(1, min(self.width, len(shown) - offset))
        return f"    {shown}\n    {' ' * offset}{carets}"


class MatcalcError(Exception):
    """A fault in a source, or in the options that it is compiled with."""

    def __init__(self, message: str, place: Place | None = None, hint: str | None = None) -> None:
        super().__init__(message, place, hint)
        self.message, self.place, self.hint = message, place, hint

    def __str__(self) -> str:
        lines = [self.message]
        if self.place:
            lines = [f"{self.place.file}:{self.place.line}:{self.place.column}: {self.message}", self.place.excerpt()]
        if self.hint:
            lines.append(f"hint: {self.hint}")
        return "\n".join(lines)

    def at(self, place: Place | None) -> "MatcalcError":
        """This fault, given a place if it has none yet."""
        return self if self.place else MatcalcError(self.message, place, self.hint)
