"""Loops, comprehensions and conditions are read as Python reads them, and their words stay free as names."""

import ast

import numpy as np
import pytest
from language_helpers import fault, function, program

import matcalc
from matcalc.language.syntax import lexer, parser, text


def parsed(source):
    return parser.statements(lexer.lines(text.read(source, "<source>")))


def written(expr):
    """Python for a tree, with every operation in brackets."""
    parts = [written(arg) for arg in expr.args]
    match expr.kind:
        case "binary" | "compare":
            return f"({parts[0]} {expr.value} {parts[1]})"
        case "unary":
            return f"({expr.value}{parts[0]})"
        case "conditional":
            return "({} if {} else {})".format(*parts)
        case "call":
            return f"{expr.value}({', '.join(parts)})"
        case "apply":
            return f"{parts[0]}({', '.join(parts[1:])})"
        case "index":
            return f"{parts[0]}[{', '.join(parts[1:])}]"
        case "tuple":
            return f"({', '.join(parts)},)"
        case "comprehension":
            element = parts[0] if expr.args[0].kind != "comprehension" else None
            clause = f" for {parts[1]} in {parts[2]}"
            inner = element + clause if element else parts[0][1:-1].replace(" for", clause + " for", 1)
            return f"[{inner}]" if expr.value == "list" else f"({inner})"
        case "assign":
            return f"{parts[0]} {expr.value or ''}= {parts[1]}"
        case "append":
            return "{}.append({})".format(*parts)
        case "for":
            return "\n ".join([f"for {parts[0]} in {parts[1]}:", *"\n".join(parts[2:]).splitlines()])
    return str(expr.value)


@pytest.mark.parametrize(
    "source",
    [
        "a | b & ~c + 1 < d % 2 * e",
        "a if b > 0 else c if ~d**2 else e + 1",
        "x[a if b else c] *= (a >= b) | (a != -b)",
        "sum(a * b for a, (b, c) in zip(X, Y))",
        "[a if a == b else 0 for a in X for b in a]",
        "grad(f)(x, y) + 1",
        "for (a, b) in X: y = a; out.append(b)\nz",
        "for a in X:\n  y = 1\n  for b in Y:\n      A[a, b] += y\n  z = 2\nfor c in Z: z = c\nz",
    ],
)
def test_python_reads_it_alike(source):
    assert ast.dump(ast.parse("\n".join(map(written, parsed(source))))) == ast.dump(ast.parse(source))


def test_keywords_are_names_where_a_name_can_stand():
    source = (
        "def else(for: scalar): return 2 * for\ndef f(in: scalar, if: scalar): for = in + if; return else(for) * in"
    )
    plain = "def g(c: scalar): return 2 * c\ndef f(a: scalar, b: scalar): c = a + b; return g(c) * a"
    assert matcalc.compile(source).f(2.0, 3.0) == matcalc.compile(plain).f(2.0, 3.0) == 20
    (loop,) = parsed("for in in for: if = in if else else for")
    assert written(loop) == "for in in for:\n if = (in if else else for)"


def test_the_last_two_axes_are_transposed():
    T = np.arange(24.0).reshape(2, 3, 4)
    assert np.array_equal(matcalc.compile("def f(T: tensor[a, b, c]): return T.mT").f(T), T.mT)
    assert function("A.mT * A.T").results == function("A.T**2").results


LOOP = "def f(x: scalar):\n    for t in range(3):\n        {}\n    return x"


@pytest.mark.parametrize(
    ("source", "marked", "words"),
    [
        (program("0 < t <= 1"), "<=", "`(0 < t) & (t <= 1)`"),
        (program("x > 0 & y > 0"), "0 & y", "brackets"),
        (program("x > 0 and y > 0"), "and", "`&`"),
        (program("x > 0 or y > 0"), "or", "`|`"),
        (program("not t > 0"), "not", "`~`"),
        (program("(x > 0) && (y > 0)"), "&", "one `&`"),
        (program("(x > 0) || (y > 0)"), "|", "one `|`"),
        (program("t if t > 0"), "", "else"),
        (program("sum(a for a in x if a > 0)"), "if", "else 0"),
        (program("sin(x)(y)"), "(", "operator is missing"),
        (program("hessian(f)(y)"), "(", "grad(f)"),
        (program("x.mT"), "x", "`.T`"),
        (program("t, s += 1; t"), "t, s", "one name"),
        ("|x| + 1", "|", "abs(x)"),
        ("2|x|", "", "abs(x)"),
        ("‖x‖", "‖", "norm(x)"),
        ("<x, y>", "<", "dot(x, y)"),
        ("% a comment\nx", "%", "`#`"),
        ("x % a comment", "comment", "`#`"),
        ("for t in range(3): x = A @ x; x", "for t in range(3)", "after the loop"),
        (LOOP.format("while x > 0:"), "while", "`rule`"),
        (LOOP.format("break"), "break", "`rule`"),
        (LOOP.format("continue"), "continue", "where("),
        (LOOP.format("if x > 0:"), "if", "where("),
        (LOOP.format("if (x > 0): x = 1"), "if", "where("),
        (LOOP.format("return x"), "return x", "after it"),
        (LOOP.format(""), "for t in range(3)", "no body"),
        (LOOP.format("x = 1\n      x = 2"), "x", "neither"),
        (LOOP.format("for s in range(3)"), "", "for t in range(n):"),
        (LOOP.format("for a in b: " * 30 + "x = 1"), "for a in b", "nested"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_fault_is_marked_and_explained(source, marked, words):
    error = fault(source)
    assert error.place.text[error.place.column - 1 :][: error.place.width] == marked
    assert words in f"{error.message} {error.hint}"
