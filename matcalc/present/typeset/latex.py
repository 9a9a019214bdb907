"""A notation tree as LaTeX that needs only amsmath and amssymb, and that MathJax and KaTeX read too."""

import re
import unicodedata

from .letters import GREEK_NAMES, LOWERED, RAISED_RUN, VULGAR, printable, stem_and_subscript, unraised
from .notation import FENCES, SIGNS, Fence, Grid, Name, Number, Ratio, Root, Row, Script, Sentence, Sign, Tree, Word

# Characters that TeX would obey or could not typeset, each as mathematics.
_AS_MATH = {
    **{letter: f"\\{name} " for letter, name in GREEK_NAMES.items()},
    **{glyph: "\\tfrac{{{}}}{{{}}}".format(*ratio.split("/")) for ratio, glyph in VULGAR.items()},
    **{glyph: f"{{}}_{{{plain}}}" for plain, glyph in LOWERED.items()},
    **{sign.unicode.strip(): f"{{{sign.latex.strip()}}}" for sign in SIGNS.values() if not sign.unicode.isascii()},
    **{c: f"\\{c}" for c in "_%&#${}"},
    **{"\\": r"\backslash ", "^": r"\hat{\ }", "~": r"{\sim}", "|": r"\vert "},
    **{"`": "{}'", '"': "{}''", "‖": r"\Vert ", "⟨": r"\langle ", "⟩": r"\rangle ", "≤": r"{\leq}", "≥": r"{\geq}"},
    **{"Σ": r"\Sigma ", "ς": r"\varsigma ", "ϑ": r"\vartheta ", "ϕ": r"\phi ", "ϵ": r"\epsilon ", "…": r"\ldots "},
    **{"<": "{<}", ">": "{>}", "√": r"\surd "},
}
_ACCENTS = {
    **{"\u0300": "grave", "\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"},
    **{"\u0307": "dot", "\u0308": "ddot", "\u030c": "check"},
}
_PUNCTUATION = str.maketrans("‘’“”–—", "''\"\"--")
_SAFE = r"A-Za-z0-9 .,;:!?()\[\]'/*+=@-"
_TOKEN = re.compile(f"({RAISED_RUN.pattern})|(.[\u0300-\u036f]+)|((?:[{_SAFE}](?![\u0300-\u036f]))+)|(.)")


def write(tree: Tree) -> str:
    match tree:
        case Name(text, role):
            return _name(text, role)
        case Number(text):
            return text
        case Word(text):
            return _letters(text, "mathrm")
        case Sign(key):
            return SIGNS[key].latex
        case Row(items):
            return "".join(map(write, items))
        case Fence(body, kind):
            opening, closing = (spelling.latex for spelling in FENCES[kind])
            inside = write(body)
            tall = "\\frac" in inside or "\\begin" in inside or "\\sum" in inside
            return f"\\left{opening}{inside}\\right{closing}" if tall else opening + inside + closing
        case Script(base, upper, lower):
            written = write(base)
            # A second subscript or superscript needs a group to hang on, and TeX dissolves a group of one accent.
            if isinstance(base, Script) or lower and written.endswith("}") and "_{" in written:
                written = "{" + written + "{}" * written.startswith("\\") + "}"
            return written + (f"_{{{write(lower)}}}" if lower else "") + (f"^{{{write(upper)}}}" if upper else "")
        case Ratio(top, bottom):
            small = isinstance(top, Number) and isinstance(bottom, Number)
            return f"\\{'t' * small}frac{{{write(top)}}}{{{write(bottom)}}}"
        case Root(body):
            return f"\\sqrt{{{write(body)}}}"
        case Grid(rows):
            cells = r" \\ ".join("{" + "} & {".join(map(write, cells)) + "}" for cells in rows)
            return f"\\begin{{bmatrix}} {cells} \\end{{bmatrix}}"


def sentence(parts: Sentence, in_math: bool = False) -> str:
    """Words and mathematics, for a paragraph or for the inside of a formula."""
    pieces: list[tuple[bool, str]] = []
    for part in parts:
        pieces += _pieces(printable(part)) if isinstance(part, str) else [(True, write(part))]
    if in_math:
        return "".join(text if is_math else f"\\text{{{text}}}" for is_math, text in pieces)
    return "".join(f"\\({text}\\)" if is_math else text for is_math, text in pieces)


def _pieces(text: str) -> list[tuple[bool, str]]:
    """Stretches that are safe as they are, and the other characters as mathematics."""
    pieces = []
    for raised, accented, safe, other in _TOKEN.findall(unicodedata.normalize("NFD", text.translate(_PUNCTUATION))):
        if raised:
            pieces.append((True, "{}^{" + unraised(raised).replace("T", r"\top ") + "}"))
        elif accented:
            written = accented[0] if accented[0].isascii() and accented[0].isalpha() else _character(accented[0])
            for mark in accented[1:]:
                written = f"\\{_ACCENTS[mark]}{{{written}}}" if mark in _ACCENTS else written + _character(mark)
            pieces.append((True, written))
        else:
            pieces.append((False, safe) if safe else (True, _character(other)))
    return pieces


def _character(char: str) -> str:
    return _AS_MATH.get(char) or f"\\mathtt{{[U{{+}}{ord(char):04X}]}}"


def _letters(text: str, font: str) -> str:
    pieces = _pieces(text)
    written = "".join(piece if is_math else piece.replace(" ", r"\,") for is_math, piece in pieces)
    return written if len(text) == 1 and font == "mathit" else f"\\{font}{{{written}}}"


def _name(text: str, role: str) -> str:
    if (bare := text.rstrip("′")) != text and bare:
        return "{" + _name(bare, role) + "'" * (len(text) - len(bare)) + "{}}"
    stem, subscript = stem_and_subscript(text)
    written = _letters(stem, "mathit")
    if role == "cotangent":
        written = f"\\{'bar' if len(stem) == 1 else 'overline'}{{{written}}}"
    elif role == "tangent":
        written = SIGNS["d"].latex + (written if len(stem) == 1 else f"({written})")
    return written + (f"_{{{_letters(subscript, 'mathrm' if len(subscript) > 1 else 'mathit')}}}" if subscript else "")
