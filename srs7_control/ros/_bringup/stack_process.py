"""Runs one program of lbr_fri_ros2_stack for a launch file: ``stack_process.py FOLDER COMMAND...``.

The driver drops its connection within 40 ms of a Ctrl-C, so it is kept out of the terminal's
reach, and ended only after the nodes that brake the arm. A controller spawner gives up on a robot
that is two minutes late, so it is started again.

This runs as a script, with nothing but the standard library.
"""

import contextlib
import ctypes
import os
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

DRIVER, SPAWNER = "ros2_control_node", "spawner"
BRAKING_SUFFIX = ".braking"
"""Each file in FOLDER that is named PID.braking keeps the driver alive while that process runs."""

LONGEST_BRAKING = 12.0
"""Seconds that the driver waits for those processes; more than they wait for the arm."""

LONGEST_EXIT = 3.0
"""Seconds that a program gets to end. A driver that has never heard a robot does not."""

_LEAST_WAIT = 20.0  # s; a spawner that fails sooner was not waiting, and would fail again
_POLL = 0.02  # s
_PR_SET_PDEATHSIG = 1

# What the driver prints as it aborts, and what to do about it.
_CAUSES = {
    r"Expected robot in '\w+' command mode": (
        "the cabinet's client command mode is not our command_mode; make them the same"
    ),
    r"External torque limits exceeded": (
        "it starts torque mode only while every external torque is under its limit, 2 Nm by "
        "default; correct the tool's load data on the cabinet, and let nothing touch the arm"
    ),
    r"(Position|Velocity) not in limits": "its guard found a joint too fast or out of range",
    r"binding port number \d+ failed": "another FRI client has the port; end that one",
}


def _is_running(pid: str) -> bool:
    try:
        state = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except OSError:
        return False
    return state != "Z"


def _await_braking(folder: Path) -> None:
    deadline = time.monotonic() + LONGEST_BRAKING
    pids = [path.stem for path in folder.glob(f"*{BRAKING_SUFFIX}")]
    while any(map(_is_running, pids)) and time.monotonic() < deadline:
        time.sleep(_POLL)


def _relay(process: "subprocess.Popen[str]", causes: list[str]) -> None:
    """Pass the program's output on, and note the causes of an abort that it names."""
    assert process.stdout
    for line in process.stdout:
        causes += [cause for sign, cause in _CAUSES.items() if re.search(sign, line)]
        del causes[:-1]
        with contextlib.suppress(OSError):  # the terminal may have been closed
            print(line, end="", file=sys.stderr, flush=True)


def _run(command: list[str], folder: Path, signals: list[int]) -> tuple[int, str]:
    """Return the exit code, 0 if it was asked to end, and the last cause that it named."""
    prctl = ctypes.CDLL(None).prctl
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
    )
    causes: list[str] = []
    relay = threading.Thread(target=_relay, args=(process, causes), daemon=True)
    relay.start()
    while process.poll() is None and not signals:
        time.sleep(_POLL)
    if signals:
        if Path(command[0]).name == DRIVER:
            _await_braking(folder)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(LONGEST_EXIT)
        process.kill()
    code = process.wait()
    relay.join(LONGEST_EXIT)
    return 0 if signals else code, "".join(causes)


def main(folder: str, *command: str) -> int:
    """Run ``command`` to its end, and return an exit code."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    name = Path(command[0]).name
    while True:
        started = time.monotonic()
        code, cause = _run(list(command), Path(folder), signals)
        if not (code and name == SPAWNER and time.monotonic() - started > _LEAST_WAIT):
            break
        print("The robot has not come yet; the spawner starts again.", file=sys.stderr, flush=True)
    if code and name == DRIVER:
        cause = cause or "its own words are above"
        print(f"The driver has ended: {cause}. Then launch again.", file=sys.stderr, flush=True)
    return 128 - code if code < 0 else code


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))
