"""What `derive` prints: each function's definition, and its forward and adjoint formulas."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property

from ..algebra import cotangent_of, tangent_of
from ..calculus import Formulas
from . import describe, source
from .display import Printable
from .equations import defined, solved_directly
from .layout import Layout
from .recurrences import Recurrences, loops_of
from .transcript import as_blocks, range_tree, scope_of, transcribed
from .typeset import plain
from .typeset.document import Block, Equation, Heading, Paragraph, as_latex, as_one_formula, equation_as_json
from .typeset.notation import Sentence


class Report(Printable):
    """The derivatives of some functions. Formats: text, latex, source and json."""

    def __init__(
        self,
        formulas: Sequence[Formulas],
        assumptions: Sequence[str] = (),
        costs: Mapping[str, str] | None = None,
        sources: Mapping[str, str] | None = None,
        short_cuts: Collection[str] = (),
    ) -> None:
        """`short_cuts` names the functions whose cost is that of a cheaper form."""
        self.formulas, self._short_cuts = tuple(formulas), short_cuts
        self._assumptions, self._costs, self._sources = tuple(assumptions), costs or {}, sources or {}

    @cached_property
    def _entries(self) -> list["_Entry"]:
        return [_Entry(x, self._costs.get(x.function.name), x.function.name in self._short_cuts) for x in self.formulas]

    def _blocks(self) -> list[Block]:
        blocks = [block for entry in self._entries for block in entry.blocks()]
        return blocks[:2] + describe.assumed(self._assumptions) + blocks[2:]

    def _writers(self, ascii: bool) -> dict[str, Callable[[], str]]:
        return {
            "latex": lambda: as_latex(self._blocks()),
            "source": self._source,
            "json": lambda: json.dumps(self._data(), indent=2, ensure_ascii=ascii) + "\n",
        }

    def _source(self) -> str:
        comments = "".join(f"# Assumed: {plain.sentence((assumption,))}\n" for assumption in self._assumptions)
        return comments + source.module(self.formulas, self._sources)

    def _data(self) -> dict[str, object]:
        return {"assumptions": list(self._assumptions), "functions": [entry.data() for entry in self._entries]}

    def _repr_latex_(self) -> str:
        return as_one_formula(self._blocks())


class _Entry:
    """One function of a report."""

    def __init__(self, formulas: Formulas, cost: str | None, has_short_cut: bool) -> None:
        self.has_short_cut = has_short_cut
        self.formulas, self.function, self.cost = formulas, formulas.function, cost
        function, layout = self.function, Layout()
        sheet, outputs, loops = describe.sheet_for(formulas), formulas.outputs, loops_of(formulas)
        if loops:
            recurrences = Recurrences(sheet, layout, loops)
            statements, outputs = recurrences.define(formulas, as_written=False)
            self.sections = {"definition": transcribed(statements, sheet, layout, share=False)}
        else:
            self.sections = {"definition": describe.definition(function, outputs, sheet, layout)}
            describe.introduce(formulas, sheet)

        solves = describe.has_own_rules(function)
        todo = {
            "forward": ([tangent_of(output) for output in outputs], formulas.forward),
            "adjoint": ([cotangent_of(param.symbol) for param in formulas.active], formulas.adjoint),
        }
        for key in reversed(todo) if formulas.is_gradient else todo:
            symbols, nodes = todo[key]
            if loops:
                self.sections[key] = transcribed(recurrences.equate(symbols, nodes), sheet, layout, solves=solves)
                continue
            helpers, shown = sheet.add(nodes, solves=solves)
            results = list(zip(symbols, shown))
            if key == "forward" and solved_directly(helpers, *results[0], shown[1:]):
                del results[0]
            self.sections[key] = [defined(helper, layout) for helper in helpers]
            self.sections[key] += [Equation(layout.tree(symbol), layout.tree(node)) for symbol, node in results]
        self.notes = layout.new_notes()

    def blocks(self) -> list[Block]:
        rule = self.function.rule
        blocks: list[Block] = [
            Heading(1, (describe.title(self.function),)),
            Paragraph(describe.declared([*self.function.params, *(rule.outputs if rule else ())])),
        ]
        titles = {"forward": "Forward", "adjoint": "Adjoint"}
        if self.formulas.is_gradient:
            titles = {"forward": "Differential", "adjoint": "Gradient"}
        for key, lines in self.sections.items():
            if lines:
                blocks += [Heading(2, (titles[key],))] if key in titles else []
                blocks += as_blocks(lines)
        closing: list[Sentence] = [("Here ", *describe.listed(self.notes))] if self.notes else []
        closing += [(f"Cost: about {self.cost} flops{describe.uncounted(self.function)}.",)] if self.cost else []
        closing += [(describe.SHORT_CUT,)] if self.has_short_cut else []
        return blocks + [Paragraph(words, apart=at == 0) for at, words in enumerate(closing)]

    def data(self) -> dict[str, object]:
        return {
            **describe.function_as_json(self.function, self.formulas.active),
            "is_gradient": self.formulas.is_gradient,
            **{key: [_as_json(line) for line in lines] for key, lines in self.sections.items()},
            "notation": [plain.sentence(note) for note in self.notes],
            "cost": self.cost,
        }


def _as_json(line: Equation) -> dict[str, object]:
    ranges = [plain.write(range_tree(sweep)) for sweep in scope_of(line)]
    return equation_as_json(line) | ({"for": ranges} if ranges else {})
