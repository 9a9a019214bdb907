"""What the extras install."""

import tomllib
from pathlib import Path

EXTRAS = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["optional-dependencies"]


def test_a_cupy_wheel_is_installed_only_when_it_is_named():
    """Two of them would overwrite each other."""
    wheels = {extra: [x.partition(">")[0] for x in needs if "cupy" in x] for extra, needs in EXTRAS.items()}
    assert wheels["cupy"] == []
    assert {extra: found for extra, found in wheels.items() if found} == {
        name: [name] for name in ("cupy-cuda12x", "cupy-cuda13x")
    }
