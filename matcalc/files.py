"""Writing a file whole or not at all."""

import os
import shutil
from pathlib import Path
from secrets import token_hex

from .errors import MatcalcError


def write_whole(path: Path, text: str) -> None:
    """Writes beside the file and then renames, so a reader sees the old text or the new one."""
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            path.write_bytes(text.encode())  # a pipe or a device, which must not be replaced
            return
        real = path.resolve()
        real.parent.mkdir(parents=True, exist_ok=True)
        draft = real.with_name(f".matcalc-{token_hex(6)}.tmp")
        try:
            with draft.open("xb") as stream:
                stream.write(text.encode())
                stream.flush()
                os.fsync(stream.fileno())
            if real.is_file():
                shutil.copymode(real, draft)
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise MatcalcError(f"cannot write {path}: {error.strerror}") from None
