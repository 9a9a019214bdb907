"""Something to differentiate: the command that a reader would type, and the engine's answer as HTML."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from markupsafe import Markup

from matcalc import calculus, planning, verify
from matcalc.job import Job
from matcalc.present import describe
from matcalc.present.display import Printable
from matcalc.present.transcript import Range
from matcalc.present.typeset import mathml
from matcalc.present.typeset.document import Block, Equations, Heading, Paragraph, as_html

LESSONS = Path(__file__).parent / "lessons"


@dataclass(frozen=True)
class Stage:
    title: str
    body: Markup


@dataclass(frozen=True)
class Formulas:
    """What `derive` prints. The remarks explain its notation and give its cost."""

    shapes: Markup
    definition: Markup
    forward: Markup
    adjoint: Markup
    remarks: Markup
    notation: list[Markup]


@dataclass(frozen=True)
class Problem:
    """The fields are the command line's: a formula, a built-in's name or a file in `lessons/`, and its options."""

    source: str
    var: Sequence[str] = ()
    wrt: str | None = None
    symmetric: str = "full"

    @property
    def is_file(self) -> bool:
        return self.source.endswith(".mc")

    @property
    def text(self) -> str:
        return (LESSONS / self.source).read_text(encoding="utf-8") if self.is_file else self.source

    def command(self, verb: str, *more: str) -> str:
        words = ["matcalc", verb, self.source]
        words += [word for declaration in self.var for word in ("--var", declaration)]
        words += ["--wrt", self.wrt] if self.wrt and "--claim" not in more else []
        words += ["--symmetric", self.symmetric] if self.symmetric != "full" else []
        return " ".join(map(_quoted, [*words, *more]))

    @cached_property
    def job(self) -> Job:
        return Job(self.text, wrt=self.wrt, **self._options)

    @property
    def _options(self) -> dict[str, Any]:
        return {"variables": self.var, "symmetric": self.symmetric}

    def check(self) -> verify.Report:
        return verify.check(self.text, wrt=self.job.wrt, **self._options)

    def judge(self, claim: str) -> verify.Verdict:
        return verify.judge(self.text, claim, **self._options)

    def cost(self, mode: str) -> str:
        program = calculus.program(self.job.functions[-1], mode, self.job.wrt, self.symmetric)
        return planning.describe_cost(planning.plan(program)) if program else ""

    def stages(self, notation: str = "matrix", brief: bool = False) -> list[Stage]:
        """The derivation. A brief one has only stages with mathematics, without the words that open each."""
        stages = []
        for at, (title, blocks) in enumerate(self._sections(self.job.explain(notation)).items()):
            if brief:
                first = next((i for i, block in enumerate(blocks) if isinstance(block, Equations | Range)), len(blocks))
                blocks = blocks[first:] if at > 1 else blocks
            if blocks:
                stages.append(Stage(title, _html(blocks)))
        return stages

    @cached_property
    def formulas(self) -> Formulas:
        sections = self._sections(self.job.derive())
        opening, *_, closing = sections.values()
        forward = sections.get("Forward") or sections["Differential"]
        adjoint = sections.get("Adjoint") or sections["Gradient"]
        return Formulas(
            shapes=_html(_words(opening)),
            definition=_html(_equations(opening)),
            forward=_html(_equations(forward)),
            adjoint=_html(_equations(adjoint)),
            remarks=_html(_words(closing)),
            notation=_notation(closing),
        )

    def _sections(self, result: Printable) -> dict[str, list[Block]]:
        """The blocks under each heading, without the assumed types, which the shapes repeat."""
        assumed = describe.assumed(self.job.module.assumptions)
        sections: dict[str, list[Block]] = {}
        for block in result._blocks():
            if isinstance(block, Heading):
                current = sections[str(block.words[0])] = []
            elif block not in assumed:
                current.append(block)
        return sections


def _equations(blocks: Sequence[Block]) -> list[Block]:
    return [block for block in blocks if isinstance(block, Equations | Range)]


def _words(blocks: Sequence[Block]) -> list[Block]:
    return [block for block in blocks if not isinstance(block, Equations | Range)]


def _notation(blocks: Sequence[Block]) -> list[Markup]:
    """The clauses of the sentence "Here ...; ...", each of which explains one symbol."""
    sentences = [block.words[1:-1] for block in blocks if isinstance(block, Paragraph) and block.words[0] == "Here "]
    runs = (run for sentence in sentences for run in groupby(sentence, lambda word: word == "; "))
    return [Markup(mathml.sentence(tuple(words))) for divides, words in runs if not divides]


def _html(blocks: Sequence[Block]) -> Markup:
    return Markup(f'<div class="matcalc">{as_html(blocks)}</div>' if blocks else "")


def _quoted(word: str) -> str:
    """Double quotes where they are safe, because they work in every shell and leave a transpose's `'` readable."""
    return shlex.quote(word) if re.fullmatch(r'[\w./-]+|.*["$`\\!].*', word, re.ASCII) else f'"{word}"'
