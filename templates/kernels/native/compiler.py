"""Finding a C compiler, and running it."""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

_C_FLAGS = (
    "-std=c11 -g0 -fno-fast-math -ffp-contract=fast -fno-math-errno -fno-trapping-math -fopenmp-simd"
    " -fwrapv -fvisibility=hidden -w -pipe -pthread -shared -fPIC"
)

# Any compiler that is fit for the kernels builds this.
_C_TRIAL = """
#include <stdint.h>
#if !defined(__clang__) && __GNUC__ < 9
#error "gcc 9 or later, or clang, is needed"
#endif
typedef int32_t pair __attribute__((vector_size(8)));
pair twice(pair x) { return x + x; }
"""

_COMPILER_ADVICE = (
    "Install gcc or clang, or run `pip install ziglang`, which matcalc's extra `native` also installs. "
    "The environment variable CC, if it is set, names the only compiler that is tried."
)


def _compilers():
    """The commands to try, best first. None is run here."""
    if chosen := os.environ.get("CC", "").strip():
        try:
            words = [chosen] if shutil.which(chosen) else shlex.split(chosen, posix=os.name == "posix")
        except ValueError as error:
            raise RuntimeError(f"CC={chosen!r} is not a command: {error}") from None
        return [[word.strip('"') for word in words] if os.name == "nt" else words]
    found = {}
    for path in filter(None, map(shutil.which, ("cc", "clang", "gcc"))):
        found.setdefault(os.path.realpath(path), [path])
    if (zig := importlib.util.find_spec("ziglang")) and zig.origin:
        # As `-m ziglang`, but the child need not have this process's sys.path.
        found["zig"] = [sys.executable, str(Path(zig.origin).with_name("__main__.py")), "cc"]
    return list(found.values())


def _compiler_identity(command):
    """What changes with the compiler's version, and is known without running it."""
    paths = [shutil.which(word) or word for word in command]
    files = [os.path.realpath(path) for path in paths if os.path.isfile(path)]
    return command, [(file, os.path.getsize(file), os.path.getmtime(file)) for file in files]


def _flag_choices(command, level=2):
    """Lists of flags to try, best first. What the command sets itself is left to it."""
    own = tuple(kind for kind in ("-O", "-g", "-std=", "-ffp-contract=") if any(x.startswith(kind) for x in command))
    # These two parts of gcc's -O3 pay for their time. Clang ignores them.
    loops = ["-funswitch-loops", "-fpeel-loops"] * (level > 1)
    flags = [flag for flag in (f"-O{level}", *loops, *_C_FLAGS.split()) if not flag.startswith(own)]
    if any(word.startswith(("-march=", "-mcpu=")) for word in command):
        return [flags]
    tunings = ["-march=native", "-mcpu=native"]
    if platform.machine().lower() not in ("x86_64", "amd64"):
        tunings.reverse()
    return [*([*flags, tuning] for tuning in tunings), flags]


def _is_apple_stub(command):
    """Without the developer tools, macOS's compilers only open a window that offers them."""
    if sys.platform != "darwin" or os.path.dirname(shutil.which(command[0]) or "") != "/usr/bin":
        return False
    return subprocess.run(["/usr/bin/xcode-select", "-p"], capture_output=True).returncode != 0


def _run_compiler(command, source, folder):
    """The library's bytes, or None, and what the compiler said."""
    with tempfile.TemporaryDirectory(prefix="matcalc-", ignore_cleanup_errors=True) as scratch:
        code, library = Path(scratch, "kernel.c"), Path(scratch, "kernel.dll" if os.name == "nt" else "kernel.so")
        code.write_text(source, encoding="utf-8")
        # Zig keeps its runtime libraries in the first. Its default is in the home folder, which may be read-only.
        caches = {"ZIG_GLOBAL_CACHE_DIR": str(folder / "zig"), "ZIG_LOCAL_CACHE_DIR": scratch}
        try:
            done = subprocess.run(
                [*command, str(code), "-o", str(library), "-lm"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | caches,
            )
        except OSError as error:
            return None, str(error)
        if done.returncode == 0 and library.exists():
            return library.read_bytes(), ""
        return None, done.stdout.decode(errors="replace").strip() or f"no library, and exit status {done.returncode}"


def _compile_library(commands, source, defines, folder, level=2):
    """The position of the first command that works, and the library that it builds."""
    faults = []
    for position, command in enumerate(commands):
        said = "the developer tools are missing; `xcode-select --install` gets them"
        for flags in [] if _is_apple_stub(command) else _flag_choices(command, level):
            binary, complaint = _run_compiler([*command, *flags, *(f"-D{x}" for x in defines)], source, folder)
            if binary:
                return position, binary
            works, said = _run_compiler([*command, *flags], _C_TRIAL, folder)
            if works:
                raise RuntimeError(f"`{shlex.join([*command, *flags])}` could not compile a kernel:\n{complaint}")
        faults.append(f"`{shlex.join(command)}` does not work: {said}")
    problem = f"needs a C compiler, and found none{' that works' if faults else ''}"
    raise RuntimeError("\n".join([f"This module {problem}. {_COMPILER_ADVICE}", *faults]))
