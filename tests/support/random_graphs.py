"""Random well-conditioned graphs over every structure that the planner treats specially."""

import random
from fractions import Fraction

from matcalc import algebra as a
from matcalc.algebra import UNIT, Function, Param, Size

M, N, K = map(Size.of, "mnk")
SIZES = {"m": 5, "n": 4, "k": 2}

PARAMS = {
    "A": ("matrix", N, N),
    "B": ("matrix", M, N),
    "C": ("matrix", N, K),
    "S": ("spd", N, N),
    "P": ("spd", K, K),
    "L": ("lower", N, N),
    "U": ("upper", N, N),
    "D": ("diagonal", N, N),
    "x": ("vector", N),
    "y": ("vector", M),
    "d": ("positive", N),
    "s": ("positive",),
    "t": ("scalar",),
}


class Builder:
    def __init__(self, seed):
        self.rng, self.made = random.Random(seed), {}
        self.params = [
            Param(a.symbol(name, a.shape_of(*axes), a.KINDS[kind]), kind) for name, (kind, *axes) in PARAMS.items()
        ]
        self.symbols = {param.name: param.symbol for param in self.params}

    def function(self, depth=3):
        results = [self.node(self.size(), self.size(), depth) for _ in range(self.rng.randint(1, 3))]
        results = [a.transpose(x) if x.is_row else x for x in results]
        return Function("f", tuple(self.params), tuple(results), is_tuple=True)

    def size(self):
        return self.rng.choice([M, N, N, N, K, UNIT])

    def node(self, m, n, depth):
        pool = self.made.setdefault((m, n), [])
        if pool and self.rng.random() < 0.3:
            return self.rng.choice(pool)
        pool.append(self.rng.choice(self.forms(m, n, depth - 1))() if depth > 0 else self.leaf(m, n))
        return pool[-1]

    def leaf(self, m, n):
        found = [x for x in self.symbols.values() if x.shape == (m, n)]
        found += [a.transpose(x) for x in self.symbols.values() if x.shape == (n, m)]
        if not found or self.rng.random() < 0.1:
            return a.matmul(self.leaf(m, N), self.leaf(N, n)) if N not in (m, n) else a.ones((m, n))
        return self.rng.choice(found)

    def invertible(self, n, depth):
        X, s = self.node(n, self.size(), depth), self.symbols["s"]
        forms = [a.add(a.matmul(X, a.transpose(X)), a.mul(s, a.eye(n)))]
        if n == N:
            forms += [self.symbols[name] for name in "ASLUD"]
            forms += [a.add(a.matmul(X, a.transpose(X)), a.diag(self.symbols["d"]))]
        chosen = self.rng.choice(forms)
        return self.rng.choice([chosen, chosen, a.transpose(chosen), a.mul(s, chosen)])

    def forms(self, m, n, depth):
        rng, k = self.rng, self.size()
        weight = Fraction(rng.choice([-3, -1, 1, 1, 2]), rng.choice([1, 1, 2, 3]))

        def any_(rows=m, columns=n):
            return self.node(rows, columns, depth)

        def sandwich(middle):
            X = any_(k, m)
            return a.matmul(a.transpose(X), middle, X)

        forms = [
            lambda: a.matmul(any_(m, k), any_(k, n)),
            lambda: a.matmul(any_(m, k), any_(k, N), any_(N, n)),
            lambda: a.combine([(weight, any_()), (1, any_())]),
            lambda: a.combine([(weight, any_()), (-1, a.matmul(any_(m, k), any_(k, n))), (1, any_())]),
            lambda: a.mul(any_(), any_()),
            lambda: a.mul(any_(UNIT, UNIT), any_()),
            lambda: a.divide(a.power(any_(), rng.choice([2, 3])), self.symbols["s"]),
            lambda: a.apply(rng.choice(["tanh", "sin", "sigmoid"]), any_()),
            lambda: a.transpose(any_(n, m)),
            lambda: a.matmul(a.inv(self.invertible(m, depth)), any_()),
            lambda: a.matmul(any_(), a.inv(self.invertible(n, depth))),
            lambda: a.matmul(any_(m, k), a.ones((k, n))),
            lambda: a.matmul(a.diag(any_(m, UNIT)), any_()),
            lambda: a.matmul(self.selection(m), any_(), a.transpose(self.selection(n))),
        ]
        if m == n:
            forms += [
                lambda: a.inv(self.invertible(n, depth)),
                lambda: a.sym(any_()),
                lambda: a.skew(any_()),
                lambda: a.add(any_(), a.scale(weight, a.eye(n))),
                lambda: a.add(any_(), a.diag(any_(n, UNIT))),
                lambda: sandwich(a.eye(k)),
                lambda: sandwich(a.inv(self.invertible(k, depth))),
                lambda: sandwich(a.diag(any_(k, UNIT))),
            ]
        if not m.unit and not n.unit:
            forms.append(lambda: a.tri(any_(), *rng.choice([(1, 1, 0), (0, 1, 1), (1, Fraction(1, 2), 0)])))
        if n.unit:
            forms += [lambda: a.diagpart(any_(m, m))] * 2
        if m.unit and n.unit:
            forms += [lambda: a.trace(any_(k, k))] * 4 + [
                lambda: a.inner(any_(k, N), any_(k, N)),
                lambda: a.logabsdet(self.invertible(k, depth)),
                lambda: a.det(self.invertible(k, depth)),
                lambda: a.mul(a.size(N), any_()),
            ]
        return forms

    def selection(self, n):
        """A square matrix that slices and embeds again."""
        if n.unit:
            return a.number(1)
        spans = [(UNIT, 0, 1), (UNIT, n - 1, 1), (n - 1, 0, 1), (n - 1, 1, 1), (n - 1, n - 1, -1), (n // 2, 1, 2)]
        first = self.rng.choice(spans)
        second = self.rng.choice([span for span in spans if span[0] == first[0]])
        return a.matmul(a.select(n, *first), a.transpose(a.select(n, *second)))
