"""A program's plan: its steps, and other orders of them for the sizes at which those are much cheaper."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod

from ..algebra import Program, Size, substitute, symbol
from . import buffers, common, peepholes
from .costs import TYPICAL, Trial, as_text, leading, uncounted
from .drafts import Draft, draft
from .folding import fold_batch_sum, fold_sum
from .fusion import fuse
from .operators import ENTRIES_PER_ROW
from .schedule import Block, Scheduler, Spelling
from .steps import STORED, Value, walk
from .tuning import add_in_place, tune
from .usage import Usage

# Another order earns a branch if, at some sizes, it is this many times as fast as all the others.
_GAIN = 1.4
_MOST_VARIANTS = 3
_SMALL, _MIDDLING, _LARGE = TYPICAL // 30, TYPICAL // 2, TYPICAL * 10

# How many steps may be drafted, or pairs of choices weighed, in search of other orders.
_EFFORT = 2500


@dataclass(frozen=True)
class Style:
    """What a target's arrays allow."""

    in_place: bool = False  # dead temporaries are overwritten
    fused: bool = False  # entry-wise chains go through `_blockwise`
    tuned: bool = False  # there are the kernels that pay on a CPU, such as `_refined_lu`
    differentiated: bool = False  # a framework may differentiate the steps themselves
    merged: bool = True  # a step joins its only reader, as a scale or an addend joins a product

    def trial(self, sizes: Mapping[str, int] | None = None) -> Trial:
        return Trial(sizes, self.differentiated, self.tuned)


@dataclass(frozen=True)
class Variant:
    """One straight-line body. The one with the least `price` runs."""

    arguments: list[Value]
    tangents: list[Value]
    batch: Value
    block: Block
    pullback: Value | None
    flops: Size
    price: Size
    uncounted: list[str]  # the work that `flops` leaves out


def plan(
    program: Program,
    products: Sequence[Program] = (),
    style: Style | None = None,
    spelling: Spelling = lambda step: step.kernel,
) -> list[Variant]:
    """`products` are the modes from which a Hessian or Jacobian with no closed form may be assembled."""
    style, program = style or Style(), _with_sparse_cotangents(program)
    if products:
        counts = [sum((prod(seed.axes, start=Size.of(1)) for seed in mode.seeds), Size.of(0)) for mode in products]
        useful = [(mode, count) for mode, count in zip(products, counts) if count.constant == 1][:1]
        useful = useful or [
            (mode, count) for i, (mode, count) in enumerate(zip(products, counts)) if count not in counts[:i]
        ]
        if all(count.constant is not None for _, count in useful):
            useful = [min(useful, key=lambda pair: pair[1].constant or 0)]
        trial = style.trial()
        return [_finish(draft(program, trial, products=mode), style, spelling, count) for mode, count in useful]
    variants = [_finish(found, style, spelling) for found in _drafts(program, style)]
    return list({variant.price: variant for variant in reversed(variants)}.values())[::-1]


def cost(program: Program) -> str:
    """The leading flop count."""
    return describe_cost(plan(program, style=Style(tuned=True))) if program.derivatives is not None else ""


def describe_cost(variants: Sequence[Variant]) -> str:
    counts = list(dict.fromkeys(as_text(variant.flops) for variant in variants))
    return counts[0] if len(counts) == 1 else f"min({', '.join(counts)})"


def _with_sparse_cotangents(program: Program) -> Program:
    """The cotangent of a sparse result is held as a sparse matrix too."""
    pairs = zip(program.seeds, program.values) if program.mode == "vjp" else ()
    held = {seed: symbol(seed.attr.name, seed.shape, ["sparse"], "cotangent") for seed, x in pairs if x.has("sparse")}
    if not held:
        return program
    guards = tuple(replace(guard, args=tuple(substitute(guard.args, held))) for guard in program.guards)
    seeds, derivatives = (tuple(substitute(nodes or (), held)) for nodes in (program.seeds, program.derivatives))
    return replace(program, seeds=seeds, derivatives=derivatives, guards=guards)


def _drafts(program: Program, style: Style) -> list[Draft]:
    """Few drafts, such that at all trial sizes one of them is about the best."""
    typical = style.trial()
    first = draft(program, typical)
    budget = _EFFORT // (len(list(walk(first.roots))) + typical.effort // 2)
    if not typical.contested or not budget:
        return [first]
    guesses = [{}, *_guesses(sorted(typical.contested), budget)]
    found = [first]
    for guess in guesses:
        orders = [False] * bool(guess) + [True] * (program.mode != "value" and (not guess or len(guesses) < 6))
        found += [draft(program, style.trial(guess), values_first) for values_first in orders]
    costs = [[trial.total(values) for trial in map(Trial, guesses)] for values in (list(walk(d.roots)) for d in found)]
    best = [max(min(column), 1.0) for column in zip(*costs)]

    def regrets(chosen: list[int]) -> list[float]:
        return [min(costs[i][j] for i in chosen) / least for j, least in enumerate(best)]

    chosen: list[int] = []
    while not chosen or (max(regrets(chosen)) > _GAIN and len(chosen) < _MOST_VARIANTS):
        chosen.append(min(range(len(found)), key=lambda i: round(prod(regrets([*chosen, i])), 4)))
    return [found[i] for i in dict.fromkeys(chosen)]


def _guesses(names: list[str], budget: int) -> list[dict[str, int]]:
    def mixtures() -> Iterator[dict[str, int]]:
        for special, usual in (_SMALL, _LARGE), (_LARGE, _SMALL):
            yield from ({name: special if name == one else usual for name in names} for one in names)
        if len(names) == 2:
            yield from ({name: _MIDDLING if name == one else TYPICAL for name in names} for one in names)
        if len(names) == 4:
            yield from (dict(zip(names, sizes)) for sizes in product((_SMALL, _LARGE), repeat=4))

    mixed = {tuple(guess.values()): guess for guess in mixtures() if len(set(guess.values())) > 1}
    return list(mixed.values())[:budget]


def _finish(found: Draft, style: Style, spelling: Spelling, price: Size | None = None) -> Variant:
    found.graph.sharing = False
    peepholes.drop_idle_guards(found)
    common.share_opposite_sums(Usage(found))
    rules: Sequence[Callable[[Usage, Value], None]]
    rules = peepholes.spare_product, fold_sum, fold_batch_sum, common.pull_out_factor, peepholes.merge_with_operand
    rules = rules if style.merged else (partial(fold_sum, into_products=False),)
    for rule in (add_in_place, *rules, tune) if style.tuned else rules:
        Usage(found).rewrite(rule)
    flops = leading(walk(found.roots))
    besides = uncounted(walk(found.roots))
    if style.fused:
        fuse(Usage(found), style.tuned)
    buffers.separate_results(found)
    block = Scheduler(style.in_place, found.pullback, spelling).block((), found.guards, found.result, set())
    price = _with_stored_entries_guessed(price or flops, found.arguments)
    return Variant(found.arguments, found.tangents, found.batch, block, found.pullback, flops, price, besides)


def _with_stored_entries_guessed(price: Size, arguments: Sequence[Value]) -> Size:
    """A price is compared at run time, before the patterns of sparse temporaries are known."""
    longest = max((size for argument in arguments for size in argument.shape), key=Trial(), default=Size.of(1))
    return price.substitute(dict.fromkeys(STORED.names, ENTRIES_PER_ROW * longest))
