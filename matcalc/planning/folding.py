"""Steps that only one other step reads are merged into it: sums and scalars into BLAS's alpha and beta, and so on."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

from .drafts import Draft
from .values import ONE, TRANSPOSED, Term, Value, terms_of_sum, walk

# Kernels that add to an addend, in the order in which they do. The symmetric ones need a symmetric addend.
_SYMMETRIC = ("_gram", "_symmetric_product", "_symmetric_outer")
_GENERAL = ("_matmul", "_matvec", "_outer")
_SCALED = ("_tri_matmul", "_weighted_gram", "_sym")
_SUMMING = ("_symmetric_outer", *_GENERAL)

# A guard is idle where one of these steps, which refuse the same matrices, is taken anyway.
_IMPLYING = {
    "_require_regular": ("_lu_solve", "_lu_solve_vector", "_lu_inverse", "_lu_logdet"),
    "_require_diagonal": ("_tri_solve", "_tri_solve_vector", "_tri_inverse"),
    "_require_pivots": ("_diagonal_logdet",),
}


class Usage:
    """How often each value is read, and in which function's body it will be computed."""

    def __init__(self, draft: Draft) -> None:
        self.values = list(walk(draft.roots))
        self.counts = Counter(arg for value in self.values for arg in value.args) + Counter(draft.roots)
        self.forward = draft.forward()
        self.bound = {param for value in self.values if value is not draft.pullback for param in value.params}

    def region(self, value: Value) -> Hashable:
        return value in self.forward, self.bound and value.sources & self.bound or None

    def only_for(self, value: Value, reader: Value) -> bool:
        return self.counts[value] == 1 and self.region(value) == self.region(reader)


def fold(draft: Draft) -> None:
    draft.graph.sharing = False
    _drop_idle_guards(draft)
    for rewrite in _Folder.sum, _Folder.batch_sum, _Folder.peephole:
        folder = _Folder(draft)
        live = set(draft.roots)
        for value in reversed(folder.usage.values):
            if value in live:
                rewrite(folder, value)
                live.update(folder.reads(value))


def _drop_idle_guards(draft: Draft) -> None:
    def untransposed(value: Value) -> Value:
        return value.args[0] if value.form == TRANSPOSED else value

    taken = {(v.form, untransposed(v.args[0])) for v in draft.forward() if v.op == "kernel" and v.args}
    draft.guards = [
        guard
        for guard in dict.fromkeys(draft.guards)
        if not any((kernel, untransposed(guard.args[0])) in taken for kernel in _IMPLYING.get(guard.form, ()))
    ]
    if draft.pullback:
        result, *guards = draft.pullback.args
        inside = {(v.form, untransposed(v.args[0])) for v in walk([result]) if v.op == "kernel" and v.args} | taken
        kept = [g for g in guards if not any((k, untransposed(g.args[0])) in inside for k in _IMPLYING.get(g.form, ()))]
        draft.pullback.args = (result, *dict.fromkeys(kept))


