"""JAX fixes its number of devices as it starts, so the tests that need several have a process of their own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


def test_operations_on_a_mesh():
    pytest.importorskip("jax")
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "4"}
    command = sys.executable, "-m", "pytest", "-q", "--tb=short", Path(__file__).with_name("mesh_cases.py")
    result = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stdout + result.stderr
