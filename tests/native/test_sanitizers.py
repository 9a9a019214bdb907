"""No argument makes a kernel touch memory that is not its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "support/native_abuse.py"


def test_awkward_arguments_under_sanitizers():
    asked = shutil.which("gcc") and subprocess.run(["gcc", "-print-file-name=libasan.so"], capture_output=True)
    if not asked or not os.path.isabs(library := asked.stdout.decode().strip()):
        pytest.skip("needs gcc and its sanitizers")
    settings = {
        "CC": "gcc -O0 -fsanitize=address,undefined -fno-sanitize-recover=all",
        "LD_PRELOAD": library,
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    done = subprocess.run([sys.executable, SCRIPT, "arithmetic"], env=os.environ | settings, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