class _Folder:
    def __init__(self, draft: Draft) -> None:
        self.g, self.usage = draft.graph, Usage(draft)
        self.known = set(self.usage.values)

    def reads(self, value: Value) -> list[Value]:
        """The values from before this pass that a step reads, directly or through new steps."""
        fresh = [value, *walk(value.args, skip=self.known.__contains__)]
        return [arg for step in fresh for arg in step.args if arg in self.known]

    def _again(self, kernel: Value, name: str = "", *operands: Any, **options: Any) -> Value:
        """A call like this one, with other options."""
        options = {
            key: x for key, x in (kernel.options | options).items() if key == "C" or getattr(x, "number", 0) != 1
        }
        call = self.g.kernel(name or kernel.form, *(operands or kernel.operands), shape=kernel.shape, **options)
        call.flops, call.symmetric = kernel.flops, kernel.symmetric and "C" not in options
        return call

    def _owned(self, value: Value, reader: Value) -> Value | None:
        """The call that gives this value, if nothing else reads it."""
        if not self.usage.only_for(value, reader):
            return None
        if value.form == TRANSPOSED and value.args[0].calls("_matmul", "_outer") and not value.args[0].keywords:
            inner = value.args[0]
            if self.usage.only_for(inner, reader):
                operands = map(self.g.transposed, reversed(inner.args))
                return self.g.kernel(inner.form, *operands, shape=value.shape, flops=inner.flops)
        return value

    def _terms(self, total: Value, reader: Value) -> list[Term]:
        """A sum's terms, with inner sums opened where that moves no subtraction of stored arrays."""
        found = []
        for term in terms_of_sum(total):
            if term.value.op == "sum" and self.usage.only_for(term.value, reader):
                inner = self._terms(term.value, reader)
                stored = sum(not self._is_product(t.value, reader) for t in inner)
                if stored == 0 or len(inner) == 1 or (stored == 1 and len(total.weights) == 1):
                    for weight, scalar, value in inner:
                        both = self.g.multiply(term.scalar, scalar) if scalar else term.scalar
                        found.append(Term(term.weight * weight, both, value))
                    continue
            found.append(term)
        return found

    def _is_product(self, value: Value, reader: Value) -> bool:
        owned = self._owned(value, reader)
        return owned is not None and owned.calls(*_SYMMETRIC, *_GENERAL) and not owned.keywords

    def sum(self, total: Value) -> None:
        if total.op != "sum":
            return
        g = self.g
        diagonal, products, stored, loose = [], [], [], []
        for term in self._terms(total, total):
            value, owned = term.value, self._owned(term.value, total)
            if value.calls("_diag", "_eye"):
                diagonal.append(term._replace(value=value.args[0] if value.form == "_diag" else g.lift(1)))
            elif owned and self._is_product(value, total):
                products.append(term._replace(value=owned))
            elif owned and owned.calls(*_SCALED):
                alpha = g.times(term.weight, term.scalar)
                scaled = self._again(owned, "_sym", owned.args[0], alpha) if owned.form == "_sym" else None
                stored.append(Term(ONE, None, scaled or self._again(owned, alpha=alpha)))
            else:
                (stored if value.shape == total.shape else loose).append(term)
        terms = self._accumulate(products, stored) + loose if products else stored + loose
        result = g.written_out(terms) if terms else None
        if diagonal:
            d = g.written_out(diagonal)
            if result is None:
                identity = next((t.value for t in self._terms(total, total) if t.value.calls("_eye")), None)
                result = (
                    g.entrywise("*", d, identity)
                    if identity and not d.rank
                    else g.kernel("_diag", d, shape=total.shape)
                )
            elif result.shape != total.shape:
                result = g.written_out(self._terms(total, total))
            else:
                result = g.kernel("_add_diagonal", result, g.spread(d, 1), shape=total.shape)
        assert result is not None
        total.become(result, alias=result in self.known)

    def _accumulate(self, products: list[Term], stored: list[Term]) -> list[Term]:
        g, after = self.g, []
        products.sort(key=lambda term: (*_SYMMETRIC, *_GENERAL).index(term.value.form))
        if products[0].value.form in _SYMMETRIC:
            after = [term for term in stored if not term.value.symmetric]
            stored = [term for term in stored if term.value.symmetric]
        addend = stored[0] if len(stored) == 1 else Term(ONE, None, g.written_out(stored)) if stored else None
        for weight, scalar, product in products:
            options = {"C": addend.value, "beta": g.times(addend.weight, addend.scalar)} if addend else {}
            if addend and product.form == "_matvec":
                options = {"y": options["C"], "beta": options["beta"]}
            addend = Term(ONE, None, self._again(product, alpha=g.times(weight, scalar), **options))
        return [addend, *after] if addend else after

    def batch_sum(self, total: Value) -> None:
        """Sum a shared argument's gradient inside its products, so that no stack of them is formed."""
        if total.calls("_sum_to") and self._takes_sum(total.args[0], total):
            total.become(self._summed(total.args[0], total, self.g.lift(1)))

    def _takes_sum(self, value: Value, total: Value) -> bool:
        if not self.usage.only_for(value, total) or value.shape != total.shape:
            return False
        if value.calls("_sym", "_tril", "_triu", "_tri"):
            return self._takes_sum(value.args[0], total)
        if value.op == "entrywise" and value.form in ("+", "-") and all(x.shape == total.shape for x in value.args):
            return any(self._takes_sum(x, total) for x in value.args)
        return value.calls(*_SUMMING)

    def _summed(self, value: Value, total: Value, scale: Value) -> Value:
        g, (_, like, _, batch) = self.g, total.args
        if not self._takes_sum(value, total):
            return self._again(total, "_sum_to", value, *total.args[1:], alpha=scale)
        if value.op == "entrywise":
            return g.entrywise(value.form, *(self._summed(x, total, scale) for x in value.args))
        if value.form == "_sym" and not value.args[1].static:
            return self._again(value, "", self._summed(value.args[0], total, g.multiply(scale, value.args[1])), 1)
        if not value.calls(*_SUMMING):
            return self._again(value, "", self._summed(value.args[0], total, scale), *value.operands[1:])
        options, one = value.options, g.lift(1)
        changes = {"alpha": g.multiply(scale, options.get("alpha", one))}
        for key in {"C", "y"} & set(options):
            beta = g.multiply(scale, options.get("beta", one))
            inside, outside = (one, beta) if beta.static else (beta, one)
            changes |= {key: self._summed(options[key], total, inside), "beta": outside}
        return self._again(value, f"{value.form}_to", *value.operands, like, batch, **changes)

    def peephole(self, value: Value) -> None:
        g = self.g
        first = value.args[0] if value.args and self.usage.only_for(value.args[0], value) else None
        if first and value.calls("_sym") and first.calls("_matmul", "_outer") and not first.keywords:
            A, B = (
                map(g.as_column, first.args) if first.form == "_outer" else (first.args[0], g.transposed(first.args[1]))
            )
            value.become(self._again(first, "_symmetrized_product", A, B, alpha=value.args[1]))
        elif first and value.calls("_sum", "_row_sums", "_column_sums") and first.op == "entrywise":
            self._sum_of_products(value, first)
        elif value.op == "entrywise":
            for arg in value.args:
                if arg.calls("_outer") and not arg.keywords and self.usage.only_for(arg, value):
                    arg.become(g.entrywise("*", g.as_column(arg.args[0]), g.as_row(arg.args[1])))

    def _sum_of_products(self, total: Value, product: Value) -> None:
        g = self.g
        is_square = product.form == "**" and product.args[1].number == 2
        pair = [product.args[0]] * 2 if is_square else list(product.args)
        if (is_square or product.form == "*") and all(x.shape == product.shape for x in pair):
            pair = [g.transposed(x, total.form == "_column_sums") for x in pair]
            name = "_inner" if product.rank - total.rank == 2 else "_dot"
            total.become(g.kernel(name, *pair, shape=total.shape, flops=total.flops * 2))
