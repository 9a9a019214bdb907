"""One function's derivation, in six stages."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from .. import algebra as al
from .. import calculus
from ..algebra import Function, Node
from ..present import describe
from ..present.equations import defined
from ..present.recurrences import loops_of
from ..present.tidy import Fold
from ..present.typeset.notation import Name, Sentence
from . import computing, forward, reverse
from .board import Board, Equality, Line
from .entrywise import IndexWriter
from .indices import NoIndexForm
from .loops import LoopStages
from .parts import definitions_of, parts_of, results_of

_SUMMED_UP = 8  # a program of more parts is clearer one name at a time


class Lesson:
    def __init__(
        self, function: Function, wrt: Collection[str] | None, notation: str, symmetric: str, assumptions: Sequence[str]
    ) -> None:
        self.function, self.formulas = function, calculus.formulas(function, wrt, symmetric)
        self._wrt, self._symmetric, self._assumptions = wrt, symmetric, assumptions
        self._derivation = calculus.derive(function.rule, self.formulas.active) if function.rule else None
        self.board = Board(describe.sheet_for(self.formulas, self._derivation.auxiliary if self._derivation else ()))
        loops = [] if function.rule else loops_of(self.formulas)
        self.steps = steps = LoopStages(self.board, self.formulas, loops, symmetric) if loops else None
        self._parts, self._results = [] if steps else parts_of(self.formulas), results_of(self.formulas)
        self._indices = self._index_writer() if notation == "index" and not steps else None
        self._terms: dict[Node, list[Node]] = {}  # of each symbol's adjoint
        self._adjoints: list[Node] = []
        first = "The chain rule, entry by entry" if self._indices else "Into the inner product"
        last = "The gradient" if self.formulas.is_gradient else "The adjoint"
        stages: dict[str, Callable[[], None]] = {
            "The definition": partial(self._define, notation),
            "Its differential": steps.differentiate if steps else self._differentiate,
            "The forward rule": steps.solve if steps else self._solve,
            first: steps.rearrange if steps else self._rearrange,
            last: steps.read_off if steps else self._read_off,
            "Shapes and cost": self._compute,
        }
        for title, stage in stages.items():
            self.board.begin(title)
            stage()
            self.board.explain_notation()

    def _index_writer(self) -> IndexWriter:
        nodes = list(al.postorder(x for part in self._parts for x in (*part.symbols, *part.forward, *part.inputs)))
        taken = {name for node in nodes for size in node.shape for name in size.names}
        return IndexWriter(
            self.board, taken, max((node.rank for node in nodes if isinstance(node, al.Symbol)), default=0)
        )

    def _define(self, notation: str) -> None:
        board, function, rule = self.board, self.function, self.function.rule
        if function.doc:
            board.say(function.doc.strip().split("\n\n")[0])
        board.say(*describe.declared([*function.params, *(rule.outputs if rule else ())]))
        board.stages[-1].blocks += describe.assumed(self._assumptions)
        if self.steps:
            self.steps.define()
            if notation == "index":
                board.say("This definition has no useful index form, because its subscripts number the steps.")
            return
        for left, right in rule.identities if rule else ():
            board.state(left, right, fold=Fold.NONE)
            with self._in_indices("This identity") as indices:
                if indices and not (left.is_differential or right.is_differential):
                    indices.define(al.column(left), al.column(right))
        for group in definitions_of(self.formulas) if not rule else ():
            symbols, expressions = zip(*group)
            board.write(*describe.assigned(symbols, expressions, board.sheet, board.layout))
            board.values.update(group)
            with self._in_indices("This definition") as indices:
                for symbol, expression in zip(symbols, calculus.resolve(expressions)) if indices else ():
                    if not isinstance(expression, al.Call):
                        indices.define(symbol, expression)  # type: ignore[union-attr]
        for symbol, expression in board.values.items():
            board.sheet.know(calculus.resolve([expression])[0], symbol)
        describe.introduce(self.formulas, board.sheet)
        board.values.update(self._derivation.auxiliary if self._derivation else {})

    @contextmanager
    def _in_indices(self, subject: str) -> Iterator[IndexWriter | None]:
        """Says so if the step inside has no useful index form."""
        try:
            yield self._indices
        except NoIndexForm as why:
            self.board.say(f"{subject} has no useful index form, because {why}.")

    def _differentiate(self) -> None:
        board = self.board
        if self._derivation:
            identities = self.function.rule.identities if self.function.rule else ()
            if all((step.left, step.right) in identities for step in self._derivation.steps):
                board.say("The rule is given by its differential, above.")
                return
            forward.retell(board, self._derivation, "differential")
            steps = [step for step in self._derivation.steps if step.stage == "differential"]
            with self._in_indices("This step") as indices:
                for step in steps if indices and self._is_implicit else ():
                    sides = al.column(step.left), al.column(step.right)
                    indices.differentiate_identity(*sides, self._results, self._parts[0].inputs)  # type: ignore[union-attr]
        for part in self._parts if not self._derivation else ():
            forward.differentiate(board, part)
        if not board.stages[-1].blocks:
            board.say("The result does not depend on the arguments that move, so its differential is zero.")

    @property
    def _is_implicit(self) -> bool:
        return bool(self._derivation and any(step.stage == "solve" for step in self._derivation.steps))

    def _solve(self) -> None:
        board = self.board
        if self._derivation:
            if self._indices and self._is_implicit:
                board.say("Solving for the unknowns couples all their entries, so it is done with matrices.")
            forward.retell(board, self._derivation, "solve")
        for part in self._parts:
            for left, step in forward.shorten(part) if not self._derivation and not self._indices else ():
                board.calculate(left, [step])
            with self._in_indices(f"The step to {', '.join(x.name for x in part.symbols)}") as indices:
                if indices:
                    indices.differentiate(part, "the differential, when one entry moves")
        if not board.stages[-1].blocks:
            board.say("Each differential above stands alone on the left, so it is the forward rule already.")

    def _seed(self, symbol: Node) -> Node:
        return al.ONE if self.formulas.is_gradient and symbol in self._results else al.cotangent_of(symbol)

    def _rearrange(self) -> None:
        board = self.board
        board.say(*self._plan())
        for part in reversed(self._parts):
            seeds = [self._cotangent(symbol) for symbol in part.symbols]
            if self._indices and self._indices.knows(part):
                found = self._indices.pull_back(part, seeds)
            else:
                found = reverse.rearrange(board, part, seeds)
            for symbol, term in zip(part.inputs, found):
                self._terms.setdefault(symbol, []).append(term)
        if len(board.stages[-1].blocks) == 1:
            board.stages[-1].blocks.clear()
            board.say("Each differential stands alone on the right of an inner product already.")

    def _cotangent(self, symbol: Node) -> Node:
        """A result that later parts read too has an adjoint that is more than its own cotangent."""
        if symbol not in self._results or symbol not in self._terms:
            return self._seed(symbol)
        total = al.symbol(self.board.sheet.fresh("GHC" if symbol.rank > 1 else "gh"), symbol.shape)
        self.board.values[total] = al.add(self._seed(symbol), *self._terms.pop(symbol))
        self.board.state(total, self.board.values[total], (Name(symbol.name), " is a result, and is used again"))
        return total

    def _plan(self) -> Sentence:
        order = " The assignments go in reverse order." * (len(self._parts) > len(self._results))
        if self.formulas.is_gradient:
            opening: Sentence = ("A bar marks the gradient of ", Name(self._results[0].name), ".")
        else:
            opening = ("A bar marks the gradient of any scalar that depends on the results.",)
        if self._indices:
            return (*opening, f" It sums over every entry that an input's entry moves.{order}")
        return (*opening, f" Move factors until the inputs' differentials stand alone on the right.{order}")

    def _read_off(self) -> None:
        board, formulas = self.board, self.formulas
        known = [x for part in self._parts for x in part.expressions]
        for symbol in (symbol for part in reversed(self._parts) for symbol in part.symbols):
            if symbol not in self._results and symbol in self._terms:
                board.values[al.cotangent_of(symbol)] = reverse.read_off(board, symbol, self._terms[symbol], known)
        for param in formulas.active:
            terms = self._terms.get(param.symbol, [])
            self._adjoints.append(reverse.read_off_argument(board, param, terms, known, self._symmetric))
        if not formulas.active:
            board.say("Every argument is constant, so there is no adjoint.")
        elif len(self._parts) <= _SUMMED_UP:
            self._sum_up()

    def _sum_up(self) -> None:
        """The formulas that `derive` prints, if they are not those above."""
        board, formulas = self.board, self.formulas
        before = [board.trees([adjoint])[0] for adjoint in self._adjoints]
        helpers, shown = board.sheet.add(formulas.adjoint, solves=describe.has_own_rules(self.function))
        lines = [defined(helper, board.layout) for helper in helpers]
        after = [board.layout.tree(node) for node in shown]
        if after != before:
            board.say("Simplified as a whole" + ", with shared parts named once" * bool(helpers) + ":")
            board.write(*lines)
            for param, tree, adjoint in zip(formulas.active, after, formulas.adjoint):
                symbol = al.cotangent_of(param.symbol)
                board.write(Line(board.layout.tree(symbol), tree, (), Equality(symbol, adjoint)))
            self._adjoints = list(formulas.adjoint)

    def _compute(self) -> None:
        for param, adjoint in zip(self.formulas.active, self._adjoints):
            computing.check_shapes(self.board, param.name, adjoint)
        if self.steps and (words := self.steps.saved()):
            self.board.say(*words)
        computing.describe_plan(self.board, self.function, self._wrt, self._symmetric)
