"""What a target asks of its plans."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Style:
    in_place: bool = False  # dead temporaries are overwritten
    fused: bool = False  # entry-wise chains go through `_blockwise`
    tuned: bool = False  # there are the kernels that pay on a CPU, such as `_refined_lu`
    differentiated: bool = False  # a framework may differentiate the steps themselves
    merged: bool = True  # a step joins its only reader, as a scale or an addend joins a product
