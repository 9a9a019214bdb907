"""Peak memory of the Gaussian process likelihood's value and gradient"""

from ..contestants import workload_call
from ..measuring import Effort, Field, resident_peak
from ..tables import Table, at_most
from ..workloads import HEADLINE, WORKLOADS


def run(effort: Effort) -> Table:
    matrix_bytes = 8 * WORKLOADS[HEADLINE].sizes["n"] ** 2
    with Field(workload_call, ["numpy", "PyTorch", "JAX"]) as field:
        field.compare(HEADLINE)
        rounds = [field.ask(resident_peak, HEADLINE) for _ in range(effort.rounds)]
    table = Table(["Code", "Peak beyond the arguments, in n² numbers"])
    for who in rounds[0]:
        peak = max(peaks[who] for peaks in rounds) / matrix_bytes
        table.add(*(("matcalc", at_most(peak, 2.5)) if who == "numpy" else (who, peak)))
    return table
