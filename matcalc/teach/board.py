"""Where an explanation is written: stages of words and equations, each equation with the claim that it makes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from .. import algebra as al
from ..algebra import Node
from ..present import describe
from ..present.equations import defined
from ..present.layout import Layout
from ..present.sheet import Sheet
from ..present.tidy import Fold
from ..present.typeset.document import Block, Equation, Equations, Heading, Paragraph
from ..present.typeset.notation import Sentence, Tree
from .indices import Indices, Sum


@dataclass(frozen=True)
class Equality:
    """The two sides of a printed line: nodes, or sums of entries with these free indices.

    A node may have two operations that the graph has not: `d`, the differential of its operand, and `pair`, the
    inner product of its two operands.
    """

    left: Node | Sum
    right: Node | Sum
    free: Indices = ()


@dataclass(frozen=True)
class Line(Equation):
    equality: Equality | None = None  # None for a line that only introduces a name


@dataclass
class Stage:
    title: str
    blocks: list[Block] = field(default_factory=list)


# A form of an expression, and why it equals the form before.
Step = tuple[Node, Sentence]


class Board:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.layout = sheet, Layout()
        self.stages: list[Stage] = []
        self.values: dict[Node, Node] = {}  # of the symbols that the explanation introduces

    def begin(self, title: str) -> None:
        self.stages.append(Stage(title))

    def say(self, *words: str | Tree) -> None:
        self.stages[-1].blocks.append(Paragraph(words))

    def heading(self, *words: str | Tree) -> None:
        self.stages[-1].blocks.append(Heading(3, words))

    def write(self, *lines: Equation) -> None:
        """Adds to the equations above, so that they align."""
        blocks = self.stages[-1].blocks
        above = blocks.pop().lines if blocks and isinstance(blocks[-1], Equations) else ()  # type: ignore[union-attr]
        blocks += [Equations(above + lines)] if above or lines else []

    def explain_notation(self) -> None:
        if notes := self.layout.new_notes():
            self.say("Here ", *describe.listed(notes))

    def shown(self, nodes: Sequence[Node], *, fold: Fold = Fold.ALL) -> list[Node]:
        """The nodes as they are printed. Names for their parts are written now."""
        definitions, printed = self.sheet.add(nodes, fold=fold, share=False)
        for definition in definitions:
            line = defined(definition, self.layout)
            self.write(Equation(line.left, line.right, line.reason or ("for short",)))
        return printed

    def trees(self, nodes: Sequence[Node], *, fold: Fold = Fold.ALL) -> list[Tree]:
        return [self.layout.tree(node) for node in self.shown(nodes, fold=fold)]

    def calculate(self, start: Node, steps: Sequence[Step], *, fold: Fold = Fold.ALL) -> None:
        """`start = ... = ...`, without the steps that change nothing for the reader."""
        if not steps:
            return
        left, *rights = self.trees([start, *(node for node, _ in steps)], fold=fold)
        before, seen, first = start, [left], True
        for (node, reason), right in zip(steps, rights):
            if right not in seen:
                self.write(Line(left if first else None, right, reason, Equality(before, node)))
                before, first = node, False
                seen.append(right)

    def state(self, left: Node, right: Node, reason: Sentence = (), *, fold: Fold = Fold.ALL) -> None:
        first, second = self.trees([left, right], fold=fold)
        self.write(Line(first, second, reason, Equality(left, right)))

    def abbreviate(self, node: Node, letters: str) -> Node:
        """Gives a node a name for the lines that follow."""
        symbol = al.symbol(self.sheet.fresh(letters), node.shape)
        self.values[symbol] = node
        self.state(symbol, node, ("for short",))
        self.sheet.know(node, symbol)
        return symbol


def because(reasons: Iterable[str], most: int = 3) -> Sentence:
    return ("; ".join(list(dict.fromkeys(filter(None, reasons)))[:most]),)
