"""One source with its options, and what can be made of it. The Python interface and the commands share this."""

from __future__ import annotations

import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import calculus, language
from .algebra import Function
from .errors import MatcalcError
from .recursion import deep_recursion

if TYPE_CHECKING:
    from .symbolic.report import Derivatives
    from .teach import Explanation


def names_in(given: str | Iterable[str] | None, option: str) -> list[str] | None:
    """Names given one by one, or in texts that commas or spaces divide."""
    if given is None:
        return None
    texts = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not all(isinstance(text, str) for text in texts):
        raise MatcalcError(f"{option} takes names as text", hint='for example "x" or ["x", "y"]')
    names = [unicodedata.normalize("NFKC", name) for text in texts for name in re.findall(r"[^\s,]+", text)]
    if not names:
        raise MatcalcError(f"{option} names nothing", hint="leave it out to get the default")
    return names


def require_among(name: object, known: Sequence[str], what: str) -> None:
    if name not in known:
        near = get_close_matches(str(name), known, n=1)
        hint = f"did you mean `{near[0]}`?" if near else f"choose from {', '.join(known)}" if known else None
        raise MatcalcError(f"there is no {what} `{name}`", hint=hint)


def _is_sympy(source: object) -> bool:
    sympy = sys.modules.get("sympy")  # whoever has an expression has imported SymPy
    return sympy is not None and isinstance(source, sympy.Basic | sympy.MatrixBase)


class Job:
    def __init__(
        self,
        source: Any,
        *,
        file: str | None = None,
        wrt: str | Iterable[str] | None = None,
        symmetric: str = "full",
        variables: Iterable[str] = (),
        syntax: str = "python",
    ) -> None:
        require_among(symmetric, ("full", "lower"), "symmetric convention")
        self.symmetric, self.wrt = symmetric, names_in(wrt, "wrt")
        self.origin = source.name if isinstance(source, Path) else ""
        declared = [variables] if isinstance(variables, str) or not isinstance(variables, Iterable) else list(variables)
        if not all(isinstance(text, str) for text in declared):
            raise MatcalcError("variables takes declarations as text", hint='for example ["K: spd[n, n]"]')
        self.originals: dict[str, Any] = {}  # a SymPy source's symbols, by their names here
        with deep_recursion():
            if _is_sympy(source):
                from .symbolic.reading import read

                source, declared, self.originals = read(source, declared)
                file, syntax = "<sympy>", "python"
            self.module = language.load(source, file=file, variables=declared, syntax=syntax)
        self.functions = list(self.module.functions.values())
        arguments = list(dict.fromkeys(param.name for function in self.functions for param in function.params))
        for name in self.wrt or ():
            require_among(name, arguments, "argument")
        calculus.require_derivatives(self.functions, self.wrt or ())

    def generate(
        self, target: str = "numpy", modes: str | Iterable[str] | None = None, checks: bool = True, plain: bool = False
    ) -> str:
        from . import emit

        chosen = names_in(modes, "modes")
        require_among(target, list(emit.TARGETS), "target")
        for mode in chosen or ():
            require_among(mode, calculus.MODES, "mode")
        if plain and target != "numpy":
            hint = "leave out --plain, or use the numpy target"
            raise MatcalcError(f"plain code is written for NumPy and SciPy, and not for the {target} target", hint=hint)
        options: dict[str, Any] = {"wrt": self.wrt, "symmetric": self.symmetric, "origin": self.origin}
        with deep_recursion():
            if plain:
                from .emit.plain import module

                return module(self.functions, modes=chosen, **options)
            modes = chosen or emit.DEFAULT_MODES
            return emit.module(self.functions, target=target, modes=modes, checks=checks, **options)

    def derive(self, costs: bool = True) -> Derivatives:
        from . import planning
        from .symbolic.report import Derivatives

        with deep_recursion():
            formulas = [calculus.formulas(function, self.wrt, self.symmetric) for function in self.functions]
            flops = {function.name: self._cost(function) for function in self.functions if costs}
            short_cuts = [x.name for x in self.functions if flops.get(x.name) and planning.cheaper(x) is not x]
        contents = formulas, self.module.assumptions, flops, self.module.sources, short_cuts
        return Derivatives(*contents, originals=self.originals)

    def explain(self, notation: str = "matrix") -> Explanation:
        from . import teach

        require_among(notation, ("matrix", "index"), "notation")
        with deep_recursion():
            return teach.explain(self.functions, self.wrt, notation, self.symmetric, self.module.assumptions)

    def _cost(self, function: Function) -> str:
        from . import planning

        # A formula that cannot be planned, such as a dense function of a sparse matrix, is still worth printing.
        with suppress(MatcalcError):
            mode = "grad" if function.is_scalar else "vjp"
            program = calculus.program(planning.cheaper(function), mode, self.wrt, self.symmetric)
            return planning.cost(program) if program else ""
        return ""
