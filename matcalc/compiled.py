"""Generated text as a live module, whose functions travel to other processes as that text."""

import linecache
import sys
from functools import lru_cache, partial, update_wrapper
from hashlib import sha256
from types import FunctionType, ModuleType
from typing import Any

from .errors import MatcalcError


class _Module(ModuleType):
    __source__: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.__source__,)


class _Function(partial):
    """Pickle would look a plain function up by its module's name, which no other process can import."""

    __name__: str
    __source__: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _received_function, (self.__source__, self.__name__)

    def __repr__(self) -> str:
        return f"<matcalc function {self.__name__}>"


def load_module(text: str) -> ModuleType:
    name = f"matcalc_{sha256(text.encode()).hexdigest()[:12]}"
    file = f"<{name}>"
    # With this, tracebacks and `inspect.getsource` show the generated lines.
    linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
    # Tracers such as torch.compile look a function's globals up by their module's name.
    sys.modules[name] = ModuleType(name)
    scope = vars(sys.modules[name])
    try:
        exec(compile(text, file, "exec"), scope)
    except ImportError as error:
        hint = "install it or put it on sys.path; `generate` writes the code without importing it"
        raise MatcalcError(f"the generated module cannot be imported: {error}", hint=hint) from error
    module = _Module(name)
    vars(module).update(scope, __source__=text)
    # A plain module has no helpers, and so no `__all__`.
    own = [key for key, x in scope.items() if isinstance(x, FunctionType) and x.__module__ == name]
    for public in scope.get("__all__", own):
        function = _Function(scope[public])
        update_wrapper(function, scope[public], updated=())
        function.__name__, function.__source__ = public, text
        setattr(module, public, function)
    return module


@lru_cache(maxsize=64)
def _received(text: str) -> ModuleType:
    return load_module(text)


def _received_function(text: str, name: str) -> Any:
    return getattr(_received(text), name)
