"""Statements as lines of at most 120 columns, and the merging of alternative bodies."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

COLUMNS = 120
_INDENT = "    "
_TOKEN = re.compile(r'"(?:\\.|[^"\\])*"|\blambda\b[^:]*:|[][()]|, | [-+*/] | (?:if|else|and|<=) ')


class Statement(NamedTuple):
    text: str
    body: tuple["Statement", ...] = ()


def width(line: str) -> int:
    return len(line) if line.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line)


def lines(statements: Sequence[Statement], indent: str = "") -> list[str]:
    found: list[str] = []
    for statement in statements:
        is_def = statement.text.startswith("def ")
        if is_def and found and found[-1]:
            found.append("")
        if statement.text.startswith('"""'):
            found += [line and indent + line for line in statement.text.split("\n")]
        else:
            found += _statement(statement.text, indent)
        if statement.body:
            found += [""] * (is_def and statement.body[0].text.startswith("def "))
            found += lines(statement.body, indent + _INDENT) + [""] * is_def
    return found


def _statement(text: str, indent: str) -> list[str]:
    if width(indent + text) <= COLUMNS:
        return [indent + text]
    match = re.fullmatch(r'(return |(?:el)?if |[^"(]*? = |\([^"()]*\) = )(.*?)(:?)', text)
    if match:
        lead, expression, colon = match.groups()
        if width(indent + lead) > COLUMNS - 30 and "," in lead and not lead.startswith("("):
            lead = f"({lead[:-3]}) = "
        if colon or any(token[0] not in '"([' for token, _, _ in _top_level(expression)):
            expression = f"({expression})"
        text = lead + expression + colon
    return _wrapped(text, indent)


def _top_level(text: str) -> Iterator[tuple[str, int, int]]:
    """The separators, strings and whole brackets that stand outside all brackets, with their extents."""
    depth, start = 0, 0
    for match in _TOKEN.finditer(text):
        token = match.group()
        if token in "([":
            depth, start = depth + 1, start if depth else match.start()
        elif token in ")]":
            depth -= 1
            if depth == 0:
                yield text[start], start, match.end()
        elif depth == 0 and not token.startswith("lambda"):
            yield token, match.start(), match.end()


def _wrapped(text: str, indent: str) -> list[str]:
    """Break a piece of a statement at its last large bracket."""
    if width(indent + text) <= COLUMNS:
        return [indent + text]
    parts = list(_top_level(text))
    brackets = [(start, end) for token, start, end in parts if token in "([" and end - start > 2]
    if not brackets:
        return _split_string(text, indent)
    start, end = next((b for b in reversed(brackets) if b[1] - b[0] > 16), brackets[-1])
    inner = _inside(text[start + 1 : end - 1], indent + _INDENT)
    return [*_wrapped(text[: start + 1], indent), *inner, indent + text[end - 1 :]]


def _split_string(text: str, indent: str) -> list[str]:
    match = re.fullmatch(r'"(.*)"(,?)', text)
    if not match:
        return [indent + text]
    pieces = textwrap.wrap(match[1], (COLUMNS - len(indent)) // 2, drop_whitespace=False, break_long_words=False)
    return [f'{indent}"{piece}"' + match[2] * (i == len(pieces) - 1) for i, piece in enumerate(pieces)]


def _inside(text: str, indent: str) -> list[str]:
    """The contents of a bracket: on one line, or an item or a term to a line."""
    if width(indent + text) <= COLUMNS:
        return [indent + text]
    parts = list(_top_level(text))
    commas = [end for token, _, end in parts if token == ", "]
    if commas:
        items = [text[a:b].rstrip(", ") + "," for a, b in zip([0, *commas], [*commas, len(text)])]
        return [line for item in items for line in _inside(item, indent)]
    for operators in (" if ", " else "), (" and ",), (" <= ",), (" + ", " - "), (" * ", " / "):
        cuts = [start + 1 for token, start, _ in parts if token in operators]
        if cuts:
            terms = [text[a:b].rstrip() for a, b in zip([0, *cuts], [*cuts, len(text)])]
            return [line for term in terms for line in _inside(term, indent)]
    return _wrapped(text, indent)


def merged(bodies: Sequence[Sequence[Statement]], conditions: Sequence[str]) -> list[Statement]:
    """One body that runs the first alternative whose condition holds. What they begin and end with is written once."""
    shortest = min(map(len, bodies))
    start = next((i for i in range(shortest) if len({body[i] for body in bodies}) > 1), shortest)
    end = next((i for i in range(shortest - start) if len({body[-1 - i] for body in bodies}) > 1), shortest - start)
    arms = [tuple(body[start : len(body) - end]) for body in bodies]
    while arms and not arms[-1]:
        arms.pop()
    sides = [arm[0].text.partition(" = ") for arm in arms if len(arm) == 1 and not arm[0].body]
    if len(sides) == 2 == len(bodies) and sides[0][:2] == sides[1][:2] and sides[0][1]:
        choice = Statement(f"{sides[0][0]} = {sides[0][2]} if {conditions[0]} else {sides[1][2]}")
        if width(choice.text) <= COLUMNS - len(_INDENT):
            return [*bodies[0][:start], choice, *bodies[0][start + 1 :]]
    heads = [f"{'el' * (i > 0)}if {condition}:" for i, condition in enumerate(conditions)] + ["else:"]
    branches = [Statement(head, arm or (Statement("pass"),)) for head, arm in zip(heads, arms)]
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
