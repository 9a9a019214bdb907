"""Generated texts, and how the files on disk compare with them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from ..emit import MARK
from ..errors import MatcalcError
from ..files import write_whole


class State(Enum):
    CURRENT = "up to date"
    MISSING = "missing"
    STALE = "stale"
    FOREIGN = "not written by matcalc"


@dataclass(frozen=True)
class Output:
    path: Path
    name: str  # the path, as messages show it
    text: str

    def state(self) -> State:
        try:
            if os.path.lexists(self.path) and not self.path.is_file():
                return State.FOREIGN
            # Git may check a file out with CRLF line ends, which changes nothing for Python.
            found = self.path.read_bytes().removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
        except FileNotFoundError:
            return State.MISSING
        except OSError as error:
            raise MatcalcError(f"cannot read {self.name}: {error.strerror}") from None
        if found == self.text.encode():
            return State.CURRENT
        return State.STALE if found.startswith(MARK.encode()) else State.FOREIGN


def update(outputs: Sequence[Output]) -> list[Output]:
    """Writes the files that are missing or stale, and gives them. One file that is not ours stops them all."""
    states = {output: output.state() for output in outputs}
    for output, state in states.items():
        if state is State.FOREIGN:
            hint = f"its first line does not start with `{MARK}`; move it away, or choose another path"
            raise MatcalcError(f"{output.name} was {state.value}, so nothing was written", hint=hint)
    changed = [output for output, state in states.items() if state is not State.CURRENT]
    for output in changed:
        write_whole(output.path, output.text)
    return changed
