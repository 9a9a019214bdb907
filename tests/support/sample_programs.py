"""The sample programs in `cases/`, by topic."""

import functools
import re
from pathlib import Path

TOPICS = ("core", "factorizations", "own_rules", "implicit")


def path(topic):
    return Path(__file__).parent / "cases" / f"{topic}.mc"


@functools.cache
def _blocks(topic):
    pieces = re.split(r"\n\n(?=def |rule )", path(topic).read_text(encoding="utf-8"))[1:]
    return {re.match(r"\w+ (\w+)", piece)[1]: piece.rstrip() + "\n" for piece in pieces}


def source(topic, name=None):
    """A topic's text, or one function's with the functions that it calls."""
    blocks = _blocks(topic)
    needed = [name] if name else list(blocks)
    for caller in needed:
        needed += [other for other in blocks if other not in needed and re.search(rf"\b{other}\)?\(", blocks[caller])]
    return "\n".join(text for key, text in blocks.items() if key in needed)


def functions(*topics):
    """Pairs of a topic and a name. No source is compiled, so this is cheap while tests are collected."""
    return [(topic, name) for topic in topics or TOPICS for name in _blocks(topic)]


def function(topic, name):
    from matcalc import language

    return language.load(source(topic, name)).functions[name]
