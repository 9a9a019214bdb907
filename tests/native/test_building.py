"""Finding a compiler, the cache of libraries, and the pool of threads."""

import ctypes
import dataclasses
import functools
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest

from matcalc import emit
from matcalc.emit import kernels

CC = shutil.which("cc") or shutil.which("clang") or shutil.which("gcc")
pytestmark = pytest.mark.skipif(not CC or os.name != "posix", reason="needs a C compiler and a shell")

SOURCE = '__attribute__((visibility("default"))) int answer(int x) { return __builtin_cbrt(x) + EXTRA + 0.5; }'


@functools.cache
def copied():
    """The kernels, as a generated module has them."""
    library = kernels.library(dataclasses.replace(emit.TARGETS["numpy"], kernels=("native",)))
    definitions, names = library.reached(["_pool", "_built"])
    imports = kernels.import_sections(x for name, x in library.imports.items() if name in names)
    return "\n".join([*sum(imports, []), *(x.text for x in definitions.values())]) + "\n"


def fresh():
    module = ModuleType("building")
    exec(copied(), vars(module))
    return module


def answer(extra=1):
    """The cube root of 27 plus `extra`, from a module that remembers nothing."""
    return fresh()._built(SOURCE, (f"EXTRA={extra}",)).answer(27)


def python(code):
    return subprocess.Popen([sys.executable, "-c", copied() + code], stdout=subprocess.PIPE, text=True)


def output(process):
    try:
        return process.communicate(timeout=60)[0].strip(), process.returncode
    finally:
        process.kill()


