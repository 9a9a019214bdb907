"""Derivatives as functions of the language itself, so that they can be compiled or differentiated again."""

import re
from collections.abc import Iterator, Mapping, Sequence

from .. import algebra as al
from ..algebra import Node, Param
from ..calculus import Formulas, resolve
from ..errors import MatcalcError
from ..language import CONSTANTS, FUNCTIONS, library
from .code import expression, name_of
from .source_lines import Writer
from .terms import rule_name

# What printed code calls, whatever its operations.
_CALLED = "sum tr outer kron einsum diag tril triu sym eye ones zeros concat block reshape sqrt min pi solve sylvester"
_CALLED += " arange scatter coo"
_IN_LOOPS = ("range", "zip", "reversed", "stack")


def module(formulas: Sequence[Formulas], sources: Mapping[str, str]) -> str:
    """A scalar function's gradient is `f_grad`. Any other's adjoint is `f_adjoint`, which also takes cotangents."""
    reserved = {*_CALLED.split(), *(name for each in formulas for name in _builtins(each))}
    functions, called = [], set[str]()
    for each in (each for each in formulas if each.active):
        try:
            functions.append(_function(each, reserved, set(sources), called))
        except MatcalcError as error:
            raise MatcalcError(f"{each.function.name}: {error.message}", each.function.place, error.hint) from None
    needed = [name for name in sources if name in called]
    for user in needed:
        needed += [name for name in sources if name not in needed and _call_of(name).search(sources[user])]
    own = [sources[name].strip("\n") + "\n" for name in sources if name in needed]
    for name in reserved.intersection(needed):
        own = [_call_of(name).sub(f"{name}_", text) for text in own]
    return "\n".join(own + functions)


def _builtins(formulas: Formulas) -> Iterator[str]:
    """The built-in names that a function's derivative may be printed with."""
    roots = [*formulas.adjoint, *(resolve(formulas.function.results) if formulas.function.rule else ())]
    for node in al.everywhere(roots):
        yield from _IN_LOOPS * isinstance(node, al.Loop)
        with al.verbatim():
            written = node.written_out(node.args) or node
        for part in al.postorder([node, written], skip=node.args.__contains__):
            if isinstance(part, al.Call):
                yield from [rule_name(part.rule)] * part.rule.builtin
            elif not isinstance(part, al.Symbol):
                name = part.rule_name if isinstance(part, al.Primitive) else ""
                spellings = {name, part.notation.source, part.notation.name}
                yield from (x for x in spellings if x in FUNCTIONS or x in CONSTANTS or library().is_public(x))


def _call_of(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![\w.]){re.escape(name)}(?=\s*\()")


def _function(formulas: Formulas, reserved: set[str], own: set[str], called: set[str]) -> str:
    function = formulas.function
    seeds = [al.cotangent_of(output) for output in formulas.outputs]
    known = dict(zip(formulas.outputs, resolve(function.results))) if function.rule else {}
    names = {value: symbol.name for symbol, value in known.items()} | dict(formulas.names)
    params = list(function.params)
    if function.is_scalar:
        known[seeds[0]] = al.number(1)
    else:
        params += [Param(seed, ("scalar", "vector", "matrix", "tensor")[min(seed.rank, 3)]) for seed in seeds]

    # An argument must not hide a function that the body calls, nor another argument.
    taken, spelled = reserved | own, {}
    for param in params:
        name = name_of(param.symbol)
        while name in taken and param.kind != "size":
            name += "_"
        taken.add(name)
        spelled[param.symbol] = al.symbol(name, param.symbol.shape, param.symbol.declared, element=param.symbol.element)

    with al.verbatim():
        adjoints = al.substitute(formulas.adjoint, known)
    sizes = {name for param in params for size in param.sizes for name in size.names}
    writer = Writer(taken | sizes, reserved)
    names |= {x: f"{param.name}_bar" for x, param in zip(adjoints, formulas.active) if isinstance(x, al.Output)}
    body, shown = writer.block(adjoints, spelled, names)
    called.update(writer.called)

    arguments = ", ".join(f"{name_of(spelled[param.symbol])}: {declared_type(param)}" for param in params)
    lines = [*(f"# {caveat}" for caveat in writer.caveats), *body]
    results = [expression(node) for node in shown]
    for at, param in enumerate(formulas.active if len(results) > 1 else ()):
        if not isinstance(adjoints[at], al.Output):
            name = writer.fresh(f"{param.name}_bar")
            lines.append(f"{name} = {results[at]}")
            results[at] = name
    lines.append(f"return {', '.join(results)}")
    header = f"def {function.name}_{'grad' if function.is_scalar else 'adjoint'}({arguments}):\n"
    return header + "".join(f"    {line}\n" for line in lines)


def declared_type(param: Param) -> str:
    symbol: Node = param.symbol
    written = f"{param.kind}[{', '.join(map(str, symbol.axes))}]" if symbol.axes else param.kind
    return f"const[{written}]" if param.const and param.is_real else written
