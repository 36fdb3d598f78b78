"""The checks of ``srs7 doctor`` that need no robot."""

import contextlib
import importlib.util
import os
import platform
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from srs7_control.errors import Srs7Error

OK, WARNING, FAILED = "ok", "warning", "failed"

_LIBRARIES = {
    "numpy": "numpy",
    "scipy": "scipy",
    "numba": "numba",
    "pinocchio": "pin",
    "mujoco": "mujoco",
    "ruckig": "ruckig",
    "xacro": "xacro",
    "google.protobuf": "protobuf",
}
_TOLERATED_LATE = 0.001  # share of wake-ups
_TOLERATED_STALL = 5  # periods


class Finding(NamedTuple):
    """The result of one check. ``detail`` says what was found and what to change."""

    check: str
    verdict: str
    detail: str


def _import_problem(module: str) -> str:
    try:
        importlib.import_module(module)
    except Exception as error:  # a broken binary package raises whatever it likes
        return str(error).partition("\n")[0] or type(error).__name__
    return ""


def _version(distribution: str) -> str:
    try:
        return f"{distribution} {metadata.version(distribution)}"
    except metadata.PackageNotFoundError:  # installed by apt or colcon
        return distribution


def _remedy(module: str) -> str:
    install = f"{sys.executable} -m pip install"
    with contextlib.suppress(ImportError):
        if importlib.util.find_spec(module):
            # It is there, so pip would leave it as it is. Usually something beside it is too old.
            return f"in the source of srs7_control, run: {install} -r requirements/base.txt"
    return f"run: {install} {_LIBRARIES[module]}"


def check_installation(link: str | None) -> Iterator[Finding]:
    """Check the libraries, the compiled kernels, ROS and, for link lbr, the stack."""
    broken = {module: why for module in _LIBRARIES if (why := _import_problem(module))}
    for module, why in broken.items():
        yield Finding("libraries", FAILED, f"{why}; {_remedy(module)}")
    if broken:
        return
    versions = ", ".join(map(_version, _LIBRARIES.values()))
    yield Finding("libraries", OK, f"Python {platform.python_version()}, {versions}")
    yield _check_kernels()
    if why := _import_problem("rclpy"):
        advice = "source ROS 2 or run 'make setup'; only Arm.simulate works without it"
        yield Finding("ROS 2", FAILED if link else WARNING, f"{why}; {advice}")
    elif why := _import_problem("srs7_interfaces.msg"):
        advice = "build srs7_interfaces (colcon needs it in --base-paths) and source the result"
        yield Finding("ROS 2", FAILED, f"{why}; {advice}")
    else:
        yield Finding("ROS 2", OK, f"{_version('rclpy')} and srs7_interfaces")
    if link == "lbr":
        yield _check_stack()


def _check_kernels() -> Finding:
    from srs7_control._jit import _cache_folder

    folder = Path(_cache_folder("srs7_control.control._law.state_observer"))
    if any(folder.rglob("*.nbi")):
        return Finding("kernels", OK, f"compiled, in {folder.parent}")
    return Finding(
        "kernels", WARNING, "not compiled, so the first start is slow; run 'srs7 compile'"
    )


def _check_stack() -> Finding:
    from srs7_control.ros.links._stack_files import installed_settings

    try:
        installed_settings()
    except Srs7Error as error:
        return Finding("LBR stack", WARNING, f"hardware.launch.py cannot start it: {error}")
    return Finding("LBR stack", OK, "2.2 or later")


def check_timing(period: float, seconds: float, priority: int, cpu: int) -> Iterator[Finding]:
    """Check how punctually a thread that is scheduled like the loop wakes up."""
    import numpy as np

    from srs7_control.runtime._loop.realtime import Realtime, enter_realtime

    settings = Realtime(priority=priority, cpu=cpu)
    # In a thread of its own, whose priority ends with it.
    with ThreadPoolExecutor(1) as thread:
        refusal = thread.submit(enter_realtime, settings).result()
        delays = np.array(thread.submit(_wake_up_delays, period, seconds).result())
    kernel = "a real-time kernel" if "PREEMPT_RT" in os.uname().version else "no real-time kernel"
    granted = f"priority {priority} is allowed" if priority else "no priority asked for"
    yield Finding("real time", WARNING if refusal else OK, refusal or f"{granted}; {kernel}")
    late = float(np.mean(delays > 0.5 * period))
    median, p99, longest = 1e6 * np.percentile(delays, [50.0, 99.0, 100.0])
    figures = (
        f"{len(delays)} wake-ups were late by {median:.0f} us (median), {p99:.0f} us (99 %), "
        f"{longest:.0f} us (most); {late:.2%} by over half a period"
    )
    if late <= _TOLERATED_LATE and delays.max() < _TOLERATED_STALL * period:
        yield Finding("timer jitter", OK, figures)
    else:
        advice = (
            "close other programs, set the CPU governor to performance, set stay_awake, pin the "
            "loop to an idle core, or use a real-time kernel or a longer period"
        )
        yield Finding("timer jitter", WARNING, f"{figures}; {advice}")


def _wake_up_delays(period: float, seconds: float) -> list[float]:
    delays = []
    for _ in range(max(round(seconds / period), 1)):
        due = time.monotonic() + period
        time.sleep(period)
        delays.append(time.monotonic() - due)
    return delays
