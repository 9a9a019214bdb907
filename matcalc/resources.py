"""Where `rules/` and `templates/` are: inside an installed wheel, or beside the package in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE.parent if (_PACKAGE.parent / "rules" / "inverses.mc").exists() else _PACKAGE / "_data"

RULES = _ROOT / "rules"
TEMPLATES = _ROOT / "templates"
KERNELS = TEMPLATES / "kernels"
