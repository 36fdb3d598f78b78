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


def _steps() -> dict[str, Callable[[], object]]:
    from srs7_control.kinematics import Robot
    from srs7_control.kinematics._warm_up import warm_up
    from srs7_control.runtime._warm_up import warm_up_elbow, warm_up_goals, warm_up_loop
    from srs7_control.sim import Cabinet

    robot = Robot.load("iiwa14")
    return {
        "the kinematics": lambda: warm_up(robot),
        "the elbow planner": lambda: warm_up_elbow(robot),
        "the trajectory planners": lambda: warm_up_goals(robot),
        "the 1 kHz loop": lambda: warm_up_loop(robot.model),
        "the simulator": lambda: Cabinet(robot.model).advance(),
    }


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
    for name, warm_up in _steps().items():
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
