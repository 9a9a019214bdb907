"""From expressions to statements: which values get a variable, in which function, and under what name."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

from ...planning import steps
from ..spelling import literal
from ..syntax.code import Binding, Code, Statement, assignment, bracketed, call, code, definition, joined, tupled
from ..syntax.names import Names
from .expressions import Expr, Form, Role, lift, np, python, split, walk

# An expression is built up from values that are read once, until it has about this many characters.
_WIDTH = 88
_STATEMENTS = {form for form in Form if form.value >= Form.SIZE.value}
# These are no arrays, and are never assigned to a variable.
_SYNTAX = {Form.LITERAL, Form.VARIABLE, Form.IMPORT, Form.SLICE, Form.TUPLE, Form.LIST, Form.AFTER}
_NESTING = {Form.FUNCTION, Form.LOOP}


def _is_free(x: Expr) -> bool:
    """Whether the expression costs nothing beyond its operands, and so is written out wherever it is read."""
    if x.form is Form.BINARY:
        return all(arg.form in (Form.LITERAL, Form.SIZE) for arg in x.args)
    if x.form is Form.SUBSCRIPT:
        return all(arg.form in (Form.LITERAL, Form.SLICE) for arg in x.args[1:])
    return (
        x.form in _SYNTAX
        or x.form is Form.ATTRIBUTE
        or x.calls(np.finfo, np.arange, python.range, python.reversed, python.len, np.linalg.LinAlgError)
    )


def _unbound(roots: Iterable[Expr]) -> dict[Expr, frozenset[Expr]]:
    """For each expression, the variables that it reads and does not itself give values to."""
    found: dict[Expr, frozenset[Expr]] = {}
    for x in walk(roots):
        read = frozenset([x] * (x.form is Form.VARIABLE)).union(*map(found.__getitem__, x.args))
        found[x] = read.difference(x.detail[0]) if x.form in _NESTING else read
    return found


class Body:
    """The statements of one function. `variables` has the names that are settled, and `offers` the wishes."""

    def __init__(
        self, roots: Sequence[Expr], variables: Mapping[Expr, str], offers: Mapping[Expr, tuple[int, str]], names: Names
    ) -> None:
        """The last of the roots is returned."""
        self._roots, self._offers, self._names = roots, offers, names
        self._variables = dict(variables)
        self._assigned: dict[Expr | None, list[Expr]] = {}  # in each loop and nested function, and in this one
        self._unbound = _unbound(roots)
        self._scope(None, roots, set())
        self._twins = {x: x.args[0] for x in self._variables if x.form is Form.REBOUND}  # they have another's name
        for loop in (x for x in self._assigned if x and x.form is Form.LOOP):
            self._share_names(loop)
        self._reuse_arguments()
        self._name(None, Names(names.taken), {*variables, *self._twins})
        for x in self._twins:
            self._variables[x] = self._variables[self._namesake(x)]

    def statements(self, function: Expr | None = None) -> list[Statement]:
        found = [statement for x in self._assigned[function] for statement in self._statements(x)]
        result = (function.args if function else self._roots)[-1]
        value = tupled(map(self._text, result.args), bare=True) if result.form is Form.TUPLE else self._text(result)
        return [*found, Statement("return ", value)]

    def _hoisted(self, nest: Expr) -> list[Expr]:
        """What a loop, or a function that is called many times, need not compute each time."""
        fixed = {x for x in walk(split(nest)[1]) if self._unbound[x] <= self._unbound[nest]}
        return [x for x in walk(split(nest)[1], lambda x: () if x in fixed else x.args) if x in fixed]

    def _scope(self, function: Expr | None, roots: Sequence[Expr], outer: set[Expr]) -> None:
        def operands(x: Expr) -> Iterable[Expr]:
            if x in outer or (x.form is Form.FUNCTION and x.detail[1]):
                return ()
            return (*split(x)[0], *self._hoisted(x)) if x.form in _NESTING else x.args

        order = [x for x in walk(roots, operands) if x not in outer]
        visible, nested = {*outer, *order}, [x for x in order if x.form in _NESTING]
        # What a loop or a nested function reads counts as read many times.
        reads = Counter(roots)
        bodies = (arg for nest in nested for arg in split(nest)[1])
        reads.update(2 * list(walk(bodies, lambda x: () if x in visible else x.args)))
        # These go straight into a loop's variable, unless something else reads them.
        starts = {arg for nest in nested for arg in split(nest)[0][1:]}
        following = {new for _, new in self._steps(function, Role.CARRIED)}
        assigned = set()
        for x in reversed(order):
            is_named = self._offers.get(x, (0, ""))[0] >= steps.CUSTOMARY
            is_named &= reads[x] > 1 or not (x in starts or x in following)
            if x.form in _STATEMENTS or (x.form not in _SYNTAX and (is_named or (reads[x] > 1 and not _is_free(x)))):
                assigned.add(x)
            weight = 2 if x.form is Form.RECURRENCE else 1 if x in assigned else reads[x]
            for at, arg in enumerate(split(x)[0]):
                reads[arg] += 1 if x.form is Form.RECURRENCE and at else weight
        self._variables.update({param: param.detail for f in nested for param in f.detail[0]})
        for x in order:
            if x in assigned:
                self._variables.setdefault(x, self._wish(x))
            while x.form not in _STATEMENTS - {Form.ALIAS} and (part := self._part_too_many(x)):
                assigned.add(part)
                self._variables[part] = self._wish(part)
        self._assigned[function] = [x for x in order if x in assigned]
        for f in nested:
            self._scope(f, split(f)[1], visible)

    def _steps(self, loop: Expr | None, role: Role) -> list[tuple[Expr, Expr]]:
        """A loop's variables of this role, each with what a step gives it."""
        if loop is None or loop.form is not Form.LOOP:
            return []
        outputs = zip(loop.detail.roles, loop.detail.params[1:], split(loop)[1])
        return [(x, value) for own, x, value in outputs if own is role]

    def _mentions(self, roots: Iterable[Expr]) -> set[Expr]:
        """The variables in the text of these expressions, and all that the loops and functions among them rest on."""
        found = set(walk(roots, lambda x: () if x in self._variables else x.args))
        return found.union(*(self._unbound[x] for x in found if x.form in _NESTING))

    def _share_names(self, loop: Expr) -> None:
        """An output goes by its variable's name, and so does a next value if nothing reads the old one after it."""
        outputs = (x for x in self._variables if x.form is Form.ITEM and x.args[0] is loop)
        self._twins.update((loop.detail.params[1 + x.detail], x) for x in outputs)
        own, last = self._assigned[loop], [x for x in split(loop)[1] if x not in self._saved_first(loop)]
        last += [new for role in (Role.CARRIED, Role.TOTAL) for _, new in self._steps(loop, role)]
        for x, new in self._steps(loop, Role.CARRIED):
            if new in own and new.form not in _STATEMENTS and new not in self._twins:
                later = [y for line in own[own.index(new) + 1 :] for y in (line, *line.args)]
                if x not in self._mentions([*later, *last]):
                    self._twins[new] = x

    def _reuse_arguments(self) -> None:
        """An argument that only starts a loop is that loop's variable."""
        reads = Counter(arg for x in walk(self._roots) if x.form is not Form.SIZE for arg in x.args)
        for loop in (x for x in self._assigned[None] if x.form is Form.LOOP):
            for x, start in zip(loop.detail.params[1:], split(loop)[0][1:]):
                is_result = self._offers.get(self._namesake(x), (0, ""))[0] >= steps.RESULT
                if start.form is Form.VARIABLE and reads[start] == 1 and not is_result:
                    self._twins[self._namesake(x)] = start

    def _saved_first(self, loop: Expr) -> list[Expr]:
        """What is appended before the step changes it."""
        return [x for _, x in self._steps(loop, Role.LIST) if x in loop.detail.params]

    def _namesake(self, x: Expr) -> Expr:
        return self._namesake(self._twins[x]) if x in self._twins else x

    def _name(self, loop: Expr | None, names: Names, settled: set[Expr]) -> None:
        """Turns wishes into names. Those that only a loop's body reads are free again after it."""

        def within(nest: Expr | None) -> Iterator[Expr]:
            yield from nest.detail[0] if nest else ()
            for x in self._assigned[nest]:
                yield from (x, *(within(x) if x.form is Form.FUNCTION else ()))

        own = list(dict.fromkeys(within(loop)))
        unnamed = [x for x in own if x not in settled and x.form not in (Form.UNPACKED, Form.CHECK, Form.LOOP)]
        for x in sorted(unnamed, key=lambda x: -self._offers.get(x, (steps.HINT, ""))[0]):
            self._variables[x] = names.numbered(self._variables[x])
        for inner in (x for x in own if x.form is Form.LOOP):
            self._name(inner, Names(names.taken), settled.union(own))
        self._names.taken |= names.taken

    def _wish(self, x: Expr) -> str:
        if x in self._offers:
            return self._offers[x][1]
        if x.form is Form.CALL and x.args[0].form is Form.ATTRIBUTE and x.args[1:] and x.args[1] in self._variables:
            return f"{x.args[0].detail}_{self._variables[x.args[1]]}"
        return "T"

    def _part_too_many(self, x: Expr) -> Expr | None:
        """The longest operand that could have a variable, if the expression is too long."""
        if x.form in _SYNTAX or len(str(self._written(x))) <= _WIDTH:
            return None
        passed = walk(x.args, lambda y: y.args if _is_free(y) and y not in self._variables else ())
        parts = [y for y in passed if not _is_free(y) and y not in self._variables and y in self._offers]
        longest = max(parts, key=lambda y: len(str(self._written(y))), default=None)
        return longest if longest and len(str(self._written(longest))) > _WIDTH // 4 else None

    def _statements(self, x: Expr) -> Iterator[Statement]:
        name = self._variables[x]
        match x.form:
            case Form.SIZE | Form.ITEM:
                pass
            case Form.UNPACKED:
                found = {y.detail: name for y, name in self._variables.items() if y.form is Form.ITEM and x in y.args}
                yield assignment(tupled((found.get(i, "_") for i in range(x.detail)), bare=True), self._text(x.args[0]))
            case Form.FUNCTION:
                yield definition(name, [self._variables[param] for param in x.detail[0]], self.statements(x))
            case Form.CHECK:
                yield Statement("if ", self._text(x.args[0]), (Statement("raise ", self._text(x.args[1])),))
            case Form.FILLED:
                yield assignment(name, call(*map(self._text, x.args[:2])))
                for at, (sign, index, part) in enumerate(zip(x.detail, x.args[2::2], x.args[3::2])):
                    if sign == "@":
                        yield Statement(
                            "", call(code(self._text(np), ".add.at"), name, *map(self._text, (index, part)))
                        )
                        continue
                    operator = " = " if sign == "=" or (sign == "+" and not at) else f" {sign}= "
                    yield Statement(code(f"{name}[{joined(map(self._text, index.args))}]", operator), self._text(part))
            case Form.RECURRENCE:
                (A, C, counts), k = map(self._text, x.args), Names(self._names.taken).numbered("k")
                yield assignment(name, code(C.tighter(Binding.ATOM), ".copy()"))
                step = Statement(f"{name}[{k}] += ", A.binary("@", code(f"{name}[{k} {x.detail} 1]")))
                yield Statement(f"for {k} in ", counts, (step,))
            case Form.LOOP:
                yield from self._loop(x)
            case _:
                yield assignment(name, self._written(x))

    def _loop(self, loop: Expr) -> Iterator[Statement]:
        (target, *outputs), (sequence, *starts), text = loop.detail.params, split(loop)[0], self._text
        for x, start in zip(outputs, starts):
            if self._namesake(x) is not start:
                yield assignment(text(x), call(*map(text, start.args)) if start.form is Form.TUPLE else text(start))
        lists, first = self._steps(loop, Role.LIST), self._saved_first(loop)
        appends = [(new in first, Statement("", call(code(text(x), ".append"), text(new)))) for x, new in lists]
        body = [statement for is_first, statement in appends if is_first]
        body += [statement for x in self._assigned[loop] for statement in self._statements(x)]
        body += [statement for is_first, statement in appends if not is_first]
        for x, term in self._steps(loop, Role.TOTAL):
            is_negated = term.form is Form.PREFIX and term.detail == "-" and term not in self._variables
            body.append(
                Statement(code(text(x), " -= " if is_negated else " += "), text(term.args[0] if is_negated else term))
            )
        waiting = {x: new for x, new in self._steps(loop, Role.CARRIED) if self._twins.get(new, new) is not x}
        while waiting:
            # Values that read each other's old ones are assigned together.
            free = (x for x in waiting if x not in self._mentions(new for y, new in waiting.items() if y is not x))
            group = list(islice(free, 1)) or list(waiting)
            body.append(assignment(joined(map(text, group)), joined([text(waiting.pop(x)) for x in group])))
        is_read = any(target in self._unbound[x] for x in split(loop)[1])
        lead = f"for {text(target) if is_read else '_'} in "
        yield Statement(lead, text(sequence), tuple(body or [Statement("pass")]))
        yield from (Statement("", code(text(x), ".reverse()")) for x, _ in lists if loop.detail.reverse)

    def _text(self, x: Expr) -> Code:
        return code(self._variables[x]) if x in self._variables else self._written(x)

    def _written(self, x: Expr) -> Code:
        args = [self._text(arg) for arg in x.args]
        match x.form:
            case Form.LITERAL:
                return literal(x.detail)
            case Form.PREFIX:
                return args[0].prefixed(x.detail)
            case Form.BINARY:
                # Few readers know that * and @ bind alike.
                inner = x.args[0].detail if x.args[0].form is Form.BINARY else ""
                is_mixed = (x.detail, inner) in (("@", "*"), ("@", "/"), ("*", "@"))
                return (bracketed(args[0]) if is_mixed and x.args[0] not in self._variables else args[0]).binary(
                    x.detail, args[1]
                )
            case Form.ATTRIBUTE:
                return code(args[0].tighter(Binding.ATOM), f".{x.detail}")
            case Form.CALL:
                keywords = [""] * (len(args) - len(x.detail)) + [f"{keyword}=" for keyword in x.detail]
                return call(*map(code, keywords, args))
            case Form.SUBSCRIPT:
                return code(args[0].tighter(Binding.ATOM), f"[{joined(args[1:])}]")
            case Form.SLICE:
                bounds = ["" if bound is lift(None) else str(text) for bound, text in zip(x.args, args)]
                return code(":".join(bounds if bounds[2] else bounds[:2]))
            case Form.TUPLE:
                return tupled(args)
            case Form.LIST:
                return bracketed(joined(args), "[]")
            case Form.MAPPED:
                e = Names(self._names.taken).numbered("e")
                return bracketed(code(call(args[0], e), f" for {e} in ", args[1]), "[]")
            case Form.AFTER:
                return args[0]
        return args[-1]
