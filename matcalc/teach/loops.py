"""The stages for a def with loops. One step is differentiated and rearranged, as the assignments of any def are."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from .. import algebra as al
from ..algebra import Node, Param
from ..calculus import Formulas, differential, project
from ..present import transcript
from ..present.describe import listed
from ..present.recurrences import Recurrences
from ..present.statements import Kind, Scope, Statement, Sweep
from ..present.typeset.notation import Sentence, Tree
from . import forward, reverse
from .board import Board
from .parts import Part


class LoopStages:
    def __init__(self, board: Board, formulas: Formulas, loops: Sequence[al.Loop], symmetric: str) -> None:
        self._board, self._formulas, self._symmetric = board, formulas, symmetric
        self._recurrences = Recurrences(board.sheet, board.layout, loops)
        self.definition, self.results = self._recurrences.define(formulas, as_written=True)
        self.adjoint: list[Statement] = []  # all that is read off
        self._parts = _parts(self.definition, [param.symbol for param in formulas.active], self.results)
        self._states = [x.state for x in self._parts if x.kind is Kind.START and x.state]
        self._terms: dict[Node, list[tuple[Scope, Node]]] = defaultdict(list)  # of each symbol's adjoint
        self._totals: dict[Node, Node] = {}  # the adjoints that are more than a symbol's cotangent
        self._scope: Scope = ()

    def define(self) -> None:
        board = self._board
        lines = transcript.transcribed(self.definition, board.sheet, board.layout, share=False)
        board.stages[-1].blocks += transcript.as_blocks(lines)
        for statement in self.definition:
            if statement.kind in (Kind.VALUE, Kind.NEXT):
                board.sheet.know(statement.right, statement.left)

    def differentiate(self) -> None:
        self._scope = ()
        for statement, part in self._parts.items():
            with self._under(statement.scope):
                if statement.kind in (Kind.ITEM, Kind.SUM):
                    step = replace(statement, left=al.tangent_of(statement.left), right=part.forward[0])
                    self._write(step, ("d is linear",))
                elif not part.inputs:
                    self._board.state(al.tangent_of(statement.left), part.forward[0], ("it does not move",))
                elif statement.kind is not Kind.END:
                    forward.differentiate(self._board, part)
        if not self._parts:
            self._board.say("The result does not depend on the arguments that move, so its differential is zero.")

    def solve(self) -> None:
        self._scope = ()
        for statement, part in self._parts.items():
            with self._under(statement.scope):
                for left, step in forward.shorten(part):
                    self._board.calculate(left, [step])
        words: Sentence = ("Each differential stands alone on the left, so these equations are the forward rule.",)
        if self._states:
            steps = self._names([al.tangent_of(state.before) for state in self._states])
            words += (" They are a linear recurrence for ", *steps, ", which runs the same way as the loop.")
        self._board.say(*words)

    def rearrange(self) -> None:
        self._scope = ()
        self._board.say(*self._plan())
        for statement, part in reversed(self._parts.items()):
            if statement.kind is Kind.END or not part.inputs:
                continue
            scope = self._backward(statement.scope)
            seed = self._cotangent(statement, self._backward(statement.home))
            with self._under(scope):
                if statement.kind is Kind.SUM:
                    scope, found = scope + statement.over, [(statement.right, seed)]
                elif statement.at is not None:
                    found = [(statement.right, al.gather(seed, [statement.at]))]
                else:
                    found = self._rearranged(part, seed, scope)
            for symbol, term in found:
                self._terms[symbol].append((scope, term))

    def read_off(self) -> None:
        self._scope = ()
        if self._states:
            self._board.say("The adjoint starts where the loop ends, and takes the steps in the opposite order.")
        for statement in reversed(self._parts):
            symbol, scope = statement.left, self._backward(statement.home)
            if symbol in self._totals:
                for each in [x for x in self.adjoint if x.left is self._totals[symbol]]:
                    self._write(each, ("from above",))
            elif statement.kind is Kind.START and statement.state:
                self._read(statement.state.before, scope + self._backward(statement.over))
            elif statement.kind is Kind.END or symbol in self._terms:
                self._read(symbol, scope)
        for param in self._formulas.active:
            self._read(param.symbol, (), param)
        if not self._formulas.active:
            self._board.say("Every argument is constant, so there is no adjoint.")

    def saved(self) -> Sentence:
        """Which carried values the adjoint reads, itself or through other values of a step."""
        read = set[Node]().union(
            *(statement.right.symbols for statement in self.adjoint if statement.scope or statement.over)
        )
        for statement in reversed(self.definition):
            if statement.scope and statement.left in read:
                read |= statement.right.symbols
        states = [
            x.state.before for x in self.definition if x.kind is Kind.START and x.state and x.state.before in read
        ]
        if not states:
            return ("The adjoint reads no carried value of a step, so none need be saved.",) * bool(self._states)
        return (
            *("The adjoint reads ", *self._names(states), " from the last step back. So the code saves what the steps"),
            " carry or, if that takes too much memory, computes it again from checkpoints.",
        )

    def _plan(self) -> Sentence:
        name = self._name
        words: Sentence = ("A bar marks the gradient of any scalar that depends on the results.",)
        if self._formulas.is_gradient:
            words = ("A bar marks the gradient of ", name(self.results[0]), ".")
        for state in self._states[:1]:
            words += (
                " Suppose that the later steps have given ",
                name(al.cotangent_of(state.after)),
                ", which is what",
            )
            words += (" multiplies ", name(al.tangent_of(state.after)), " in them. Pair the two, put in the step's")
            words += (" differential, and move factors until each differential stands alone on the right. What then",)
            words += (" multiplies ", name(al.tangent_of(state.before)), " is ", name(al.cotangent_of(state.before)))
            words += (", for the step before.",)
        if not self._states:
            words += (" In one step, move factors until each differential stands alone on the right.",)
        return (*words, " A value that all steps share collects a term from each. The lines go in reverse order.")

    def _rearranged(self, part: Part, seed: Node, scope: Scope) -> list[tuple[Node, Node]]:
        """Terms of the inputs' adjoints. An item's differential, such as dU[t], counts as standing alone."""
        board, inputs = self._board, {al.tangent_of(x): x for x in part.inputs}
        reads = [x for x in al.postorder(part.forward) if isinstance(x, al.Gather) and x.args[0] in inputs]
        reads = [read for read in reads if all(index.is_scalar for index in read.indices)]
        items = {}
        for read, tree in zip(reads, board.trees(reads)):
            items[read] = self._recurrences.symbol(f"#{len(board.layout.bound)}", read, scope)
            board.layout.bound[al.tangent_of(items[read])] = tree
        with al.verbatim():
            steps = al.substitute(part.forward, {read: al.tangent_of(item) for read, item in items.items()})
        found = reverse.rearrange(board, replace(part, inputs=[*part.inputs, *items.values()], forward=steps), [seed])
        placed = [(inputs[read.args[0]], read.adjoint(0, g)) for read, g in zip(reads, found[len(part.inputs) :])]
        return [(x, term) for x, term in (*zip(part.inputs, found), *placed) if not term.is_zero]

    def _cotangent(self, statement: Statement, scope: Scope) -> Node:
        symbol, terms = statement.left, self._terms.get(statement.left, [])
        is_result = symbol in self.results
        own = al.ONE if is_result and self._formulas.is_gradient else al.cotangent_of(symbol)
        if terms and (is_result or statement.kind is Kind.NEXT):
            total = self._totals[symbol] = self._recurrences.helper(own, scope)
            self.adjoint.append(Statement(scope, total, al.add(own, *self._summed(symbol, scope))))
            where = " is a result, and is used again" if is_result else " is used in its own step too"
            self._write(self.adjoint[-1], (self._name(symbol), where))
            return total
        if len(terms) == 1 and len(terms[0][0]) == len(scope) and _is_short(terms[0][1]):
            return self._terms.pop(symbol)[0][1]
        return own

    def _read(self, symbol: Node, scope: Scope, param: Param | None = None) -> None:
        bar, board = al.cotangent_of(symbol), self._board
        groups = self._groups(symbol, scope)
        for over, terms in groups.items() if len(groups) == 1 and () not in groups else ():
            if param is None or project(param, al.add(*terms), self._symmetric) is al.add(*terms):
                self._sum(symbol, bar, scope, over, terms)
                return
        terms, known = self._summed(symbol, scope), [statement.right for statement in self._parts]
        with self._under(scope):
            if param:
                found = reverse.read_off_argument(board, param, terms, known, self._symmetric)
            else:
                found = reverse.read_off(board, symbol, terms, known)
        self.adjoint.append(Statement(scope, bar, al.substitute([found], board.values)[0]))

    def _groups(self, symbol: Node, scope: Scope) -> dict[Scope, list[Node]]:
        """The terms of an adjoint, by the loops that they are summed over."""
        groups: dict[Scope, list[Node]] = {}
        for inner, term in self._terms.get(symbol, ()):
            groups.setdefault(tuple(Sweep(x.index) for x in inner[len(scope) :]), []).append(term)
        return groups

    def _summed(self, symbol: Node, scope: Scope) -> list[Node]:
        """The terms of an adjoint, with a name for each sum over steps."""
        groups = self._groups(symbol, scope)
        self._terms.pop(symbol, None)
        found = groups.pop((), [])
        for over, terms in groups.items():
            found.append(self._recurrences.helper(al.cotangent_of(symbol), scope))
            self._sum(symbol, found[-1], scope, over, terms)
        return found

    def _sum(self, symbol: Node, left: Node, scope: Scope, over: Scope, terms: Sequence[Node]) -> None:
        (total,) = al.simplify([al.add(*terms)], [statement.right for statement in self._parts])
        found = Statement(scope, left, total, Kind.SUM, over=over)
        reason: Sentence = ("what multiplies ", self._name(al.tangent_of(symbol)), " in each step, added up")
        for sweep in over:
            if filled := sweep.index.filled_by(total):
                others = tuple(x for x in over if x != sweep)
                found = Statement((*scope, sweep), left, filled[1], Kind.ITEM, filled[0], others)
                reason = ("only step ", self._name(sweep.index.symbol), " reads this item")
        self.adjoint.append(found)
        self._write(found, reason)

    def _backward(self, scope: Scope) -> Scope:
        """Steps that are independent keep their order."""
        ordered = {statement.over[0] for statement in self._parts if statement.kind is Kind.START}
        return tuple(Sweep(sweep.index, not sweep.descends) if sweep in ordered else sweep for sweep in scope)

    @contextmanager
    def _under(self, scope: Scope) -> Iterator[None]:
        """Says which steps the lines inside hold for, if there are any lines."""
        blocks, before = self._board.stages[-1].blocks, self._scope
        if scope == before:
            yield
            return
        blocks.append(transcript.heading(scope, before))
        self._scope, count = scope, len(blocks)
        yield
        if len(blocks) == count:
            blocks.pop()
            self._scope = before

    def _write(self, statement: Statement, reason: Sentence) -> None:
        board = self._board
        with self._under(statement.scope):
            board.write(transcript.equation(statement, board.shown([statement.right])[0], board.layout, reason))

    def _name(self, symbol: Node) -> Tree:
        return self._board.layout.tree(symbol)

    def _names(self, symbols: Sequence[Node]) -> Sentence:
        *first, last = [(self._name(symbol),) for symbol in symbols]
        return (*listed(first, ", ", " and "), *last) if first else last


def _parts(statements: Sequence[Statement], active: Sequence[Node], results: Sequence[Node]) -> dict[Statement, Part]:
    """The statements that move and that a result depends on. A carried value does so in all steps or in none."""
    links = [(x, statement.left) for statement in statements for x in statement.right.symbols]
    links += [(x, y) for statement in statements for x in statement.state or () for y in statement.state or ()]
    links = [(x, y) for x, y in links if x.element is y.element is al.Element.REAL]
    live = _reached(active, links) & _reached(results, [(y, x) for x, y in links])
    parts = {}
    for statement in (statement for statement in statements if statement.left in live):
        inputs = sorted(statement.right.symbols & live, key=lambda x: x.key)
        steps = differential([statement.right], {x: al.tangent_of(x) for x in inputs})
        parts[statement] = Part([statement.left], [statement.right], inputs * (not steps[0].is_zero), steps)
    return parts


def _is_short(node: Node) -> bool:
    """A name, a constant, or an item of one."""
    return not (node.args[0] if isinstance(node, al.Gather) else node).args


def _reached(starts: Sequence[Node], links: Sequence[tuple[Node, Node]]) -> set[Node]:
    found = set(starts)
    while more := {y for x, y in links if x in found} - found:
        found |= more
    return found
