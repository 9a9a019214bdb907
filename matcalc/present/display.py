"""What printed results have in common: formats by name, `str`, and mathematics in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ..errors import MatcalcError
from ..recursion import deep_recursion
from ..reporting import asking_for_reports
from .typeset.document import Block, as_markdown, as_text


class Printable(ABC):
    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    @abstractmethod
    def _writers(self, ascii: bool) -> dict[str, Callable[[], str]]:
        """The formats other than text."""

    def render(self, format: str = "text", width: int | None = None, ascii: bool = False) -> str:
        """The result in a format. Text fits `width` columns, by default the terminal's; `ascii` is for old consoles."""
        writers = {"text": lambda: as_text(self._blocks(), width, ascii), **self._writers(ascii)}
        if format not in writers:
            raise MatcalcError(f"unknown format {format!r}", hint=f"the formats are {', '.join(writers)}")
        with asking_for_reports(), deep_recursion():
            return writers[format]()

    def __str__(self) -> str:
        return self.render().rstrip("\n")

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        with asking_for_reports(), deep_recursion():
            return as_markdown(self._blocks(), notebook=True)
