"""Users' names as identifiers of C, and sizes as its expressions."""

import re
import unicodedata
from collections.abc import Callable
from math import lcm

from ...algebra import Atom, Size
from . import headers

_KEYWORDS = """
    alignas alignof asm auto bool break case char const constexpr continue default defined do double else enum extern
    false float for goto if inline int linux long nullptr register restrict return short signed sizeof static struct
    switch true typedef typeof union unix unsigned void volatile while
"""
# What the kernel's template and the build define.
_OURS = """
    call given start stop piece item tuple compute run some_items on SIZES STRIDES SINGLE ITEMS TUNED COLUMN_MAJOR
"""


def _ascii(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    words = unicodedata.name(character, "x").split(" WITH ")[0].split()
    return re.sub(r"\W", "", words[-1].capitalize() if "CAPITAL" in words else words[-1].lower())


class Identifiers:
    """None ends with an underscore, as the locals of macros do."""

    def __init__(self) -> None:
        self.taken = {*_KEYWORDS.split(), *_OURS.split(), *headers.names()}

    def new(self, wanted: str) -> str:
        base = "".join(map(_ascii, wanted)).strip("_")
        base = base if re.match(r"(?!SIZE_|ALONG_)[A-Za-z]", base) else f"x{base}"
        name, count = base, 1
        while name in self.taken:
            count += 1
            name = f"{base}{'_' * base[-1].isdigit()}{count}"
        self.taken.add(name)
        return name


def polynomial(size: Size, name: Callable[[str], str], in_floats: bool = False) -> str:
    """Loop variables come first in a term."""

    def factor(x: str | Atom) -> str:
        if isinstance(x, str):
            return name(x)
        return (
            f"{'least' if x.kind == 'min' else 'floor_divide'}({polynomial(x.left, name)}, {polynomial(x.right, name)})"
        )

    denominator, text = lcm(*(c.denominator for _, c in size.terms)), ""
    for atoms, c in sorted(size.terms, key=lambda term: term[1] < 0):
        whole = abs(c) * denominator
        factors = [f"{whole}{'.0' * in_floats}"] * (whole != 1 or not atoms or in_floats) + list(map(factor, atoms))
        text += (" - " if c < 0 else " + ") + " * ".join(factors)
    text = text.removeprefix(" + ") if text.startswith(" + ") else text.replace(" - ", "-", 1) or "0"
    return text if denominator == 1 else f"({text}) / {denominator}"
