"""Compiled libraries, kept between processes.

An entry is two files. KEY.sum holds a checksum, and CHECKSUM.so is the library. Each appears at once, by renaming, and
a library's name fixes its contents. So writers need no lock, even if their builds differ.
"""

import contextlib
import ctypes
import functools
import hashlib
import itertools
import os
import platform
import re
import stat
import sys
import tempfile
from pathlib import Path

from .compiler import _compile_library, _compiler_identity, _compilers, _flag_choices

_CACHE_BYTES = 256 << 20

_LIBRARY_SUFFIX = ".dll" if os.name == "nt" else ".so"


@functools.cache
def _processor():
    """What decides the instructions that a build may use. Machines of several kinds may share a home folder."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        fields = "vendor_id", "cpu family", "model", "flags", "Features", "CPU ", "isa", "cpu\t"
        if first := [line for line in itertools.takewhile(str.strip, lines) if line.startswith(fields)]:
            return platform.machine(), first
    if sys.platform == "darwin":
        name, size = ctypes.create_string_buffer(256), ctypes.c_size_t(256)
        if not ctypes.CDLL(None).sysctlbyname(
            b"machdep.cpu.brand_string", name, ctypes.byref(size), None, ctypes.c_size_t(0)
        ):
            return platform.machine(), name.value
    return platform.machine(), os.environ.get("PROCESSOR_IDENTIFIER"), platform.node()


def _is_own_group(group):
    """Many systems give each user a group of one, and let that group write to the user's files."""
    import grp
    import pwd

    try:
        user, found = pwd.getpwuid(os.geteuid()), grp.getgrgid(group)
    except KeyError:
        return False
    return group == user.pw_gid and {found.gr_name, *found.gr_mem} == {user.pw_name}


def _is_private(path, above=False):
    """Whether only this user and root can change it. In a sticky folder `above` ours, others cannot move ours."""
    if os.name != "posix":
        return True
    status = path.stat()
    shared = status.st_mode & stat.S_IWOTH or (status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid))
    return status.st_uid in (0, os.geteuid()) and (not shared or bool(above and status.st_mode & stat.S_ISVTX))


def _cache_folders():
    """Where to keep libraries, best first. The last is gone once its library is loaded."""
    if chosen := os.environ.get("MATCALC_CACHE"):
        yield os.path.expanduser(chosen)
    else:
        usual = {"darwin": "~/Library/Caches", "win32": "~/AppData/Local"}.get(sys.platform, "~/.cache")
        given = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME", "")
        if home := next(filter(os.path.isabs, (given, os.path.expanduser(usual))), None):
            yield os.path.join(home, "matcalc")
    yield os.path.join(tempfile.gettempdir(), f"matcalc-{os.geteuid() if os.name == 'posix' else 'cache'}")
    with tempfile.TemporaryDirectory(prefix="matcalc-", ignore_cleanup_errors=True) as folder:
        yield folder


def _private_folder(name):
    folder = Path(os.path.realpath(name))
    for missing in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
        missing.mkdir(0o700, exist_ok=True)
    if not _is_private(folder) or not all(_is_private(parent, above=True) for parent in folder.parents):
        raise PermissionError("another user can write to it, or to a folder above it")
    return folder


def _entry_checksum(key, binary):
    return hashlib.sha256(key.encode() + binary).hexdigest()[:32]


def _cached_library(folder, key):
    """The path of a sound library, or None. To load a damaged one could end the process."""
    with contextlib.suppress(OSError, ValueError):
        record = folder / f"{key}.sum"
        checksum = bytes.fromhex(record.read_text("ascii")).hex()
        library = folder / f"{checksum}{_LIBRARY_SUFFIX}"
        if _is_private(library) and _entry_checksum(key, library.read_bytes()) == checksum:
            with contextlib.suppress(OSError):  # What was used last is kept longest.
                os.utime(record)
                os.utime(library)
            return library
    return None


def _write_at_once(path, content):
    handle, draft = tempfile.mkstemp(".part", f"{path.stem}.", path.parent)
    try:
        with open(handle, "wb") as file:
            file.write(content)
        os.chmod(draft, 0o755 if path.suffix == _LIBRARY_SUFFIX else 0o644)
        os.replace(draft, path)
    except OSError:
        os.unlink(draft)
        raise


def _trim_cache(folder):
    """Remove the entries that were used least lately, down to the limit. Other files are not ours to remove."""
    files, total = [], 0
    for file in os.scandir(folder):
        if re.fullmatch(r"[0-9a-f]{32}\.(sum|so|dll|\w+\.part)", file.name):
            with contextlib.suppress(OSError):
                files.append((file.stat().st_mtime, max(file.stat().st_size, 4096), file.path))
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > _CACHE_BYTES:
            with contextlib.suppress(OSError):
                os.unlink(path)


def _store_library(folder, key, binary):
    checksum = _entry_checksum(key, binary)
    if checksum.startswith("0"):  # One build in sixteen pays for a look at every file.
        _trim_cache(folder)
    library = folder / f"{checksum}{_LIBRARY_SUFFIX}"
    _write_at_once(library, binary)
    _write_at_once(folder / f"{key}.sum", checksum.encode())
    return library


@functools.cache
def _built(source, defines=(), level=2):
    """The C text as a loaded library, from the cache if it is there. `defines` are like "NAME=value".

    `level` is that of the compiler's optimization.
    """
    commands, binary, faults = _compilers(), None, []
    shared = source, defines, sys.platform, _processor()
    facts = [(shared, _compiler_identity(x), _flag_choices(x, level)) for x in commands]
    keys = [hashlib.sha256(ascii(x).encode()).hexdigest()[:32] for x in facts]
    for name in _cache_folders():
        try:
            folder = _private_folder(name)
            library = next(filter(None, (_cached_library(folder, key) for key in keys)), None)
            if not library:
                tempfile.TemporaryFile(dir=folder).close()  # Raises if read-only; the next folder may have the entry.
                if not binary:
                    position, binary = _compile_library(commands, source, defines, folder, level)
                library = _store_library(folder, keys[position], binary)
            return ctypes.CDLL(str(library))
        except OSError as error:
            faults.append(f"{name}: {error}")
    advice = "Set MATCALC_CACHE to a folder of your own from which programs may run, and check CC if it is set."
    raise RuntimeError("\n".join([f"A compiled kernel could not be stored and loaded. {advice}", *faults]))
