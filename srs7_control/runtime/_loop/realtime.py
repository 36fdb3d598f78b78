"""Real-time priority, a core of its own and no sleeping cores, where the system allows them."""

import os

from srs7_control._settings import Settings, setting

_WAKE_UP_LIMIT = "/dev/cpu_dma_latency"


class Realtime(Settings):
    """How the loop's process is scheduled."""

    priority: int = setting(
        70, "", "The loop's SCHED_FIFO priority; 0 leaves it as it is.", ge=0, le=98, live=False
    )
    cpu: int = setting(
        -1, "", "The core that the loop is pinned to; -1 for any.", ge=-1, live=False
    )
    stay_awake: bool = setting(
        False,
        "",
        "Whether to keep every core from sleeping while the loop runs: quicker replies, more heat.",
        live=False,
    )


def enter_realtime(settings: Realtime) -> str:
    """Schedule the calling thread, and the threads that it starts later, as ``settings`` say.

    Compile the kernels first: at this priority, long work starves the rest of the computer.

    Returns:
        What was not allowed and how to allow it, or "". The loop runs either way.
    """
    problems = []
    if settings.cpu >= 0:
        allowed = sorted(os.sched_getaffinity(0))
        try:
            os.sched_setaffinity(0, {settings.cpu})
        except (OSError, OverflowError):
            problems.append(f"the loop cannot be pinned to core {settings.cpu}; it has {allowed}")
    if settings.priority:
        try:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(settings.priority))
        except OSError:
            problems.append(
                f"real-time priority {settings.priority} is not allowed, so other programs can "
                "delay replies; add the line '<your user> - rtprio 99' to "
                "/etc/security/limits.conf and log in again (Docker: --ulimit rtprio=99)"
            )
    if settings.stay_awake:
        try:
            # The limit of 0 us holds for as long as the file is open: until this process ends.
            os.write(os.open(_WAKE_UP_LIMIT, os.O_WRONLY), bytes(4))
        except OSError as error:
            problems.append(
                f"the cores cannot be kept awake ({_WAKE_UP_LIMIT}: {error.strerror}); "
                "give your user write access to that file, as with a udev rule"
            )
    return "; ".join(problems)
