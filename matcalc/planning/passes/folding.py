"""Sums and scalars move into the products that only they read: into BLAS's alpha and beta, and into batch sums."""

from ...algebra import Size
from ..graph import ONE, Graph, Term, terms_of_sum
from ..steps import ADD, SUBTRACT, TRANSPOSE, Sum, Value
from .usage import Usage

# Kernels that add to an addend, in the order in which they do. The symmetric ones need a symmetric addend.
_SYMMETRIC = ("_gram", "_symmetric_product", "_symmetrized_product", "_symmetric_outer")
_GENERAL = ("_matmul", "_matvec", "_outer")
_SCALED = ("_tri_matmul", "_weighted_gram")
_SUMMING = ("_symmetric_outer", *_GENERAL)


def fold_sum(usage: Usage, total: Value, into_products: bool = True) -> None:
    if not isinstance(total.action, Sum):
        return
    g, terms = usage.graph, _opened(usage, total, total)
    diagonal = [term for term in terms if term.value.calls("_diag", "_eye")]
    others = [term for term in terms if term not in diagonal]
    others = _accumulated(usage, others, total) if into_products else others
    result = g.written_out(others) if others else None
    if diagonal:
        d = g.written_out(t._replace(value=t.value.args[0] if t.value.calls("_diag") else g.lift(1)) for t in diagonal)
        if result is not None and result.shape == total.shape:
            result = g.kernel("_add_diagonal", result, g.spread(d, 1), shape=total.shape)
        elif result is None and d.rank:
            result = g.kernel("_diag", d, shape=total.shape)
        else:
            result = None
    result = result or g.written_out(terms)
    total.become(result, alias=result in usage.readers)


def _opened(usage: Usage, total: Value, reader: Value) -> list[Term]:
    """A sum's terms, with inner sums opened where that reorders no subtraction of stored arrays."""
    found = []
    for term in terms_of_sum(total):
        if isinstance(term.value.action, Sum) and usage.only_for(term.value, reader):
            inner = _opened(usage, term.value, reader)
            stored = sum(not _product(usage, t.value, reader) for t in inner)
            if (stored == 0 and not term.value.grouped) or len(inner) == 1 or stored <= 1 == len(terms_of_sum(total)):
                for weight, scalar, value in inner:
                    both = usage.graph.multiply(term.scalar, scalar) if scalar else term.scalar
                    found.append(Term(term.weight * weight, both, value))
                continue
        found.append(term)
    return found


def _product(usage: Usage, value: Value, reader: Value) -> Value | None:
    """The product that gives this value, if it can take an addend and nothing else reads it."""
    if not usage.only_for(value, reader):
        return None
    if value.action is TRANSPOSE:
        inner = _product(usage, value.args[0], reader)
        if inner is None or not inner.calls("_matmul", "_outer"):
            return None
        operands = map(usage.graph.transposed, reversed(inner.args))
        return usage.graph.kernel(inner.kernel, *operands, shape=value.shape)
    # A sum over the batch can enter `_sym` of a product, but not the two as one kernel.
    if not any(x.calls("_sum_to") for x in usage.readers[reader]) and (both := symmetrized(usage, value, reader)):
        return both if value.args[1].number == 1 else None
    return value if value.calls(*_SYMMETRIC, *_GENERAL) and not value.keywords else None


def symmetrized(usage: Usage, value: Value, reader: Value) -> Value | None:
    """A Bᵀ + B Aᵀ in one call, if this value is a multiple of that and nothing else reads A Bᵀ."""
    g, product = usage.graph, value.args[0] if value.calls("_sym") else value
    if product is value or not product.calls("_matmul", "_outer") or product.keywords:
        return None
    A, B = product.args
    A, B = (g.as_column(A), g.as_column(B)) if A.rank == 1 else (A, g.transposed(B))
    return usage.again(product, "_symmetrized_product", A, B) if usage.only_for(product, reader) else None


