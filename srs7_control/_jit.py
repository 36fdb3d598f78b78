"""The decorator for compiled kernels, with a disk cache that cannot go stale.

numba checks a cached kernel against its own file only, although the machine code also holds
every kernel that it calls. So each module gets a cache folder named after a hash of its source,
of all the package's modules that it imports, directly or not, and of the versions of numba and
numpy. The folders are in the user's cache directory, which also serves a read-only installation.
"""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

Record = Any
"""One element of a structured array. Kernels use ``record.field``, Python ``record["field"]``."""

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^(?:from|import) (srs7_control[\w.]*)", re.MULTILINE)
_ADVICE = "Set NUMBA_CACHE_DIR to a folder of your own."

_logger = logging.getLogger("srs7_control")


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


def _dependencies(module: str) -> set[str]:
    modules, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in modules:
            modules.add(name)
            pending += _IMPORT.findall(_source(name))
    return modules


@cache
def _cache_root() -> str:
    """The user's cache folder, or a temporary one if that cannot be written."""
    root = os.environ.get("NUMBA_CACHE_DIR") or os.path.join(
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "srs7_control"
    )
    with suppress(OSError):
        os.makedirs(root, exist_ok=True)
    if os.access(root, os.W_OK | os.X_OK):
        return root
    with suppress(OSError):
        spare = Path(tempfile.gettempdir(), f"srs7_control-kernels-{os.getuid()}")
        spare.mkdir(0o700, exist_ok=True)
        # The cache holds code, so nobody else may be able to write there.
        if spare.lstat().st_uid == os.getuid() and not spare.lstat().st_mode & 0o022:
            _logger.warning("Cannot write to %s, so the kernels go to %s. %s", root, spare, _ADVICE)
            return str(spare)
    return root


@cache
def _cache_folder(module: str) -> str:
    sources = map(_source, sorted(_dependencies(module)))
    digest = hashlib.sha256("\n".join([numba.__version__, np.__version__, *sources]).encode())
    return os.path.join(_cache_root(), f"{module}-{digest.hexdigest()[:16]}")


@cache
def _warn_once_of_no_cache() -> None:
    _logger.warning(
        "Cannot write to %s or to a folder in it, so each start compiles anew, for minutes. %s",
        _cache_root(),
        _ADVICE,
    )


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**options: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on first use, and cache it. ``options`` go to ``numba.njit``.

    Division by zero gives infinity or NaN, as in numpy: a kernel must not raise in the loop.
    """
    njit = partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True, **options)

    def decorate(function: Any) -> Any:
        config, folder = cast(Any, numba.config), _cache_folder(function.__module__)
        # numba reads this setting once, while it decorates. If it cannot write there, it takes a
        # place of its own, where kernels would go stale, or raises RuntimeError if it has none.
        previous, config.CACHE_DIR = config.CACHE_DIR, folder
        try:
            with suppress(RuntimeError):
                cached = njit(function, cache=True)
                if config.DISABLE_JIT or cached.stats.cache_path.startswith(folder):
                    return cached
        finally:
            config.CACHE_DIR = previous
        _warn_once_of_no_cache()
        return njit(function)

    return decorate if function is None else decorate(function)
