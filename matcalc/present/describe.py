"""A function as its author declared it: its arguments in words, and its definition as equations."""

from collections.abc import Iterable, Sequence

from ..algebra import Assignment, Call, Det, Function, Gradient, Inv, LogAbsDet, LogDet, Node, Param, everywhere
from ..calculus import Formulas, for_reading, resolve
from .equations import defined
from .layout import Layout, shape_tree
from .sheet import Sheet
from .tidy import Fold
from .typeset.document import Block, Equation, Paragraph
from .typeset.notation import Name, Sentence, Tree, applied, joined

STRUCTURES = {
    "positive": "positive",
    "symmetric": "symmetric",
    "spd": "symmetric positive definite",
    "lower": "lower triangular",
    "upper": "upper triangular",
    "diagonal": "diagonal",
    "orthonormal": "with orthonormal columns",
    "sparse": "sparse",
}
_DISCRETE = {"size": ("a size", ""), "index": ("an index", ", of indices"), "mask": ("true or false", ", a mask")}


def listed(parts: Iterable[Sentence], separator: str = "; ", end: str = ".") -> Sentence:
    return (*[word for part in parts for word in (separator, *part)][1:], end)


def title(function: Function) -> Tree:
    return applied(function.name, *[Name(param.name) for param in function.params])


def shape_words(node: Node) -> Sentence:
    return ("a scalar",) if node.is_scalar else ("a vector of length " * (node.rank == 1), shape_tree(node.axes))


def declared(params: Sequence[Param]) -> Sentence:
    """`K is n × n, symmetric positive definite; y is a vector of length n.`"""

    def words(param: Param) -> Sentence:
        if not param.is_real:
            alone, entries = _DISCRETE[param.kind]
            return (
                Name(param.name),
                " is ",
                *((*shape_words(param.symbol), entries) if param.symbol.rank else [alone]),
            )
        traits = [STRUCTURES[param.kind]] if param.kind in STRUCTURES else []
        traits += ["constant"] * param.const
        return (Name(param.name), " is ", *shape_words(param.symbol), "".join(f", {trait}" for trait in traits))

    return listed(map(words, params))


def statements(function: Function) -> list[list[Assignment]]:
    """The assignments, with the outputs of one call together."""
    groups: list[list[Assignment]] = []
    for assignment in function.assignments:
        new, last = assignment.expression, groups[-1][-1].expression if groups else None
        if isinstance(last, Call) and new is Call(last.args, new.shape, last.rule, last.output + 1):
            groups[-1].append(assignment)
        else:
            groups.append([assignment])
    return groups


def assigned(symbols: Sequence[Node], nodes: Sequence[Node], sheet: Sheet, layout: Layout) -> list[Equation]:
    """`X = ...` for one node, or `Q, R = qr(A)` for all the outputs of a call."""
    first = nodes[0]
    if isinstance(first, Call) and len(first.rule.outputs) == len(nodes) and all(n.args == first.args for n in nodes):
        definitions, args = sheet.add(first.args, share=False)
        call = layout.tree(first.with_args(args))
        lines = [Equation(joined(",", [layout.tree(symbol) for symbol in symbols]), call)]
    else:
        definitions, shown = sheet.add(nodes, share=False)
        pairs = [(layout.tree(symbol), layout.tree(node)) for symbol, node in zip(symbols, shown)]
        lines = [Equation(left, right) for left, right in pairs if left != right]
        if len(nodes) == 1 and any(isinstance(node, Gradient) for node in everywhere(nodes)):
            more, (worked,) = sheet.add(for_reading(nodes), share=False)
            definitions, lines = definitions + more, [*lines, Equation(None, layout.tree(worked))]
    return [defined(definition, layout) for definition in definitions] + lines


def definition(function: Function, outputs: Sequence[Node], sheet: Sheet, layout: Layout) -> list[Equation]:
    """A rule's identities, or a def's assignments and results."""
    lines = []
    if function.rule:
        for identity in function.rule.identities:
            definitions, (left, right) = sheet.add(identity, share=False, fold=Fold.NONE)
            lines += [*(defined(each, layout) for each in definitions), Equation(layout.tree(left), layout.tree(right))]
        return lines
    for group in statements(function):
        lines += assigned([a.symbol for a in group], [a.expression for a in group], sheet, layout)
    for output, result in zip(outputs, function.returned or function.results):
        lines += assigned([output], [result], sheet, layout)
    return lines


def sheet_for(formulas: Formulas, others: Iterable[Node] = ()) -> Sheet:
    function = formulas.function
    symbols = [*(param.symbol for param in function.params), *(each.symbol for each in function.assignments)]
    return Sheet([*formulas.forward, *formulas.adjoint, *formulas.outputs, *symbols, *others])


def introduce(formulas: Formulas, sheet: Sheet) -> None:
    """After the definition, the reader knows the author's names and the results'."""
    symbols = {each.symbol.name: each.symbol for each in formulas.function.assignments}
    named = [(value, symbols[name]) for value, name in formulas.names.items() if name in symbols]
    for value, symbol in [*named, *zip(formulas.values, formulas.outputs)]:
        sheet.know(value, symbol)


def assumed(assumptions: Sequence[str]) -> list[Block]:
    """What the compiler took a bare formula's names to be."""
    return [Paragraph(("Assumed: ", *listed((each,) for each in assumptions)))] if assumptions else []


def has_own_rules(function: Function) -> bool:
    return any(isinstance(node, Call) and not node.rule.builtin for node in everywhere(function.results))


SHORT_CUT = "The code starts from an equal function that has less to factor or to form."


def uncounted(function: Function) -> str:
    """The work whose cost depends on more than sizes, as the end of a sentence about flops."""
    nodes = everywhere(resolve(function.results))
    factors_sparse = any(
        isinstance(node, Inv | Det | LogDet | LogAbsDet) and node.args[0].has("sparse") for node in nodes
    )
    sparse_rule = has_own_rules(function) and any(param.kind == "sparse" for param in function.params)
    work = ["sparse factorizations"] * (factors_sparse or sparse_rule) + [
        "computing the rules' outputs"
    ] * has_own_rules(function)
    return f", besides {' and '.join(work)}" if work else ""


def function_as_json(function: Function, active: Sequence[Param]) -> dict[str, object]:
    arguments = [
        {"name": p.name, "type": p.kind, "shape": [str(size) for size in p.symbol.axes], "active": p in active}
        for p in function.params
    ]
    return {"name": function.name, "doc": function.doc, "arguments": arguments}
