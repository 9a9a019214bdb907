"""Bad input gets a place and a hint. Untidy input gives what the clean file gives."""

import random
import re

import pytest
import sample_programs
from language_helpers import fault, function, program

from matcalc.errors import MatcalcError
from matcalc.language import ShapeError, load

RULE = "rule r(A: matrix[n, n]) -> (X: matrix[n, n]):\n    "


def underlined(error):
    place = error.place
    return place.text[place.column - 1 :][: place.width]


@pytest.mark.parametrize(
    ("source", "marked", "words"),
    [
        (program("choleski(S)"), "choleski(S)", "`cholesky`"),
        (program("weight = x; wieght"), "wieght", "`weight`"),
        (program("x'*M*x"), "x'*M", "--syntax matlab"),
        (program("w = x * y; w' @ w"), "x * y", "`@`"),
        (program("x^2"), "x^2", "`**`"),
        (program("t^2^3"), "^", "two ways"),
        (program("M^0.5"), "0.5", "sqrtm"),
        (program("x · y"), "x · y", "two ways"),
        (program("2 x"), "x", "operator is missing"),
        (program("x(y + 1)"), "x(y + 1)", "operator is missing"),
        (program("(x + y"), "(", "never closed"),
        (program("x + y)"), ")", "closes nothing"),
        (program("x +"), "", "ends too early"),
        (program("np.linalg.inv(M)"), "linalg", "inv(A)"),
        (program("tr(I)"), "I", "eye(n)"),
        (program("block([[I, 0], [0, M]])"), "I", "eye(n)"),
        (program("qr(A) + 1"), "qr(A)", "unpack"),
        (program("a, b, c = qr(A); a"), "a, b, c", "tuple of 2"),
        (program("v[3]"), "v[3]", "out of range"),
        (program("x[n]"), "x[n]", "out of range"),
        (program("x[t]"), "t", "whole number"),
        (program("x[0, 0]"), "x[0, 0]", "too many"),
        (program("-x = 1; x"), "-x", "only a name"),
        (program("norm(A, 3)"), "norm(A, 3)", "sum(abs(A))"),
        (program("sum(A, axis=2)"), "2", "0 to 1"),
        (program("sum(A, dim=0)"), "sum(A, dim=0)", "sum(x, axis="),
        (program("solve(M)"), "solve(M)", "solve(A, B)"),
        (program("_qr_any(M)"), "_qr_any(M)", "no function"),
        (program("x / (t - t)"), "x / (t - t)", "zero"),
        (program("K: sparse[n, n] = M; K"), "M", "dense"),
        (program("cholesky(G)", "G: sparse[n, n]"), "G", "dense"),
        (program("x", "x: vectr[n]"), "vectr", "`vector`"),
        (program("x", "x"), "x", "type"),
        (program("x", "x: scalar, x: scalar"), "x", "twice"),
        (program("x", "x: vector[x]"), "x", "both a size and a value"),
        (program("x", "x: vector[2 * n]"), "n", "do not tell"),
        (program("x", "x: spd[m, n]"), "spd[m, n]", "square"),
        (program("x") * 2, "f", "twice"),
        ("def f(x: scalar):\n    y = x\n", "y = x", "`return`"),
        ("def f(x: scalar):\nreturn x\n", "return", "outside"),
        ("def f(x: scalar)\n    return x\n", "", "def name("),
        ("import numpy\n" + program("x"), "import", "not part of"),
        (
            program("g(t)") + "def g(t: scalar):\n    return h(t)\ndef h(t: scalar):\n    return g(t)",
            "g(t)",
            "recursive",
        ),
        (program("g(A)") + "def g(W: matrix[a, b]):\n    return tr(W)", "W", "matrix[a, b]"),
        (RULE + "X = r(A)", "r(A)", "recursive"),
        (RULE + "d(X) = d(A)", "r", "via"),
        (RULE + "X = A; via os.system('ls')", "(", "dotted name"),
        (RULE + "X == A", "X == A", "one `=`"),
        (RULE + "d(X @ A) = 0; via a.b", "d(X @ A)", "argument or an output"),
        (RULE + "X = A; start X = X", "X", "not defined"),
        ("noise * x", "noise", "--var"),
        ("norm(Ax - b)", "Ax", "`A @ x`"),
        ("cholesy", "cholesy", "`cholesky`"),
        ("x[i]", "i", "--var"),
        ("# nothing", "#", "empty"),
        (b"x\0\x01 + some binary data", "\0", "not a text file"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_fault_is_marked_and_explained(source, marked, words):
    error = fault(source)
    assert underlined(error) == marked
    assert error.hint and words in f"{error.message} {error.hint}"


@pytest.mark.parametrize(
    "body", ["A @ A", "A + B", "A + u", "solve(M, A)", "concat([A, B])", "block([[A, B]])", 'einsum("ij,ij", A, B)']
)
def test_a_mismatch_gives_both_shapes(body):
    error = fault(program(body), file="model.mc")
    assert isinstance(error, ShapeError) and str(error).startswith("model.mc:2:")
    assert "matrix[m, n]" in str(error) and len(re.findall(r"(matrix|vector)\[", str(error))) >= 2


DOUBLING = "def g0(t: scalar): return t\n" + "".join(
    f"def g{i + 1}(t: scalar): return g{i}(sin(t)) + g{i}(cos(t))\n" for i in range(60)
)
TOO_MUCH = {
    "bytes": "#" * 2_000_000,
    "tokens": "x;" * 60_000,
    "brackets": "(" * 5000 + "x" + ")" * 5000,
    "operations deep": "-" * 5000 + "x",
    "calls are nested": "".join(f"def g{i}(t: scalar): return g{i + 1}(t)\n" for i in range(2000)),
    "written out": DOUBLING,
    "exponent": "x**(10**9)",
    "range of float64": "1e999999999 * x",
    "digits": "1" * 10_000 + " * x",
    "constant here": "9**9**6 * x",
    "beyond": "A^1000000000",
    "size is too large": program("; ".join(["A = kron(A, A)"] * 40 + ["A"])),
    "indices": 'einsum("' + ",".join(["ii"] * 100) + '"' + ", A" * 100 + ")",
    "inferred": " @ ".join(f"A{i}" for i in range(300)),
    "characters": "a" * 900_000,
    "size is too": program("; ".join(["x = x[::2]"] * 400 + ["x"])),
    "axes": "x[" + "None, " * 40 + "]",
}


@pytest.mark.parametrize("words", TOO_MUCH)
def test_input_past_a_limit_is_refused(words):
    error = fault(TOO_MUCH[words])
    assert words in error.message and error.place and len(str(error)) < 600


def test_a_constant_cannot_grow_through_assignments():
    assert "range" in fault(program("; ".join(["c = 3", *["c = c * c"] * 40, "c * t"]))).message


CLEAN = 'def f(K: spd[n, n], é: vector[n]):\n    """Café – it’s here."""\n    return é @ inv(K) @ é - 1  # ±\n'


def essence(source):
    f = load(source).functions["f"]
    return f.params, f.results, f.doc


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    path = tmp_path / "f.mc"
    path.write_bytes(CLEAN.replace("    ", "\t").rstrip().replace("\n", newline).encode(encoding))
    assert essence(path) == essence(CLEAN)


def test_a_declared_code_page():
    source = "# coding: cp1253\ndef f(χ: scalar, Σ: scalar): return χ * Σ"
    assert essence(source.encode("cp1253")) == essence(source)


def test_a_file_that_cannot_be_read(tmp_path):
    assert "cannot read" in fault(tmp_path / "missing.mc").message


def test_text_pasted_from_a_pdf():
    pasted = "ﬁt = 𝑥’\u00a0@\u2009𝑀\u200b ＋ 𝑦′; norm（𝐴, “nuc”） ∗ 2 − ﬁt – norm(A, ‘fro’)"
    assert function(pasted).results == function("fit = x' @ M + y'; norm(A, 'nuc') * 2 - fit - norm(A)").results


PIECES = """( ) [ ] , : = + - * / ** @ ^ ' .T I 0 1 -1 0.5 n A x None "ij" // ... ; d def rule return via start const
sum block concat eye solve qr svd diag kron min vector spd axis=0 [0] [1:] () [] ᵀ ² \\ #"""


def mutated(source, rng):
    tokens = re.findall(r"\w+|\s+|.", source)
    names = [token for token in tokens if token.isidentifier()]
    for _ in range(rng.choice([1, 1, 2, 3])):
        at = rng.randrange(len(tokens))
        if tokens[at].isidentifier() and rng.random() < 0.7:
            tokens[at] = rng.choice([*names, "I", "0", "2", f"{tokens[at]}.T", f"{tokens[at]}[0]", f"[{tokens[at]}]"])
        else:
            tokens[at : at + rng.randrange(2)] = [rng.choice(["", "\n", *PIECES.split()])]
    return "".join(tokens)


def test_mutated_programs_load_or_get_a_placed_fault(rounds=1500, seed=0):
    rng = random.Random(seed)
    text = "\n".join(map(sample_programs.source, sample_programs.TOPICS))
    blocks = re.findall(r"(?m)^(?:def|rule) .*\n(?: .*\n)+", text)
    loaded = 0
    for _ in range(rounds):
        block = rng.choice(blocks)
        source = mutated(block if rng.random() < 0.7 else block.partition("\n")[2], rng)
        try:
            loaded += bool(load(source, syntax=rng.choice(["python", "python", "matlab"])))
        except MatcalcError as error:
            assert error.place and error.hint and "^" in str(error), source
    assert 0 < loaded < rounds
