"""``srs7 record``: every tick of a running suite, to an MCAP file."""

import argparse
import contextlib
import math
import os
import sys
import threading
from typing import Any

from srs7_control.cli._output import add_json_option, print_json
from srs7_control.errors import FileFormatError, InputError, Srs7Error

_POLL = 0.05  # s
_SETTINGS_EVERY = 20  # polls


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", help="the recording; its name should end in .mcap")
    add("--namespace", default="lbr", help="of the running suite (default: %(default)s)")
    add("--duration", type=float, default=math.inf, metavar="S", help="default: until Ctrl-C")
    add("--overwrite", action="store_true", help="replace the file if it exists")
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from srs7_control import Arm
    from srs7_control.ros._bringup.shutdown import Ending

    if not arguments.duration > 0.0:
        raise InputError(f"--duration must be above 0 s, not {arguments.duration:g}")
    if os.path.lexists(arguments.file) and not arguments.overwrite:
        raise FileFormatError(f"{arguments.file} exists already; --overwrite replaces it")
    with Arm.connect(arguments.namespace) as arm:
        ending = Ending()
        with arm.record(arguments.file, overwrite=arguments.overwrite) as recorder:
            print(f"Recording to {arguments.file}; Ctrl-C ends it.", file=sys.stderr, flush=True)
            _follow(arm, recorder, arguments.duration, ending)
    if arguments.json:
        print_json({"file": arguments.file, "ticks": recorder.ticks, "lost": recorder.lost})
    else:
        print(f"{arguments.file}: {recorder.ticks} ticks, {recorder.lost} lost")
    return 0


def _follow(arm: Any, recorder: Any, duration: float, ending: threading.Event) -> None:
    """Wait for the end. A suite that goes away ends it with an error, and with a whole file."""
    left, polls = duration, 0
    while left > 0.0 and not ending.is_set() and not recorder.failed:
        before = arm.time
        ending.wait(min(left, _POLL))
        polls += 1
        if polls % _SETTINGS_EVERY == 0:
            with contextlib.suppress(Srs7Error):  # a node may go at any moment
                arm._note_settings()
        # The clock of a robot that is lost stands for ever.
        left -= max(arm.time - before, 0.0 if arm.status.engaged else _POLL)
