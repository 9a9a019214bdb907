"""A notation tree as MathML Core, which browsers typeset without scripts."""

from html import escape

from .letters import printable, stem_and_subscript
from .notation import FENCES, SIGNS, Fence, Grid, Name, Number, Ratio, Root, Row, Script, Sentence, Sign, Tree, Word

_SPECIAL = {
    "times": '<mspace width="0.17em"/>',
    "minus": '<mo form="prefix" lspace="0" rspace="0">−</mo>',
    "T": '<mi mathvariant="normal">T</mi>',
    "ones": "<mn>𝟏</mn>",
    "d": '<mi mathvariant="normal">d</mi>',
    "∂": "<mi>∂</mi>",
    "∇": '<mi mathvariant="normal">∇</mi>',
    "∑": "<mo>∑</mo>",
    **{key: f'<mo lspace="0" rspace="0">{SIGNS[key].unicode}</mo>' for key in (":", "comma", "∘", "→")},
    **{key: f'<mo stretchy="false" lspace="0" rspace="0">{key}</mo>' for key in "()"},
    **{key: f'<mo form="infix">{SIGNS[key].unicode.strip()}</mo>' for key in "+-=⊙⊘/"},
}


def math(tree: Tree) -> str:
    return f"<math>{write(tree)}</math>"


def sentence(parts: Sentence) -> str:
    return "".join(escape(printable(part)) if isinstance(part, str) else math(part) for part in parts)


def write(tree: Tree) -> str:
    match tree:
        case Name(text, role):
            return _name(text, role)
        case Number(text):
            return f"<mn>{escape(text)}</mn>"
        case Word(text):
            return f'<mi mathvariant="normal">{escape(text)}</mi>'
        case Sign(key):
            return _SPECIAL.get(key) or f"<mo>{escape(SIGNS[key].unicode.strip())}</mo>"
        case Row(items):
            return f"<mrow>{''.join(map(write, items))}</mrow>"
        case Fence(body, kind):
            inside = write(body)
            stretchy = str("<mtable>" in inside).lower()
            opening, closing = (
                f'<mo stretchy="{stretchy}" lspace="0" rspace="0">{spelling.unicode}</mo>' for spelling in FENCES[kind]
            )
            return f"<mrow>{opening}{inside}{closing}</mrow>"
        case Script(base, upper, lower):
            tag = "msubsup" if upper and lower else "msup" if upper else "msub"
            return f"<{tag}>{''.join(write(part) for part in (base, lower, upper) if part)}</{tag}>"
        case Ratio(top, bottom):
            small = isinstance(top, Number) and isinstance(bottom, Number)
            return f'<mfrac displaystyle="{str(not small).lower()}">{write(top)}{write(bottom)}</mfrac>'
        case Root(body):
            return f"<msqrt>{write(body)}</msqrt>"
        case Grid(rows):
            table = "".join(f"<mtr>{''.join(f'<mtd>{write(c)}</mtd>' for c in cells)}</mtr>" for cells in rows)
            return f"<mrow><mo>[</mo><mtable>{table}</mtable><mo>]</mo></mrow>"


def _name(text: str, role: str) -> str:
    if (bare := text.rstrip("′")) != text and bare:
        return f"<msup>{_name(bare, role)}<mo>{text[len(bare) :]}</mo></msup>"
    stem, subscript = stem_and_subscript(text)
    written = f"<mi>{escape(stem)}</mi>"
    if role == "cotangent":
        # A font's own accent is too faint to tell a matrix from its adjoint. It stays for screen readers.
        ruled = f'<mrow style="border-top:0.06em solid;padding-top:0.1em;margin:0 0.04em">{written}</mrow>'
        written = f'<mover accent="true">{ruled}<mo stretchy="false" style="font-size:0">¯</mo></mover>'
    if subscript:
        written = f"<msub>{written}{write(Number(subscript) if subscript.isdigit() else Name(subscript))}</msub>"
    if role == "tangent":
        return f"<mrow>{_SPECIAL['d']}{written if len(stem) == 1 else write(Fence(Name(text)))}</mrow>"
    return written
