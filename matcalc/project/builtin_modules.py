"""The built-in rules as ready modules, one for each topic and target: `make generated` keeps `generated/` fresh."""

import sys
from itertools import groupby
from pathlib import Path

from .. import emit, language
from .outputs import Output, update

TARGETS = ("numpy", "cupy")


def outputs(folder: Path, target: str) -> list[Output]:
    library, found = language.library(), []
    for topic, names in groupby(library.names(), library.topic):
        text = emit.module([library.function(name) for name in names], target=target, origin=f"rules/{topic}.mc")
        path = folder / target / f"{topic}.py"
        found.append(Output(path, str(path), text))
    return found


if __name__ == "__main__":
    for written in update([output for target in TARGETS for output in outputs(Path(sys.argv[1]), target)]):
        print(f"wrote {written.name}")
