"""Statements as lines of at most 120 columns, and the merging of alternative bodies."""

import textwrap
import unicodedata
from collections.abc import Sequence

from .code import Bracket, Code, Joint, Quoted, Statement, bracketed, code

COLUMNS = 120
_INDENT = "    "
# Where the contents of a bracket are broken: at all joints of the first kind that it has.
_JOINTS = (", ",), (" if ", " else "), (" and ",), (" <= ", " < ", " > "), (" + ", " - "), (" * ", " / ", " @ ")


def width(line: str) -> int:
    return len(line) if line.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line)


def source(statement: Statement) -> str:
    """A top-level statement's text."""
    decorators = [f"@{statement.decorator}"] * bool(statement.decorator)
    return "\n".join([*decorators, *_lines([statement], "")]).rstrip()


def _lines(statements: Sequence[Statement], indent: str) -> list[str]:
    found: list[str] = []
    for statement in statements:
        if statement.is_def and found and found[-1]:
            found.append("")
        if str(statement.lead).startswith('"""'):
            found += [line and indent + line for line in str(statement.lead).split("\n")]
        else:
            found += _statement(statement, indent)
        if statement.body:
            found += [""] * (statement.is_def and statement.body[0].is_def)
            found += _lines(statement.body, indent + _INDENT) + [""] * statement.is_def
    return found


def _fits(piece: Code, indent: str, spare: int = 0) -> bool:
    return width(f"{indent}{piece}") + spare <= COLUMNS


def _statement(statement: Statement, indent: str) -> list[str]:
    lead, value, colon = code(statement.lead), code(statement.value), ":" * bool(statement.body)
    if not _fits(code(lead, value, colon), indent):
        if _has_joint(lead) and not _fits(lead, indent, spare=30):
            lead = code(bracketed(Code(lead.parts[:-1])), lead.parts[-1])
        value = bracketed(value) if _has_joint(value) else value
    return _wrapped(code(lead, value, colon), indent)


def _has_joint(piece: Code) -> bool:
    return any(isinstance(part, Joint) for part in piece.parts)


def _wrapped(piece: Code, indent: str) -> list[str]:
    """Break a piece of a statement at its last large bracket."""
    if _fits(piece, indent):
        return [f"{indent}{piece}"]
    brackets = [(i, part) for i, part in enumerate(piece.parts) if isinstance(part, Bracket) and part.inside.parts]
    if not brackets:
        return _split_string(piece, indent)
    at, (pair, inside) = next((x for x in reversed(brackets) if len(str(x[1])) > 16), brackets[-1])
    head, tail = code(*piece.parts[:at], pair[0]), code(pair[1], *piece.parts[at + 1 :])
    return [*_wrapped(head, indent), *_inside(inside, indent + _INDENT), f"{indent}{tail}"]


def _split_string(piece: Code, indent: str) -> list[str]:
    text, *rest = piece.parts
    if not isinstance(text, Quoted):
        return [f"{indent}{piece}"]
    parts = textwrap.wrap(text[1:-1], (COLUMNS - len(indent)) // 2, drop_whitespace=False, break_long_words=False)
    return [*(f'{indent}"{part}"' for part in parts[:-1]), f'{indent}"{parts[-1]}"{code(*rest)}']


def _inside(piece: Code, indent: str) -> list[str]:
    """The contents of a bracket: on one line, or an item or a term to a line."""
    for joints in () if _fits(piece, indent) else _JOINTS:
        if cuts := [i for i, part in enumerate(piece.parts) if isinstance(part, Joint) and part in joints]:
            items = [code(*piece.parts[a + 1 : b]) for a, b in zip([-1, *cuts], [*cuts, len(piece.parts)])]
            if ", " in joints:
                items = [code(item, ",") for item in items]
            else:
                items[1:] = [code(str(piece.parts[cut]).lstrip(), item) for cut, item in zip(cuts, items[1:])]
            return [line for item in items for line in _inside(item, indent)]
    return _wrapped(piece, indent)


def merged(bodies: Sequence[Sequence[Statement]], conditions: Sequence[Code]) -> list[Statement]:
    """One body that runs the first alternative whose condition holds. What they begin and end with is written once."""
    shortest = min(map(len, bodies))
    start = next((i for i in range(shortest) if len({body[i] for body in bodies}) > 1), shortest)
    end = next((i for i in range(shortest - start) if len({body[-1 - i] for body in bodies}) > 1), shortest - start)
    arms = [tuple(body[start : len(body) - end]) for body in bodies]
    while arms and not arms[-1]:
        arms.pop()
    if len(arms) == 2 == len(bodies) and all(len(arm) == 1 and not arm[0].body for arm in arms):
        (first,), (second,) = arms
        choice = code(first.value, Joint(" if "), conditions[0], Joint(" else "), second.value)
        if first.lead == second.lead and isinstance(first.lead, Code) and _fits(code(first.lead, choice), _INDENT):
            return [*bodies[0][:start], Statement(first.lead, choice), *bodies[0][start + 1 :]]
    heads = [*(("elif " if i else "if ", condition) for i, condition in enumerate(conditions)), ("else", code())]
    branches = [Statement(*head, arm or (Statement("pass"),)) for head, arm in zip(heads, arms)]
    return [*bodies[0][:start], *branches, *bodies[0][len(bodies[0]) - end :]]


def docstring(paragraphs: Sequence[str], columns: int = COLUMNS - 11) -> str:
    """A docstring whose contents stay text, whatever they are."""

    def escaped(line: str) -> str:
        line = line.replace("\\", "\\\\").replace('"""', r"\"\"\"")
        return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in line)

    found = []
    for line in "\n\n".join(filter(None, map(str.strip, paragraphs))).expandtabs(4).splitlines():
        room, indent = columns, " " * min(len(line) - len(line.lstrip()), 40)
        pieces = [line]
        while room > 4 and any(width(escaped(piece)) > columns for piece in pieces):
            pieces, room = textwrap.wrap(line, room, subsequent_indent=indent[: room // 2]), room * 3 // 4
        found += [escaped(piece.rstrip()) for piece in pieces]
    text = "\n".join(found)
    return f'"""{text}\n"""' if len(found) > 1 or text.endswith('"') else f'"""{text}"""'
