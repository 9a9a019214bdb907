"""The primitives in `rules/`, and the operations that they are built from."""

import ast
from functools import cached_property

from matcalc.language import contracts, library

from .problem import Problem

# These have no identity in `rules/`: the calculus knows them as linear maps, products and powers.
_OPERATIONS = (
    "A + B",
    "A @ B",
    "A * B",
    "A / B",
    "A.T",
    "tr(A)",
    "sum(A)",
    "sum(A, axis=0)",
    "mean(A, axis=1)",
    "var(x)",
    "std(x)",
    "norm(x, 3)",
    "norm(A, axis=1)",
    "cumsum(x)",
    "diff(x)",
    "flip(x)",
    "roll(x, 1)",
    "stack([a, b])",
    "vec(A)",
    "adj(A)",
    "log_softmax(x)",
    "cross(a, b)",
    "dot(a, b)",
    "outer(a, b)",
    "kron(A, B)",
    "diag(a)",
    "diag(A)",
    "tril(A)",
    "triu(A)",
    "sym(A)",
    "sqrt(x)",
    "matrix_power(A, 3)",
)


class Primitive:
    def __init__(self, name: str) -> None:
        self.name, self.problem = name, Problem(name)
        self.topic = library().topic(name)
        self.summary, self.contract = contracts.summary(name), contracts.terms(name)
        self.source = contracts.definition(name)
        self.signature = f"{name}({', '.join(param.name for param in library().function(name).params)})"
        self.module_file = f"{name}_rule.py"

    @cached_property
    def module(self) -> str:
        return self.problem.job.generate()

    @property
    def functions(self) -> list[str]:
        """The source of the module's public functions."""
        definitions = [node for node in ast.parse(self.module).body if isinstance(node, ast.FunctionDef)]
        public = [node for node in definitions if not node.name.startswith("_")]
        lines = self.module.split("\n")
        return ["\n".join(lines[node.lineno - 1 : node.end_lineno]) for node in public]


def topics() -> dict[str, list[Primitive]]:
    """The primitives of each file of `rules/`. Those of matrices come before those of numbers."""
    found: dict[str, list[Primitive]] = {}
    for name in sorted(library().names(), key=lambda name: library().function(name).params[-1].symbol.is_scalar):
        primitive = Primitive(name)
        found.setdefault(primitive.topic, []).append(primitive)
    return found


def operations() -> list[Problem]:
    return list(map(Problem, _OPERATIONS))
