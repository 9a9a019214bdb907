"""From expressions to statements: which values get a variable, in which function, and under what name."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ...planning import steps
from ..spelling import literal
from ..syntax.code import Binding, Code, Statement, assignment, bracketed, call, code, definition, joined, tupled
from ..syntax.names import Names
from .expressions import Expr, Form, lift, np, python, walk

# An expression is built up from values that are read once, until it has about this many characters.
_WIDTH = 88
_STATEMENTS = {form for form in Form if form.value >= Form.SIZE.value}
# These are no arrays, and are never assigned to a variable.
_SYNTAX = {Form.LITERAL, Form.VARIABLE, Form.IMPORT, Form.SLICE, Form.TUPLE, Form.LIST, Form.AFTER}


def _is_free(x: Expr) -> bool:
    """Whether the expression costs nothing beyond its operands, and so is written out wherever it is read."""
    if x.form is Form.BINARY:
        return all(arg.form in (Form.LITERAL, Form.SIZE) for arg in x.args)
    if x.form is Form.SUBSCRIPT:
        return all(arg.form in (Form.LITERAL, Form.SLICE) for arg in x.args[1:])
    return (
        x.form in _SYNTAX
        or x.form is Form.ATTRIBUTE
        or x.calls(np.finfo, np.arange, python.range, np.linalg.LinAlgError)
    )


def _hoisted(function: Expr) -> list[Expr]:
    """What a function that is called many times need not compute each time."""
    inside = list(walk([function]))
    varying = {param for x in inside if x.form is Form.FUNCTION for param in x.detail[0]}
    for x in inside:
        if not varying.isdisjoint(x.args):
            varying.add(x)
    return [arg for x in inside if x in varying or x is function for arg in x.args if arg not in varying]


class Body:
    """The statements of one function. `variables` has the names that are settled, and `offers` the wishes."""

    def __init__(
        self, roots: Sequence[Expr], variables: Mapping[Expr, str], offers: Mapping[Expr, tuple[int, str]], names: Names
    ) -> None:
        """The last of the roots is returned."""
        self._roots, self._offers, self._names = roots, offers, names
        self._variables = dict(variables)
        self._assigned: dict[Expr | None, list[Expr]] = {}  # in each nested function, and in this one
        self._scope(None, roots, set())
        unnamed = [x for x in self._variables if x not in variables and x.form not in (Form.UNPACKED, Form.CHECK)]
        for x in sorted(unnamed, key=lambda x: -offers.get(x, (steps.HINT, ""))[0]):
            if x.form is not Form.REBOUND:
                self._variables[x] = names.numbered(self._variables[x])
        self._variables.update({x: self._variables[x.args[0]] for x in unnamed if x.form is Form.REBOUND})

    def statements(self, function: Expr | None = None) -> list[Statement]:
        found = [statement for x in self._assigned[function] for statement in self._statements(x)]
        result = (function.args if function else self._roots)[-1]
        value = tupled(map(self._text, result.args), bare=True) if result.form is Form.TUPLE else self._text(result)
        return [*found, Statement("return ", value)]

    def _scope(self, function: Expr | None, roots: Sequence[Expr], outer: set[Expr]) -> None:
        def operands(x: Expr) -> Iterable[Expr]:
            if x in outer or (x.form is Form.FUNCTION and x.detail[1]):
                return ()
            return _hoisted(x) if x.form is Form.FUNCTION else x.args

        order = [x for x in walk(roots, operands) if x not in outer]
        visible, nested = {*outer, *order}, [x for x in order if x.form is Form.FUNCTION]
        # What a loop or a nested function reads counts as read many times.
        reads = Counter(roots)
        reads.update(2 * list(walk((arg for f in nested for arg in f.args), lambda x: () if x in visible else x.args)))
        assigned = set()
        for x in reversed(order):
            is_named = self._offers.get(x, (0, ""))[0] >= steps.CUSTOMARY
            if x.form in _STATEMENTS or (x.form not in _SYNTAX and (is_named or (reads[x] > 1 and not _is_free(x)))):
                assigned.add(x)
            weight = 2 if x.form is Form.RECURRENCE else 1 if x in assigned else reads[x]
            for at, arg in enumerate(x.args if x.form is not Form.FUNCTION else ()):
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
            self._scope(f, f.args, visible)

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
            case _:
                yield assignment(name, self._written(x))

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
