"""Writing a file whole or not at all, and keeping what it held."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from secrets import token_hex

from .errors import MatcalcError


def write_whole(path: Path, text: str) -> None:
    """Writes beside the file and then renames, so a reader sees the old text or the new one."""
    with _writing(path):
        if path.exists() and not path.is_file() and not path.is_dir():
            path.write_bytes(text.encode())  # a pipe or a device, which must not be replaced
            return
        real = path.resolve()
        real.parent.mkdir(parents=True, exist_ok=True)
        with _draft(real, text.encode()) as draft:
            draft.replace(real)


def back_up(path: Path) -> tuple[Path, Path | None]:
    """Copies a file to NAME.bak. Gives that path, and the new one of anything else that had it."""
    real = path.resolve() if path.is_symlink() else path
    copy, earlier = real.with_name(f"{real.name}.bak"), None
    with _writing(copy), _draft(real, content := real.read_bytes()) as draft:
        if copy.is_symlink() or (copy.exists() and not (copy.is_file() and copy.read_bytes() == content)):
            numbered = (copy.with_name(f"{copy.name}.{number}") for number in count(1))
            earlier = copy.rename(next(name for name in numbered if not os.path.lexists(name)))
        draft.replace(copy)
    return copy, earlier


@contextmanager
def _draft(beside: Path, content: bytes) -> Iterator[Path]:
    """A temporary file whose content is on the disk, with the permissions of its neighbour."""
    draft = beside.with_name(f".matcalc-{token_hex(6)}.tmp")
    try:
        with draft.open("xb") as stream:
            if beside.is_file():
                shutil.copymode(beside, draft)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        yield draft
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MatcalcError(f"cannot write {path}: {error.strerror}") from None