def _accumulated(usage: Usage, terms: list[Term], total: Value) -> list[Term]:
    """The terms that are left to add entry by entry, once each product has been added to the one before."""
    g, products, stored = usage.graph, [], []
    for term in terms:
        value, product = term.value, _product(usage, term.value, total)
        if product:
            products.append(term._replace(value=product))
        elif value.calls("_sym", *_SCALED) and usage.only_for(value, total):
            alpha = g.times(term.weight, term.scalar)
            is_sym = value.calls("_sym")
            scaled = (
                usage.again(value, "", value.args[0], g.multiply(value.args[1], alpha))
                if is_sym
                else usage.again(value, alpha=alpha)
            )
            stored.append(Term(ONE, None, scaled))
        else:
            stored.append(term)
    if not products:
        return stored
    products = _stacked(usage.graph, products)
    products.sort(key=lambda term: (*_SYMMETRIC, *_GENERAL).index(term.value.kernel))
    any_will_do = products[0].value.kernel in _GENERAL
    first = [term for term in stored if term.value.shape == total.shape and (any_will_do or term.value.symmetric)]
    addend = first[:1] if len(first) < 2 else [Term(ONE, None, g.written_out(first))]
    for weight, scalar, call in products:
        options = {"alpha": g.times(weight, scalar)}
        for c, s, value in addend:
            options |= {"y" if call.calls("_matvec") else "C": value, "beta": g.times(c, s)}
        addend = [Term(ONE, None, usage.again(call, **options))]
    return addend + [term for term in stored if term not in first]


def _stacked(g: Graph, products: list[Term]) -> list[Term]:
    """Many outer products as one product of their stacked vectors, which passes over the result only once."""
    outers = [term for term in products if term.value.calls("_outer")]
    if len(outers) < 3:
        return products
    lefts = tuple(g.multiply(g.times(weight, scalar), call.args[0]) for weight, scalar, call in outers)
    (m, n), k = outers[0].value.shape, Size.of(len(outers))
    U = g.kernel("_concat", tuple(map(g.as_row, lefts)), axis=-2, rank=2, shape=(k, m))
    V = g.kernel("_concat", tuple(g.as_row(term.value.args[1]) for term in outers), axis=-2, rank=2, shape=(k, n))
    product = g.kernel("_matmul", g.transposed(U), V, shape=(m, n))
    return [Term(ONE, None, product), *(term for term in products if not term.value.calls("_outer"))]


def fold_batch_sum(usage: Usage, total: Value) -> None:
    """Sum a shared argument's gradient inside its products, so that no stack of them is formed."""
    if total.calls("_sum_to") and _takes_sum(usage, total.args[0], total):
        total.become(_summed(usage, total.args[0], total, usage.graph.lift(1)))


def _takes_sum(usage: Usage, value: Value, total: Value) -> bool:
    if not usage.only_for(value, total) or value.shape != total.shape:
        return False
    if value.calls("_sym", "_tril", "_triu", "_tri"):
        return _takes_sum(usage, value.args[0], total)
    if value.action in (ADD, SUBTRACT) and all(x.shape == total.shape for x in value.args):
        return any(_takes_sum(usage, x, total) for x in value.args)
    return value.calls(*_SUMMING)


def _summed(usage: Usage, value: Value, total: Value, scale: Value) -> Value:
    g, (_, like, _, batch) = usage.graph, total.args
    if not _takes_sum(usage, value, total):
        return usage.again(total, "", value, *total.args[1:], alpha=scale)
    if value.is_entrywise:
        return g.redo(value, *(_summed(usage, x, total, scale) for x in value.args))
    if value.calls("_sym") and not value.args[1].static:
        return usage.again(value, "", _summed(usage, value.args[0], total, g.multiply(scale, value.args[1])), 1)
    if not value.calls(*_SUMMING):
        return usage.again(value, "", _summed(usage, value.args[0], total, scale), *value.operands[1:])
    options, one = value.options, g.lift(1)
    changes = {"alpha": g.multiply(scale, options.get("alpha", one))}
    for key in {"C", "y"} & set(options):
        beta = g.multiply(scale, options.get("beta", one))
        inside, outside = (one, beta) if beta.static else (beta, one)
        changes |= {key: _summed(usage, options[key], total, inside), "beta": outside}
    return usage.again(value, f"{value.kernel}_to", *value.operands, like, batch, **changes)
