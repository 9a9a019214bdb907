"""Finds regions: steps that are aligned along one axis, so that their arrays can be formed a few rows at a time."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from ..costs import TYPICAL
from ..graph import Draft
from ..steps import INPUT, Value
from .alignment import Cut, Region, cuts, is_embedding, stored, true_rank
from .fusion import is_cheap
from .row_calls import merge
from .usage import Usage

# With fewer entry-wise steps than this before them, the adjoints of slices gain too little from blocks.
_WORTH_EMBEDDING = 4


def run_by_rows(draft: Draft) -> None:
    usage, tried = Usage(draft), set[Value]()
    for seed in list(filter(_is_seed, usage.values)):
        if seed in tried or seed not in usage.readers:
            continue
        # Of equal choices the first is taken, and the first axis is most often the outermost in memory.
        choices = sorted(cuts(seed), key=lambda cut: min(cut.operands.items()))
        families = [_aligned_with(usage, seed, cut) for cut in choices]
        steps = max(families, key=lambda steps: _gain(usage, steps), default={})
        tried.update(steps)
        # From the last, so that what it takes again is no longer asked of the earlier ones.
        for stage in reversed(_stages(usage, steps)):
            region = _with_repeats(usage, stage, steps)
            if _spared(usage, region) and merge(usage.graph, region, _outputs(usage, region)):
                usage = Usage(draft)


def _is_seed(step: Value) -> bool:
    return is_embedding(step) or (_is_reduction(step) and any(true_rank(arg) > 1 for arg in step.args))


def _is_reduction(step: Value) -> bool:
    """Totals are left out, since `fuse` takes those block by block."""
    return bool(step.kernel and step.rank) and not is_embedding(step)


def _aligned_with(usage: Usage, seed: Value, cut: Cut) -> Region:
    """All the steps that the seed's cut carries over to, through operands and readers."""
    found, pending, home = {seed: cut}, [seed], usage.region(seed)

    def offer(step: Value, fitting: Iterable[Cut]) -> None:
        if step not in found and usage.region(step) == home and (cut := next(iter(fitting), None)):
            found[step] = cut
            pending.append(step)

    while pending:
        step = pending.pop()
        operands, result = found[step]
        for at, axis in operands.items():
            offer(step.args[at], (cut for cut in cuts(step.args[at]) if cut.result == axis))
        for reader in usage.readers[step] if result else ():
            if reader not in found:
                offer(reader, (cut for cut in cuts(reader) if cut.operands.get(reader.args.index(step)) == result))
    return {step: found[step] for step in usage.values if step in found}


def _follows(steps: Region, reader: Value, arg: Value) -> bool:
    """Whether a block of the reader needs no more of its operand than the same block."""
    if reader not in steps or arg not in steps or steps[arg].result is None:
        return False
    return all(steps[reader].operands.get(at) == steps[arg].result for at, x in enumerate(reader.args) if x is arg)


def _stages(usage: Usage, steps: Region) -> list[list[Value]]:
    """A step that needs the whole of another goes into a later stage. Entry-wise steps wait for their readers."""

    def waits_for(reader: Value, arg: Value) -> bool:
        # Embeddings that add to one another fill one array together.
        continues = reader in steps and reader.calls("_add_embedded") and arg is reader.args[0] and is_embedding(arg)
        return arg in steps and not (_follows(steps, reader, arg) or (continues and usage.counts[arg] == 1))

    stage: dict[Value, int] = {}
    for value in usage.values:
        stage[value] = max((stage[arg] + waits_for(value, arg) for arg in value.args), default=0)
    for step in reversed(steps):
        readers = usage.readers[step]
        if not step.kernel and usage.counts[step] == len(readers) and all(_follows(steps, x, step) for x in readers):
            stage[step] = min(stage[reader] for reader in readers)
    return [list(group) for _, group in groupby(sorted(steps, key=stage.__getitem__), stage.__getitem__)]


def _with_repeats(usage: Usage, stage: list[Value], steps: Region) -> Region:
    """A stage, with the steps of earlier ones that cost less to take again than to store."""
    wanted = {step for step in stage if step in usage.readers}
    for step in reversed(steps):
        if step in wanted:
            aligned = (arg for arg in step.args if _follows(steps, step, arg))
            wanted.update(arg for arg in aligned if _is_repeatable(usage, arg))
    return {step: cut for step, cut in steps.items() if step in wanted}


def _is_repeatable(usage: Usage, step: Value) -> bool:
    """Whether a step is cheap, and need not be stored if each region that reads it takes it again."""
    if step.is_view:
        return True
    if not (step.is_entrywise and is_cheap(step) and true_rank(step) > 1 and _is_read_in_blocks(usage, step)):
        return False
    return all(true_rank(arg) < true_rank(step) or stored(arg).action is INPUT for arg in step.args)


def _is_read_in_blocks(usage: Usage, value: Value) -> bool:
    readers = usage.readers[value]
    near = (cuts(x) and usage.region(x) == usage.region(value) for x in readers)
    views = (_is_read_in_blocks(usage, x) for x in readers if x.is_view)
    return usage.counts[value] == len(readers) and all(near) and all(views)


def _escapes(usage: Usage, region: Region, value: Value) -> bool:
    """Whether a step outside the region reads the value, or something that is taken again from it."""
    readers = usage.readers[value]
    outside = (x not in region or (_is_repeatable(usage, x) and _escapes(usage, region, x)) for x in readers)
    return usage.counts[value] > len(readers) or any(outside)


def _gain(usage: Usage, steps: Region) -> int:
    """A second reading costs less than an array that is written and then read."""
    regions = [_with_repeats(usage, stage, steps) for stage in _stages(usage, steps)]
    spared = {x: 4 if x in region else 1 for region in regions for x in _spared(usage, region)}
    return sum(weight * TYPICAL ** true_rank(x) for x, weight in spared.items())


def _spared(usage: Usage, region: Region) -> set[Value]:
    """The arrays that need not be stored, or read twice, and that `fuse` alone would not spare."""
    embeds = sum(step.is_entrywise for step in region) >= _WORTH_EMBEDDING
    reads = Counter[Value]()
    for step, cut in region.items():
        operands = {stored(step.args[at]) for at in cut.operands}
        if _is_reduction(step):
            reads.update(x for x in operands if true_rank(x) > 1)
        elif is_embedding(step) and embeds:
            reads.update(x for x in operands if x in region)
    unstored = {x for x in reads if x in region and (_is_repeatable(usage, x) or not _escapes(usage, region, x))}
    return unstored | {x for x in reads if x not in region and reads[x] > 1}


def _outputs(usage: Usage, region: Region) -> list[Value]:
    return [step for step in region if not _is_repeatable(usage, step) and _escapes(usage, region, step)]
