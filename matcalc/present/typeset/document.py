"""A page of headings, paragraphs and equations, and how each format writes it."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass

from . import latex, mathml, plain
from .letters import columns, printable
from .notation import Sentence, Sign, Tree, row, split_before, unfenced


@dataclass(frozen=True)
class Equation:
    """One line. With no left side it continues the line above."""

    left: Tree | None
    right: Tree
    reason: Sentence = ()

    def text(self, ascii: bool = False) -> str:
        return plain.write(row(self.left or row(), Sign("="), self.right), ascii).strip()


@dataclass(frozen=True)
class Heading:
    level: int  # from 1
    words: Sentence


@dataclass(frozen=True)
class Paragraph:
    words: Sentence
    apart: bool = False  # in plain text, after an empty line


@dataclass(frozen=True)
class Equations:
    lines: tuple[Equation, ...]


Block = Heading | Paragraph | Equations

_NARROWEST, _WIDEST = 30, 120  # of a terminal that text is fitted to
_LEAST_REASON = 26  # columns for reasons beside their equations
_PHONE_WIDTH = 30
_TYPESET_WIDTH, _TYPESET_WORDS = 84, 94  # characters of a formula, and of words, that fill about one typeset line


def as_text(blocks: Sequence[Block], width: int | None = None, ascii: bool = False) -> str:
    width = max(width or min(shutil.get_terminal_size((100, 24)).columns, _WIDEST), _NARROWEST)
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Equations):
            lines += ["    " + line for line in _aligned_text(block.lines, width - 4, ascii)]
        elif isinstance(block, Paragraph):
            lines += [""] * block.apart
            lines += ["  " + line for line in plain.paragraph(block.words, width - 2, ascii)]
        else:
            title = plain.paragraph(block.words, width, ascii)
            rule = ("=" if ascii else "═") * max(map(columns, title))
            lines += [""] * bool(lines) + title + [rule] * (block.level == 1)
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _aligned_text(equations: Sequence[Equation], width: int, ascii: bool) -> list[str]:
    lefts = [plain.write(e.left, ascii) if e.left else "" for e in equations]
    rights = [plain.write(e.right, ascii) for e in equations]
    margins = sorted({columns(left) for left in lefts if 2 * columns(left) <= width} or {0}, reverse=True)
    options = {margin: _at_margin(equations, lefts, rights, margin, width, ascii) for margin in margins[:4]}
    # A line that is out of alignment is as bad as three more lines.
    return options[min(options, key=lambda m: len(options[m]) + 3 * sum(columns(left) > m for left in lefts))]


def _at_margin(
    equations: Sequence[Equation], lefts: list[str], rights: list[str], margin: int, width: int, ascii: bool
) -> list[str]:
    """The equals signs stand after `margin` columns, where the left side fits."""
    formulas = []
    for left, right in zip(lefts, rights):
        if columns(left) > margin:
            first, *rest = plain.wrap(f"{left} = {right}", width - 2, formula=True)
            formulas.append([first, *("  " + line for line in rest)])
        else:
            first, *rest = plain.wrap(right, width - margin - 3, formula=True)
            start = " " * (margin - columns(left)) + left
            formulas.append([f"{start} = {first}", *(" " * (margin + 3) + line for line in rest)])
    ends = [max(map(columns, formula)) + 4 for formula in formulas]

    def with_reasons(column: int) -> list[str]:
        """Reasons start in this column, or on a line of their own below a formula that reaches it."""
        lines = []
        for formula, end, equation in zip(formulas, ends, equations):
            start = column if end <= column else min(margin + 7, width // 2)
            words = plain.paragraph(equation.reason, width - start, ascii) if equation.reason else []
            beside = " " * (column - columns(formula[-1])) + words.pop(0) if words and end <= column else ""
            lines += [*formula[:-1], formula[-1] + beside, *(" " * start + line for line in words)]
        return lines

    options = sorted({end for end, e in zip(ends, equations) if e.reason and end + _LEAST_REASON <= width})[::-1]
    return min(map(with_reasons, [*options[:: 1 + len(options) // 6], 0]), key=len)


def as_latex(blocks: Sequence[Block]) -> str:
    """The body of a document."""
    parts = []
    for block in blocks:
        if isinstance(block, Equations):
            parts.append(f"\\begin{{align*}}\n{_aligned_latex(block.lines)}\n\\end{{align*}}")
        elif isinstance(block, Paragraph):
            parts.append(f"\n\\noindent {latex.sentence(block.words)}")
        else:
            parts.append(f"\n\\{'sub' * (block.level - 1)}section*{{{latex.sentence(block.words)}}}")
    return "\n".join(parts).lstrip() + "\n"


def as_one_formula(blocks: Sequence[Block]) -> str:
    """For front ends that typeset mathematics but not Markdown."""
    rows = []
    for block in blocks:
        if isinstance(block, Equations):
            rows.append(f"\\quad \\begin{{aligned}}\n{_aligned_latex(block.lines)}\n\\end{{aligned}}")
        else:
            rows += ["{}" + latex.sentence(part, in_math=True) for part in _broken(block.words, _TYPESET_WIDTH)]
    return "$$\n\\begin{array}{l}\n" + " \\\\\n".join(rows) + "\n\\end{array}\n$$"


def _aligned_latex(equations: Sequence[Equation]) -> str:
    def length(tree: Tree | None) -> int:
        return columns(plain.write(tree)) if tree else 0

    margin = max((length(e.left) for e in equations if 3 * length(e.left) <= _TYPESET_WIDTH), default=0)
    room = _TYPESET_WIDTH - margin
    spare = _TYPESET_WORDS - margin - max(length(e.right) for e in equations)
    rows = []
    for equation in equations:
        left = latex.write(equation.left) if equation.left else ""
        if equation.left and length(equation.left) > margin:
            rows += ["& " + latex.write(part) for part in _filled(equation.left, room)]
            left = ""
        first, *rest = _filled(equation.right, room)
        rows += [f"{{{left}}} &= {latex.write(first)}" if left.startswith("[") else f"{left} &= {latex.write(first)}"]
        rows += [r"&\quad {}" + latex.write(part) for part in rest]
        beside = spare >= _LEAST_REASON
        words = _broken(equation.reason, spare if beside else _TYPESET_WORDS - margin) if equation.reason else []
        reasons = [latex.sentence(line, in_math=True) for line in words]
        rows[-1] += f" && {reasons.pop(0)}" if reasons and beside else ""
        rows += [("&&& " if beside else r"&\qquad ") + reason for reason in reasons]
    return " \\\\\n".join(rows)


def _filled(tree: Tree, room: int) -> list[Tree]:
    """A formula in lines of about `room` characters."""
    lines: list[Tree] = []
    for part in _pieces(tree, room):
        longer = row(*lines[-1:], part)
        lines[-1:] = [longer] if columns(plain.write(longer)) <= room else [*lines[-1:], part]
    return lines


def _pieces(tree: Tree, room: int) -> list[Tree]:
    """A formula cut at its sums, and where a term is longer than `room`, inside its brackets and between factors."""
    found = []
    for term in split_before(tree, "+-="):
        opened = unfenced(term)
        if columns(plain.write(term)) <= room:
            found.append(term)
        else:
            found += _pieces(opened, room) if opened != term else split_before(term, ("times", "⊙", "⊘", "/"))
    return found


def _broken(words: Sentence, room: int) -> list[Sentence]:
    lines: list[Sentence] = [()]
    for part in words:
        for word in re.findall(r"\S+\s*|\s+", part) if isinstance(part, str) else [part]:
            if columns(plain.sentence((*lines[-1], word))) > room:
                lines.append(())
            last = lines[-1][-1] if lines[-1] else None
            merges = isinstance(word, str) and isinstance(last, str)
            lines[-1] = (*lines[-1][:-1], f"{last}{word}") if merges else (*lines[-1], word)
    return lines


def as_markdown(blocks: Sequence[Block], notebook: bool = False) -> str:
    """For GitHub, whose fences keep Markdown out of the mathematics; a notebook knows only dollar signs."""
    inline, display = ("${}$", "$$\n{}\n$$") if notebook else ("$`{}`$", "```math\n{}\n```")

    def words(sentence: Sentence) -> str:
        parts = [_inert(p) if isinstance(p, str) else inline.format(latex.write(p).strip()) for p in sentence]
        return "".join(parts).strip()

    parts = []
    for block in blocks:
        if isinstance(block, Equations):
            parts.append(display.format(f"\\begin{{aligned}}\n{_aligned_latex(block.lines)}\n\\end{{aligned}}"))
        else:
            prefix = "#" * (block.level + 2 * notebook) + " " if isinstance(block, Heading) else ""
            parts.append(prefix + words(block.words))
    return "\n\n".join(parts) + "\n"


def _inert(text: str) -> str:
    """Text in which Markdown finds no markup, tag, link or mathematics."""
    text = re.sub(
        r"[\\`*_\[\]#|~$]|^ ?[-+=]|(?<=:)/|(?<=www)\.|@", lambda m: m[0][:-1] + "\\" + m[0][-1], printable(text)
    )
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_html(blocks: Sequence[Block], level: int = 1) -> str:
    """Elements for `templates/explain/explain.css`, with top headings of this level."""
    parts = []
    for block in blocks:
        if isinstance(block, Equations):
            parts.append('<div class="steps">\n' + "\n".join(map(_html_step, block.lines)) + "\n</div>")
        else:
            tag = f"h{min(block.level + level - 1, 6)}" if isinstance(block, Heading) else "p"
            parts.append(f"<{tag}>{mathml.sentence(block.words)}</{tag}>")
    return "\n".join(parts) + "\n"


def _html_step(equation: Equation) -> str:
    # Browsers do not break lines inside MathML, so each piece is a formula of its own.
    left = "".join(map(mathml.math, _pieces(equation.left, _PHONE_WIDTH))) if equation.left else ""
    right = "".join(map(mathml.math, _pieces(row(Sign("="), equation.right), _PHONE_WIDTH)))
    cells = {"left": left, "right": right, "reason": mathml.sentence(equation.reason)}
    return '<div class="step">' + "".join(f'<div class="{k}">{cell}</div>' for k, cell in cells.items()) + "</div>"


def tree_as_json(tree: Tree) -> dict[str, str]:
    return {"text": plain.write(tree), "latex": latex.write(tree)}


def equation_as_json(equation: Equation) -> dict[str, object]:
    left = tree_as_json(equation.left) if equation.left else None
    return {"left": left, "right": tree_as_json(equation.right), "reason": plain.sentence(equation.reason)}
