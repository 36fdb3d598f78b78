"""Starting a graph's nodes without ``ros2 launch``, and ending them."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time
from typing import IO, Any

from srs7_control.ros._bringup.graph import Graph

_PATIENCE = 15.0  # s that the nodes get to brake the arm and leave
_PR_SET_PDEATHSIG = 1


class Processes:
    """The nodes of a graph, each in a process that ends with the calling thread.

    Args:
        graph: What to start.
        output: Where their output goes; by default where ours does.

    Attributes:
        running: Those that :meth:`ended` has not reported yet, by name.
    """

    def __init__(self, graph: Graph, output: IO[Any] | None = None) -> None:
        prctl, namespace = ctypes.CDLL(None).prctl, ["-r", f"__ns:=/{graph.namespace}"]
        self.running = {
            name: subprocess.Popen(
                [sys.executable, "-m", "srs7_control.cli", *words, *namespace],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )
            for name, words in graph.nodes.items()
        }

    def ended(self) -> dict[str, int]:
        """Return the exit codes of the nodes that have ended since the last call."""
        codes = {name: process.poll() for name, process in self.running.items()}
        ended = {name: code for name, code in codes.items() if code is not None}
        for name in ended:
            del self.running[name]
        return ended

    def close(self) -> None:
        """Ask all to end, which brakes the arm first; kill those that do not."""
        for process in self.running.values():
            process.terminate()
            process.send_signal(signal.SIGCONT)
        deadline = time.monotonic() + _PATIENCE
        for process in self.running.values():
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0.0))
            process.kill()
            process.wait()
        self.running = {}


def describe_exit(code: int) -> str:
    """Return how a process ended, from its exit code as ``subprocess`` gives it."""
    if code < 0:
        return f"was ended by {signal.Signals(-code).name}"
    return "could not start" if code == os.EX_CONFIG else f"ended with code {code}"
