"""A notation tree as one line of Unicode or ASCII text."""

import re

from .letters import LOWERED, RAISED, VULGAR, columns, printable, to_ascii
from .notation import FENCES, SIGNS, Fence, Grid, Name, Number, Ratio, Root, Row, Script, Sentence, Sign, Tree, Word

_SHORT_NAME = re.compile(r"[^\W\d](_?\d+)?′*")


def write(tree: Tree, ascii: bool = False) -> str:
    match tree:
        case Name(text, role):
            return _name(text, role, ascii)
        case Number(text) | Word(text):
            return to_ascii(text) if ascii else text
        case Sign(key):
            return SIGNS[key][ascii]
        case Row(items):
            parts = [write(item, ascii) for item in items]
            for at, item in enumerate(items):
                # On one line, `a / b c` would read as if `c` divided too.
                if isinstance(item, Ratio) and "/" in parts[at] and Sign("times") in items[max(at - 1, 0) : at + 2]:
                    parts[at] = f"({parts[at]})"
            return "".join(parts)
        case Fence(body, kind):
            return FENCES[kind][0][ascii] + write(body, ascii) + FENCES[kind][1][ascii]
        case Script(base, upper, lower):
            below = _lower(lower, ascii) if lower else ""
            return write(base, ascii) + below + (_upper(upper, ascii) if upper else "")
        case Ratio(Number(top), Number(bottom)):
            return f"{top}/{bottom}" if ascii else VULGAR.get(f"{top}/{bottom}", f"{top}/{bottom}")
        case Ratio(Row((Sign("∂"), *_)) as top, bottom):
            return f"{write(top, ascii)}/{write(bottom, ascii)}"
        case Ratio(top, bottom):
            return f"{_guarded(top, ('+', '-'), ascii)} / {_guarded(bottom, ('+', '-', 'times', '·'), ascii)}"
        case Root(body):
            inner = write(body, ascii)
            return f"sqrt({inner})" if ascii else f"√{inner}" if isinstance(body, Name | Number) else f"√({inner})"
        case Grid(rows):
            return "[" + "; ".join(", ".join(write(cell, ascii) for cell in cells) for cells in rows) + "]"


def sentence(parts: Sentence, ascii: bool = False, space: str = " ") -> str:
    """`space` stands for the spaces inside short formulas."""

    def formula(tree: Tree) -> str:
        text = write(tree, ascii)
        return text.replace(" ", space) if len(text) < 24 else text

    text = "".join(printable(part) if isinstance(part, str) else formula(part) for part in parts)
    return to_ascii(text) if ascii else text


def paragraph(parts: Sentence, width: int, ascii: bool) -> list[str]:
    """A sentence in lines, which do not end inside a short formula."""
    return [line.replace("\0", " ") for line in wrap(sentence(parts, ascii, "\0"), width)]


def wrap(text: str, width: int, formula: bool = False) -> list[str]:
    """Lines of at most `width` columns. A formula breaks before a plus or minus, in as few brackets as it can."""
    lines = []
    while columns(text) > width:
        depth, used, fits, breaks = 0, 0, 1, []
        for at, char in enumerate(text):
            if used > width:
                break
            fits = max(at, 1)
            if char == " " and at:
                badness = depth + 2 * (text[at + 1 : at + 3] not in ("+ ", "- ", "− ", "= ")) + 4 * (3 * used < width)
                breaks.append((badness * formula, -at))
            depth += (char in "([⟨") - (char in ")]⟩")
            used += columns(char)
        cut = -min(breaks)[1] if breaks else fits
        lines.append(text[:cut])
        text = text[cut:].lstrip()
    return [*lines, text]


def _name(text: str, role: str, ascii: bool) -> str:
    short = _SHORT_NAME.fullmatch(text)
    if role == "tangent":
        text = f"d{text}" if short else f"d({text})"
    elif role == "cotangent":
        text = f"{text[0]}\u0304{text[1:]}" if short and not ascii else f"{text}_bar"
    return to_ascii(text.replace("′", "~")) if ascii else text  # there, a prime is a transpose


def _guarded(tree: Tree, signs: tuple[str, ...], ascii: bool) -> str:
    loose = isinstance(tree, Ratio) or isinstance(tree, Row) and any(Sign(key) in tree.items for key in signs)
    return write(Fence(tree) if loose else tree, ascii)


def _upper(tree: Tree, ascii: bool) -> str:
    if isinstance(tree, Row) and tree.items[0] == Sign("∘"):
        rest = tree.items[1] if len(tree.items) == 2 else Row(tree.items[1:])
        return "." + _upper(rest, True) if ascii else "°" + _upper(rest, False)
    glyphs = write(tree)
    if not ascii and all(c in RAISED for c in glyphs):
        return "".join(RAISED[c] for c in glyphs)
    text = write(tree, ascii)
    return "'" if glyphs == "ᵀ" else f"^{text}" if re.fullmatch(r"-?\w+", text) else f"^({text})"


def _lower(tree: Tree, ascii: bool) -> str:
    text = re.sub(" ([-+−]) ", r"\1", write(tree, ascii))
    lowered = [LOWERED.get(c, c if c == "," else "") for c in text.replace("−", "-")]
    if not ascii and all(lowered):
        return "".join(lowered)
    return f"_{text}" if text.isalnum() else f"_({text})"
