"""The notation tree: what a formula looks like, apart from the format that it is written in."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Name:
    """A variable. Its role is a symbol's: a tangent gets a `d`, a cotangent a bar."""

    text: str
    role: str = "value"


@dataclass(frozen=True)
class Number:
    text: str


@dataclass(frozen=True)
class Word:
    """Upright letters, such as a function's name."""

    text: str


@dataclass(frozen=True)
class Sign:
    """One of `SIGNS`."""

    key: str


@dataclass(frozen=True)
class Row:
    items: tuple["Tree", ...]


@dataclass(frozen=True)
class Fence:
    """`body` between one of `FENCES`."""

    body: "Tree"
    kind: str = "("


@dataclass(frozen=True)
class Script:
    base: "Tree"
    upper: "Tree | None" = None
    lower: "Tree | None" = None


@dataclass(frozen=True)
class Ratio:
    top: "Tree"
    bottom: "Tree"


@dataclass(frozen=True)
class Root:
    body: "Tree"


@dataclass(frozen=True)
class Grid:
    rows: tuple[tuple["Tree", ...], ...]


Tree = Name | Number | Word | Sign | Row | Fence | Script | Ratio | Root | Grid

# Plain words with mathematics among them.
Sentence = tuple[str | Tree, ...]


class Spelling(NamedTuple):
    unicode: str
    ascii: str
    latex: str


SIGNS = {
    "=": Spelling(" = ", " = ", " = "),
    "+": Spelling(" + ", " + ", " + "),
    "-": Spelling(" − ", " - ", " - "),
    "≠": Spelling(" ≠ ", " != ", r" \neq "),
    "<": Spelling(" < ", " < ", " < "),
    ">": Spelling(" > ", " > ", " > "),
    "<=": Spelling(" ≤ ", " <= ", r" \leq "),
    ">=": Spelling(" ≥ ", " >= ", r" \geq "),
    "&": Spelling(" ∧ ", " & ", r" \wedge "),
    "|": Spelling(" ∨ ", " | ", r" \vee "),
    "~": Spelling("¬", "~", r"\neg "),
    "minus": Spelling("−", "-", "-"),
    "times": Spelling(" ", " ", r"\,"),
    "by": Spelling(" × ", " x ", r" \times "),
    "·": Spelling(" · ", " * ", r" \cdot "),
    "/": Spelling(" / ", " / ", " / "),
    "⊙": Spelling(" ⊙ ", " .* ", r" \odot "),
    "⊘": Spelling(" ⊘ ", " ./ ", r" \oslash "),
    "⊗": Spelling(" ⊗ ", " (x) ", r" \otimes "),
    "∘": Spelling("∘", ".", r"\circ "),
    ",": Spelling(", ", ", ", ", "),
    "comma": Spelling(",", ",", ","),
    ":": Spelling(":", ":", "{:}"),
    "→": Spelling("→", "->", r"\to "),
    "←": Spelling(" ← ", " <- ", r" \leftarrow "),
    "//": Spelling(" // ", " // ", r" \mathbin{/\!/} "),
    "mod": Spelling(" mod ", " mod ", r" \bmod "),
    "(": Spelling("(", "(", "("),
    ")": Spelling(")", ")", ")"),
    "T": Spelling("ᵀ", "T", r"\top "),
    "ones": Spelling("𝟏", "ones", r"\mathbf{1}"),
    "d": Spelling("d", "d", r"\mathrm{d}"),
    "∂": Spelling("∂", "d", r"\partial "),
    "∇": Spelling("∇", "grad ", r"\nabla "),
    "…": Spelling("…", "...", r"\ldots "),
    "∑": Spelling("Σ", "sum", r"\sum"),
}

FENCES = {
    "(": (Spelling("(", "(", "("), Spelling(")", ")", ")")),
    "[": (Spelling("[", "[", "["), Spelling("]", "]", "]")),
    "|": (Spelling("|", "|", r"\lvert "), Spelling("|", "|", r"\rvert ")),
    "‖": (Spelling("‖", "||", r"\lVert "), Spelling("‖", "||", r"\rVert ")),
    "⟨": (Spelling("⟨", "<", r"\langle "), Spelling("⟩", ">", r"\rangle ")),
}


def row(*items: Tree) -> Tree:
    flat = tuple(part for item in items for part in (item.items if isinstance(item, Row) else (item,)))
    return flat[0] if len(flat) == 1 else Row(flat)


def joined(sign: str, items: list[Tree] | tuple[Tree, ...]) -> Tree:
    return row(*[part for item in items for part in (Sign(sign), item)][1:])


def applied(function: str | Tree, *args: Tree) -> Tree:
    return row(Word(function) if isinstance(function, str) else function, Fence(joined(",", args)))


def subscripted(base: Tree, *indices: str) -> Tree:
    """`base` with these index letters; a scalar has none."""
    return Script(base, lower=row(*map(Name, indices))) if indices else base


def split_before(tree: Tree, signs: str | tuple[str, ...]) -> list[Tree]:
    """The parts between which a line may break: each but the first starts with one of these signs."""
    parts: list[list[Tree]] = [[]]
    for item in _items(tree):
        if isinstance(item, Sign) and item.key in tuple(signs):
            parts.append([])
        parts[-1].append(item)
    return [row(*part) for part in parts if part]


def unfenced(tree: Tree) -> Tree:
    """The same formula with its outermost round brackets as mere signs, so that a line may break inside them."""
    opened = (row(Sign("("), x.body, Sign(")")) if isinstance(x, Fence) and x.kind == "(" else x for x in _items(tree))
    return row(*opened)


def _items(tree: Tree) -> tuple[Tree, ...]:
    return tree.items if isinstance(tree, Row) else (tree,)
