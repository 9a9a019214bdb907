"""The built-in functions as a reader looks them up: one line each, or one's whole contract."""

import re
import textwrap
from itertools import groupby

from ..errors import MatcalcError
from .catalog import library, other_functions
from .syntax.tree import nearest

_WIDTH = 100
_LABEL = r"Domain|Singular points|Stability"

# The generated code's contract gives every primitive these two.
_SHARED = {
    "Batches": "axes in front of the declared ones are batch axes, and broadcast between arguments.",
    "Gradient": "in the Frobenius inner product, projected onto each argument's structure.",
}


def summary(name: str) -> str:
    return " ".join(library().function(name).doc.split("\n\n")[0].split())


def terms(name: str) -> dict[str, str]:
    """The parts of a primitive's contract, by their headings."""
    function = library().function(name)
    _, *parts = re.split(rf"(?m)^\s*({_LABEL}):", function.doc)
    own = {label: " ".join(text.split()) for label, text in zip(parts[::2], parts[1::2])}
    results = ", ".join(f"({', '.join(map(str, result.axes))})" for result in function.results)
    arguments = ", ".join(f"{param.name} ({', '.join(map(str, param.symbol.axes))})" for param in function.params)
    return own | {"Shapes": f"takes {arguments}; gives {results}."} | _SHARED


def definition(name: str) -> str:
    """A primitive's source without its docstring."""
    return re.sub(r'(?s)\n +""".*?"""', "", library().source(name), count=1).rstrip()


def _wrapped(label: str, text: str, indent: int) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=label.ljust(indent - 1) + " ", subsequent_indent=" " * indent)


def listing() -> str:
    lines = []
    for topic, names in groupby(library().names(), library().topic):
        lines += ["", topic.replace("_", " ").capitalize()]
        lines += [_wrapped(f"  {name}", summary(name), 16) for name in names]
    lines += ["", "Built from linear operations, products and the rules above"]
    lines += [_wrapped(f"  {usage}", text, 32) for usage, text in other_functions().items()]
    return "\n".join(lines[1:])


def contract(name: str) -> str:
    if library().is_public(name):
        parts = [_wrapped(f"{label}:", text, 17) for label, text in terms(name).items()]
        return "\n".join([definition(name), "", textwrap.fill(summary(name), _WIDTH), "", *parts])
    others = {usage.split("(")[0]: f"{usage}\n\n{text}" for usage, text in other_functions().items()}
    if name not in others:
        hint = nearest(name, [*library().names(), *others], "`matcalc rules` lists them")
        raise MatcalcError(f"there is no built-in rule `{name}`", hint=hint)
    return others[name]
