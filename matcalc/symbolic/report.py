"""The result of `derive`, which can also hand its formulas to SymPy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..errors import MatcalcError
from ..present.report import Report
from ..recursion import deep_recursion
from ..reporting import asking_for_reports

if TYPE_CHECKING:
    from .writing import SymPyFormulas


class Derivatives(Report):
    def __init__(self, *contents: Any, originals: Mapping[str, Any]) -> None:
        super().__init__(*contents)
        self._originals = originals

    def to_sympy(self, function: str | None = None) -> SymPyFormulas:
        """A function's `value`, `differential`, `adjoint` by argument, and `symbols` by name. Name one of several."""
        from .writing import write

        chosen = [each for each in self.formulas if function in (None, each.function.name)]
        if len(chosen) != 1:
            message = "the source has several functions" if chosen else f"there is no function `{function}`"
            names = ", ".join(each.function.name for each in self.formulas)
            raise MatcalcError(message, hint=f"give to_sympy one of these names: {names}")
        with asking_for_reports(), deep_recursion():
            return write(chosen[0], self._originals)
