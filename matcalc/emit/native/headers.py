"""The C that kernels share, from `templates/native/`, cut down to what a module uses.

A header is a row of definitions with blank lines between them, and none inside. A function that exists as `exp_vec` and
`exp_one` is called as `exp`. A generic header defines both at once: it is read twice, with each meaning of `lane`.
"""

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from ...resources import TEMPLATES

_FOLDER = TEMPLATES / "native"
_FIRST = "types.h", "unrolling.h", "exponentials.h", "trigonometry.h", "special.h"
_GENERIC = "entrywise.h", "matrices.h", "scans.h", "sums.h"
_LAST = "lanes.h", "passes.h", "batches.h"

_DEFINED = re.compile(
    r"^(?:#define (\w+)|typedef [^(;{]*?(\w+)(?: __attribute__.*)?;|enum \{ (\w+)|\} (\w+);"
    r"|static const struct (\w+) \{|(?:INLINE|static|extern) (?:__attribute__\(\(.*?\)\) )?[^(=\[]*?(\w+)[(\[])",
    re.MULTILINE,
)
_BY_LANE = "#define TYPED(name) _Generic((lane){0}, vec: name##_vec, default: name##_one)"


class _Part(NamedTuple):
    header: str
    text: str
    defines: frozenset[str]
    uses: frozenset[str]


def _words(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"[A-Za-z_]\w*", re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)))


@cache
def _parts() -> list[_Part]:
    found = []
    for header in (*_FIRST, *_GENERIC, *_LAST):
        for text in (_FOLDER / header).read_text(encoding="utf-8").strip().split("\n\n"):
            names = {name for match in _DEFINED.findall(text) for name in match if name} - {"lane"}
            names |= {name[:-4] for name in names if name.endswith(("_vec", "_one"))}
            names |= {name + suffix for name in names for suffix in ("_vec", "_one") if header in _GENERIC}
            found.append(_Part(header, text, frozenset(names), _words(text)))
    return found


@cache
def names() -> frozenset[str]:
    """All that the headers define."""
    return frozenset().union(*(part.defines for part in _parts()), ["lane", "TYPED"])


def prelude(sources: Iterable[str]) -> str:
    """The definitions that these sources lead to."""
    wanted, count = {"vec"}.union(*map(_words, sources)), 0
    while count < len(wanted):
        count = len(wanted)
        wanted.update(*(part.uses for part in _parts() if not wanted.isdisjoint(part.defines)))
    parts = [part for part in _parts() if not wanted.isdisjoint(part.defines)]
    first, generic, last = ([x.text for x in parts if x.header in group] for group in (_FIRST, _GENERIC, _LAST))
    typed = sorted({name[:-4] for part in parts for name in part.defines if name.endswith("_vec")})
    calls = "\n".join(f"#define {name}(...) TYPED({name})(__VA_ARGS__)" for name in typed)
    twice = [
        text
        for lane, suffix in (("vec", "vec"), ("scalar", "one"))
        for text in (f"#define lane {lane}\n#define TYPED(name) name##_{suffix}", *generic, "#undef lane\n#undef TYPED")
    ]
    return "\n\n".join([*first, calls, *twice, _BY_LANE, *last]) + "\n"
