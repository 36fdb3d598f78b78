"""The decorator for compiled kernels, with a disk cache that cannot go stale.

numba checks a cached kernel against its own file only, although the machine code also holds
every kernel that it calls. So each module gets a cache folder named after a hash of its source
and of all the package's modules that it imports, directly or not. The folders are in the user's
cache directory, which also serves a read-only installation.
"""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

Record = Any
"""One element of a structured array. Kernels use ``record.field``, Python ``record["field"]``."""

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^(?:from|import) (srs7_control[\w.]*)", re.MULTILINE)


def new_record(dtype: np.dtype[Any]) -> Record:
    """Return a zeroed, writable record that kernels change in place."""
    return np.zeros(1, dtype)[0]


def copy_record(record: Record) -> Record:
    """Return a writable copy that shares no memory with ``record``."""
    return np.frombuffer(bytearray(record.tobytes()), record.dtype)[0]


def record_type(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    """Return an aligned structured type from ``(name, type[, shape])`` tuples."""
    return np.dtype(list(fields), align=True)


@cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.exists() else ""


@cache
def _cache_folder(module: str) -> str:
    modules, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in modules:
            modules.add(name)
            pending += _IMPORT.findall(_source(name))
    digest = hashlib.sha256("".join(_source(name) for name in sorted(modules)).encode())
    base = os.environ.get("NUMBA_CACHE_DIR") or os.path.join(
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "srs7_control"
    )
    return os.path.join(base, f"{module}-{digest.hexdigest()[:16]}")


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**options: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on first use, and cache it. ``options`` go to ``numba.njit``.

    Division by zero gives infinity or NaN, as in numpy: a kernel must not raise in the loop.
    """

    def decorate(function: _Function) -> _Function:
        # numba reads this setting once, while it decorates.
        config = cast(Any, numba.config)
        previous, config.CACHE_DIR = config.CACHE_DIR, _cache_folder(function.__module__)
        try:
            decorator = cast(Any, numba.njit)(
                cache=True, error_model="numpy", no_cfunc_wrapper=True, **options
            )
            return cast(_Function, decorator(function))
        finally:
            config.CACHE_DIR = previous

    return decorate if function is None else decorate(function)
