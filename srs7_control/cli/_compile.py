"""``srs7 compile``: fill the kernel cache, and clear out what other versions left in it."""

import argparse
import re
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from srs7_control.cli._output import progress

_CACHE_FOLDER = re.compile(r"(srs7_control[\w.]*)-[0-9a-f]{16}")
_DAY = 86400.0


def _warm_up_model() -> None:
    from srs7_control.model import Model

    Model.load("iiwa14")


_STEPS: list[tuple[str, Callable[[], None]]] = [
    ("the robot model", _warm_up_model),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keep-days",
        type=float,
        default=30.0,
        metavar="DAYS",
        help="keep the kernels of other versions and checkouts for this long after their last "
        "use (default: %(default)g)",
    )


def run(arguments: argparse.Namespace) -> int:
    from srs7_control._jit import _cache_folder

    started = time.monotonic()
    for name, warm_up in _STEPS:
        with progress(f"Compiling {name}"):
            warm_up()
    cache = Path(_cache_folder(__name__)).parent
    print(f"The kernels are ready in {cache} ({time.monotonic() - started:.0f} s).")
    stale = [
        folder
        for folder in cache.glob("*")
        if (match := _CACHE_FOLDER.fullmatch(folder.name))
        and folder != Path(_cache_folder(match[1]))
        and _days_unused(folder) > arguments.keep_days
    ]
    for folder in stale:
        shutil.rmtree(folder, ignore_errors=True)
    if stale:
        print(f"Removed {len(stale)} unused folders of other versions.")
    return 0


def _days_unused(folder: Path) -> float:
    # numba tests each cache folder by writing to it, so any import refreshes these times.
    try:
        used = max(path.stat().st_mtime for path in [folder, *folder.rglob("*")])
    except OSError:  # Another process is changing it right now.
        return 0.0
    return (time.time() - used) / _DAY
