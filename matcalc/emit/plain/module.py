"""A whole plain module: its header, its imports and its functions."""

import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from ... import calculus, planning
from ...algebra import Function
from ...errors import MatcalcError
from ..functions import gradient_alone
from ..modules import mark, planned, waived
from ..syntax.layout import COLUMNS, source
from ..syntax.names import Names
from .expressions import Expr, np
from .functions import PlainFunction

_STYLE = planning.Style(merged=False)
_LEFT_OUT = (
    "For float64 arrays of the declared shapes. Left out: batch axes, conversions, tuned kernels, and the checks of "
    "shapes, structure and domain. With a wrong argument or a singular matrix, the result may mean nothing."
)


def module(
    functions: Sequence[Function],
    *,
    modes: Sequence[str] | None = None,
    wrt: Sequence[str] | None = None,
    symmetric: str = "full",
    origin: str = "",
) -> str:
    """The text of a plain module. With no modes, each function has its value and gradient, or else its pullback."""
    public = Names()
    names = [public.exact(function.name) for function in functions]
    written: list[PlainFunction] = []
    notes = [_LEFT_OUT]
    for function, name in zip(functions, names):
        for program, variants in planned(function, modes or _default(function, wrt), wrt, symmetric, _STYLE):
            suffix = "value_and_grad" if program.mode == "grad" else program.mode
            own = name if program.mode == "value" else public.exact(f"{name}_{suffix}")
            try:
                written.append(PlainFunction(own, program, variants[0], symmetric))
            except MatcalcError as error:
                raise error.at(function.place) from None
            notes += written[-1].notes
            notes += ["It takes one order of products, where the full module chooses by the sizes."] * (
                len(variants) > 1
            )
    # Users' names stay, and the imports give way.
    free = Names(name for x in written for name in x.own_names)
    needed = sorted({x for function in written for x in function.imports}, key=lambda x: x.detail)
    imports = {x: free.exact(x.detail[1] or ("np" if x is np else x.detail[0])) for x in needed}
    definitions = []
    for x in written:
        both = x.definition(imports)
        if modes and x.program.mode == "grad":
            alone = public.exact(x.name.rpartition("_value_and_grad")[0] + "_grad")
            params = [Names([x.name]).exact(argument.detail) for argument in x.arguments]
            definitions.append(gradient_alone(alone, x.name, params, x.program))
        definitions.append(both)
    texts = list(map(source, definitions))
    header = [f"{mark(origin)}, with --plain."]
    header += [f"# ruff: noqa: {', '.join(codes)}"] if (codes := waived([*header, *texts])) else []
    header += [f"# {line}" for note in dict.fromkeys(notes) for line in textwrap.wrap(note, COLUMNS - 2)]
    return "\n\n\n".join(["\n\n".join(["\n".join(header), *_import_sections(imports)]), *texts]) + "\n"


def _default(function: Function, wrt: Sequence[str] | None) -> list[str]:
    return ["value" if not calculus.active_params(function, wrt) else "grad" if function.is_scalar else "vjp"]


def _import_sections(imports: Mapping[Expr, str]) -> Iterator[str]:
    """In isort's order. A built-in is imported only to give it another name."""
    sections: dict[bool, list[str]] = {True: [], False: []}
    shared: dict[str, list[str]] = {}
    for x, alias in imports.items():
        path, name = x.detail
        if x is np:
            sections[False].insert(0, f"import numpy as {alias}")
        elif alias != name or path != "builtins":
            shared.setdefault(path, []).append(name if alias == name else f"{name} as {alias}")
    for path, clauses in sorted(shared.items(), key=lambda item: item[0].lower()):
        together = [clause for clause in clauses if " as " not in clause]
        groups = sorted([together] * bool(together) + [[clause] for clause in clauses if clause not in together])
        for group in groups:
            line = f"from {path} import {', '.join(group)}"
            tall = "\n".join([f"from {path} import (", *(f"    {clause}," for clause in group), ")"])
            sections[path.partition(".")[0] in sys.stdlib_module_names].append(line if len(line) <= COLUMNS else tall)
    return ("\n".join(section) for section in sections.values() if section)
