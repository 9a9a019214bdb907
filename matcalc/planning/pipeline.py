"""The stages of planning, in their order. `plan` runs them for one mode of a function.

1. Lowering (`lowering/`) surveys the formulas and drafts their steps, with factorizations from `solvers/`.
2. `variants.py` has that done at several sizes, and keeps the drafts that win somewhere.
3. The passes that `passes` lists rewrite each draft.
4. Scheduling (`passes/schedule.py`) puts its steps in order, and reuses their buffers.

`invariance.py` comes before all of these, and before the function is differentiated.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ..algebra import Program, Size
from . import variants
from .costs import ENTRIES_PER_ROW, Trial, as_text, leading, uncounted
from .graph import Draft
from .passes import buffers, common, folding, fusion, peepholes, rows, tuning
from .passes.schedule import Block, Scheduler, Spelling
from .passes.usage import at_each_step
from .steps import STORED, Value, walk
from .style import Style

Pass = Callable[[Draft], None]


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
    compiler: Pass | None = None,
) -> list[Variant]:
    """`products` are the modes from which a Hessian or Jacobian with no closed form may be assembled.

    `compiler` is a back end's own pass, which may put calls of compiled code in place of steps.
    """
    style, by_price = style or Style(), dict[Size, Variant]()
    for draft, price in variants.drafts(program, products, style):
        for run in passes(style, compiler):
            run(draft)
        variant = _scheduled(draft, price, style, spelling)
        by_price.setdefault(variant.price, variant)
    return list(by_price.values())


def passes(style: Style, compiler: Pass | None = None) -> Iterator[Pass]:
    yield peepholes.drop_idle_guards
    yield common.share_opposite_sums
    if style.tuned:
        yield at_each_step(tuning.add_in_place)
    if style.merged:
        yield at_each_step(peepholes.spare_product)
    yield at_each_step(partial(folding.fold_sum, into_products=style.merged))
    if style.merged:
        yield at_each_step(folding.fold_batch_sum)
        yield at_each_step(common.pull_out_factor)
        yield at_each_step(peepholes.merge_with_operand)
    if compiler:
        yield compiler
    if style.tuned and style.fused:
        yield at_each_step(tuning.contract_products)
        yield rows.run_by_rows
    if style.tuned:
        yield at_each_step(tuning.tune)
    if style.fused:
        yield partial(fusion.fuse, tuned=style.tuned)
    yield buffers.separate_results


def _scheduled(draft: Draft, price: Size | None, style: Style, spelling: Spelling) -> Variant:
    flops, besides = leading(walk(draft.roots)), uncounted(walk(draft.roots))
    block = Scheduler(style.in_place, draft.pullback, spelling).block((), draft.guards, draft.result, set())
    price = _with_stored_entries_guessed(price or flops, draft.arguments)
    return Variant(draft.arguments, draft.tangents, draft.batch, block, draft.pullback, flops, price, besides)


def _with_stored_entries_guessed(price: Size, arguments: Sequence[Value]) -> Size:
    """A price is compared at run time, before the patterns of sparse temporaries are known."""
    longest = max((size for argument in arguments for size in argument.shape), key=Trial(), default=Size.of(1))
    return price.substitute(dict.fromkeys(STORED.names, ENTRIES_PER_ROW * longest))


def cost(program: Program) -> str:
    """The leading flop count."""
    return describe_cost(plan(program, style=Style(tuned=True))) if program.derivatives is not None else ""


def describe_cost(found: Sequence[Variant]) -> str:
    counts = list(dict.fromkeys(as_text(variant.flops) for variant in found))
    return counts[0] if len(counts) == 1 else f"min({', '.join(counts)})"
