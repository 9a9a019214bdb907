"""Letters and names: Greek, subscripts, and what stands for them where only ASCII is safe."""

import re
import unicodedata

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
GREEK = {
    **dict(zip([*_LOWER.split(), "omega", "ell"], "αβγδεζηθικλμνξπρστυφχψωℓ", strict=True)),
    **dict(zip(["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"], "ΓΔΘΛΞΠΣΦΨΩ")),
}
GREEK_NAMES = {letter: name for name, letter in GREEK.items()}

RAISED = dict(zip("0123456789−+ᵀ", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ᵀ", strict=True))
LOWERED = dict(zip("0123456789aehijklmnoprstuvx+-", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ₊₋", strict=True))
VULGAR = {"1/2": "½", "1/3": "⅓", "2/3": "⅔", "1/4": "¼", "3/4": "¾"}

_ASCII = {
    **GREEK_NAMES,
    **{glyph: ratio for ratio, glyph in VULGAR.items()},
    **{glyph: f"_{plain}" for plain, glyph in LOWERED.items()},
    **dict(zip("−–—×·‘’“”′⟨⟩", "---x*''\"\"'<>", strict=True)),
    **{"⊙": ".*", "⊘": "./", "⊗": "(x)", "≠": "!=", "≤": "<=", "≥": ">=", "→": "->", "‖": "||", "𝟏": "ones"},
    **{"\u0304": "_bar", "√": "sqrt", "…": "..."},
}
_UNRAISED = str.maketrans({glyph: plain for plain, glyph in RAISED.items()} | {"⁻": "-", "ᵀ": "T"})
RAISED_RUN = re.compile(f"[{''.join(RAISED.values())}]+")


def unraised(run: str) -> str:
    return run.translate(_UNRAISED)


def to_ascii(text: str) -> str:
    """Any text in ASCII. A character with no spelling keeps its code point, so that names stay distinct."""
    text = RAISED_RUN.sub(lambda run: "'" if run[0] == "ᵀ" else "^" + unraised(run[0]), text.replace("Ā", "A_bar"))
    return "".join(c if c.isascii() else _ASCII.get(c) or f"<U+{ord(c):04X}>" for c in text)


def printable(text: str) -> str:
    """Users' text on one line, without the control characters that would command a terminal."""
    return re.sub(" +", " ", "".join(c if c.isprintable() else " " for c in text))


def columns(text: str) -> int:
    """How wide a terminal shows this text."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def stem_and_subscript(name: str) -> tuple[str, str]:
    """How a name is typeset: `W1` and `mu_x` are a letter with a subscript, `noise_level` is one word."""
    match = re.fullmatch(r"([^\W\d_]+)(?:(\d+)|_([^\W_]+))?", name)
    if match and (len(match[1]) == 1 or match[1] in GREEK):
        return GREEK.get(match[1], match[1]), match[2] or match[3] or ""
    return name, ""