def script(path, text):
    path.write_text(f"#!/bin/sh\nPATH='{os.defpath}:{os.path.dirname(CC)}'\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def cache(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir(0o700)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    monkeypatch.setenv("MATCALC_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("CC", raising=False)
    return tmp_path / "cache"


@pytest.fixture
def tools(cache, tmp_path, monkeypatch):
    """An empty folder, which is the only place for programs and packages."""
    folder = tmp_path / "my tools"
    folder.mkdir()
    fresh()
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setattr(sys, "path", [str(folder)])
    return folder


def forbid_processes(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", lambda *args, **options: pytest.fail("a process was started"))


def test_a_warm_start_runs_nothing(cache, monkeypatch):
    assert (answer(1), answer(2)) == (4, 5)
    forbid_processes(monkeypatch)
    assert (answer(1), answer(2)) == (4, 5)


def test_the_key_has_the_source_the_compiler_and_the_processor(cache, tools, monkeypatch):
    text = SOURCE.replace("EXTRA", "VERSION")
    for version in 1, 20:
        script(tools / "cc", f'exec {CC} -DVERSION={version} "$@"')
        assert fresh()._built(text, ()).answer(27) == 3 + version
    assert fresh()._built(text.replace("+ V", "* V"), ()).answer(27) == 60
    elsewhere = fresh()
    elsewhere._processor = lambda: "another"
    elsewhere._built(text, ())
    assert len(list(cache.glob("*.sum"))) == 4


def test_cc_carries_arguments_which_win(cache, monkeypatch):
    monkeypatch.setenv("CC", f"env {CC} -O0 '-DEXTRA=(3 + 4)'")
    assert fresh()._built(f"#ifndef __OPTIMIZE__\n{SOURCE}\n#endif", ()).answer(27) == 10


@pytest.mark.parametrize("command", ["no-such-compiler", "false", "true", "'unclosed"])
def test_a_cc_that_does_not_work(cache, monkeypatch, command):
    monkeypatch.setenv("CC", command)
    with pytest.raises(RuntimeError, match=f"(?s)CC.*{command}"):
        answer()


def test_no_compiler(tools):
    with pytest.raises(RuntimeError, match="pip install ziglang.*`native`"):
        answer()


def test_a_fault_in_the_source_shows_the_output(cache):
    with pytest.raises(RuntimeError, match="(?s)could not compile.*undeclared_name"):
        answer("undeclared_name")
    assert not list(cache.iterdir())


def test_a_stub_and_refused_flags_are_passed_over(tools, monkeypatch):
    script(tools / "cc", "echo no developer tools; exit 1")
    with pytest.raises(RuntimeError, match="no developer tools"):
        answer()
    script(tools / "gcc", f'case "$*" in *=native*) exit 1;; esac; exec {CC} "$@"')
    assert answer() == 4
    forbid_processes(monkeypatch)
    assert answer() == 4


def test_ziglang_is_run_and_not_imported(cache, tools):
    zig = script(tools / "zig", f'[ "$1" = cc ] && mkdir "$ZIG_GLOBAL_CACHE_DIR" && shift && exec {CC} "$@"')
    (tools / "ziglang").mkdir()
    (tools / "ziglang/__init__.py").write_text("raise SystemExit(1)")
    (tools / "ziglang/__main__.py").write_text(f"import os, sys; os.execv({str(zig)!r}, sys.argv)")
    assert answer() == 4 and (cache / "zig").is_dir()


@pytest.mark.parametrize("pattern", ["*.so", "*.sum"])
@pytest.mark.parametrize("damage", [lambda x: x[: len(x) // 2], lambda x: b"", lambda x: x[:-9] + b"\xff" * 9])
def test_a_damaged_entry_is_rebuilt(cache, monkeypatch, pattern, damage):
    loaded = []
    monkeypatch.setattr(ctypes, "CDLL", loaded.append)  # A library that is mapped must not be cut short.
    fresh()._built(SOURCE, ("EXTRA=1",))
    (file,) = cache.glob(pattern)
    damaged = damage(file.read_bytes())
    file.write_bytes(damaged)
    fresh()._built(SOURCE, ("EXTRA=1",))
    assert damaged not in [x.read_bytes() for x in cache.iterdir() if str(x) == loaded[1] or x.suffix == ".sum"]
    assert ctypes.PyDLL(loaded[1]).answer(27) == 4


@pytest.mark.parametrize("obstacle", ["a file", "read-only", "shared", "in a shared folder", "noexec"])
def test_an_unfit_folder_is_passed_over(cache, monkeypatch, obstacle):
    if obstacle == "a file":
        cache.touch()
    elif obstacle == "read-only":
        if os.geteuid() == 0:
            pytest.skip("root writes anywhere")
        cache.mkdir(0o500)
    else:
        monkeypatch.setenv("MATCALC_CACHE", str(cache / "inner"))
        answer()
        if obstacle == "noexec":
            monkeypatch.setattr(
                ctypes, "CDLL", lambda path: ctypes.PyDLL(path + "-refused" * (f"{cache}/inner" in path))
            )
        else:
            (cache / "inner" if obstacle == "shared" else cache).chmod(0o777)
    library = fresh()._built(SOURCE, ("EXTRA=1",))
    assert library.answer(27) == 4 and library._name.startswith(str(cache.parent / "temporary"))
    forbid_processes(monkeypatch)
    assert answer() == 4


def test_the_last_resort_leaves_nothing(cache):
    cache.touch()
    taken = cache.parent / f"temporary/matcalc-{os.geteuid()}"
    taken.mkdir()
    taken.chmod(0o777)
    assert answer() == 4 and list(taken.parent.rglob("*")) == [taken]


def test_the_default_folder(cache, monkeypatch):
    monkeypatch.delenv("MATCALC_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
    assert answer() == 4 and list(cache.glob("matcalc/*.so")) and (cache / "matcalc").stat().st_mode & 0o77 == 0


def test_the_cache_is_bounded(cache):
    module, notes = fresh(), cache / "notes.so"
    module._CACHE_BYTES = 10 * 4096
    cache.mkdir()
    notes.touch()
    for i in range(200):
        module._store_library(cache, f"{i:032x}", b"library")
    assert len(list(cache.iterdir())) < 100 and notes.exists() and module._cached_library(cache, f"{199:032x}")


def test_many_build_at_once(cache):
    processes = [python(f"print(_built({SOURCE!r}, ('EXTRA=1',)).answer(27))") for _ in range(3)]
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(answer, [1] * 3)) == [4] * 3
    assert [output(process) for process in processes] == [("4", 0)] * 3
    assert not list(cache.glob("*.part")) and len(list(cache.glob("*.sum"))) == 1


JOBS = r"""
#define _GNU_SOURCE
#include <fenv.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <unistd.h>
#pragma GCC visibility push(default)
typedef void share_out(int, int64_t, void (*)(void *, int64_t), void *);

static void count(void *counts, int64_t piece) {
    for (volatile int i = 0; i < 200; i++) {}
    ((int64_t *)counts)[piece]++;
}

/* The number of times that a piece had not run exactly once by the end of its job. */
int miscounts(share_out *share, int jobs) {
    int wrong = 0;
    for (int job = 0; job < jobs; job++) {
        int64_t counts[40] = {0}, pieces = job % 37;
        share(job % 6, pieces, count, counts);
        for (int i = 0; i < 40; i++) wrong += counts[i] != (i < pieces);
        if (job % 500 == 0) usleep(500);
    }
    return wrong;
}

struct meeting { _Atomic int present; int wanted; int64_t (*facts)[3]; };

static void attend(void *context, int64_t piece) {
    struct meeting *meeting = context;
    meeting->present++;
    for (int i = 0; i < 100000 && meeting->present < meeting->wanted; i++) usleep(100);
    usleep(200);
    volatile char deep[4 << 20];
    for (int i = sizeof deep - 1; i >= 0; i -= 4096) deep[i] = 1;
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, 0, &blocked);
    meeting->facts[piece][0] = (int64_t)pthread_self();
    meeting->facts[piece][1] = sigismember(&blocked, SIGINT);
    meeting->facts[piece][2] = fegetround() == FE_UPWARD;
}

/* No piece ends before `threads` have begun. */
void meet(share_out *share, int threads, int pieces, int upward, void *facts) {
    fesetround(upward ? FE_UPWARD : FE_TONEAREST);
    share(threads, pieces, attend, &(struct meeting){0, threads, facts});
    fesetround(FE_TONEAREST);
}
"""


@functools.cache
def jobs():
    return fresh()._built(JOBS, ()), ctypes.c_void_p(fresh()._pool())


@pytest.mark.parametrize("callers", [1, 3])
def test_each_piece_runs_once(callers):
    library, pool = jobs()
    with ThreadPoolExecutor(callers) as threads:
        assert list(threads.map(lambda _: library.miscounts(pool, 5000), range(callers))) == [0] * callers


def test_workers():
    library, pool = jobs()
    for threads, pieces, upward in (4, 4, 0), (4, 4, 1), (2, 30, 0):
        facts = np.zeros((pieces, 3), np.int64)
        library.meet(pool, threads, pieces, upward, ctypes.c_void_p(facts.ctypes.data))
        thread, blocks_signals, rounds_upward = facts.T
        assert len(set(thread)) == threads and len(set(thread[blocks_signals == 1])) == threads - 1
        assert (rounds_upward == upward).all()


def test_modules_share_one_pool():
    assert fresh()._pool() == fresh()._pool()


def test_fork_and_exit():
    code = f"""
library, pool, facts = _built({JOBS!r}, ()), ctypes.c_void_p(_pool()), (ctypes.c_int64 * 9)()
library.meet(pool, 3, 3, 0, facts)
child = os.fork()
library.meet(pool, 3, 3, 0, facts)
print(len(set(facts[::3])), os.waitpid(child, 0)[1] if child else "child", end=" ")
"""
    assert output(python(code)) == ("3 child 3 0", 0)


def test_threads_that_cannot_start():
    module = fresh()
    refusing = module._built(module._POOL_SOURCE.replace("pthread_create(&thread, &attributes, serve, share)", "1"), ())
    assert refusing._name != module._built(module._POOL_SOURCE, ())._name
    assert jobs()[0].miscounts(refusing.share_out, 100) == 0
