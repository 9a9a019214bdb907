"""`matcalc build`: the modules that a project's `pyproject.toml` lists. See `docs/build.md`."""

from .building import plan
from .outputs import Output, State, update
from .settings import find_project
