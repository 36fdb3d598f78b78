"""The 1 kHz loop in a process of its own, which loads rclpy only if its link needs it."""

import contextlib
import json
import os
import pickle
import subprocess
import sys
import time

from srs7_control.control import ControlSetup
from srs7_control.control._packing import CONTROL_CONFIG
from srs7_control.errors import LinkError, Srs7Error
from srs7_control.fri import FriLink
from srs7_control.model import Model
from srs7_control.ros._bringup.shutdown import Ending
from srs7_control.ros._config.groups import NodeSettings
from srs7_control.ros._config.robot_and_link import Wiring
from srs7_control.ros.links._checked_link import CheckedLink
from srs7_control.ros.links._open import open_link
from srs7_control.ros.links._settings import LinkSettings
from srs7_control.runtime._loop.loop import Loop
from srs7_control.runtime._loop.paced import run_paced
from srs7_control.runtime._loop.realtime import Realtime, enter_realtime
from srs7_control.runtime._loop.signal_relay import SignalRelay
from srs7_control.runtime._loop.supervision import Supervision
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._warm_up import warm_up_loop

_PATIENCE = 8.0  # s; longer than the loop may take to brake


class LoopProcess:
    """Starts the loop. It brakes and leaves when it is closed, signalled or orphaned.

    Args:
        model: The arm with its tool.
        settings: The control node's.
        namespace: Where a driver's topics are.
        mailboxes: The loop waits for its first ``CONTROL_CONFIG`` there.
    """

    def __init__(
        self, model: Model, settings: NodeSettings, namespace: str, mailboxes: Mailboxes
    ) -> None:
        self._brief = pickle.dumps((model, settings, namespace, mailboxes.descriptor, os.getpid()))
        # In a session of its own, so that Ctrl-Z in the terminal cannot freeze it.
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[mailboxes.descriptor],
            start_new_session=True,
        )
        self.pid = self._process.pid

    def brief(self) -> None:
        """Tell it what to run, so that it can load its kernels. This waits until it reads."""
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError), self._process.stdin as pipe:
            pipe.write(self._brief)

    def await_start(self) -> str:
        """Return the loop's warning, or "", once it listens to the robot.

        Raises:
            LinkError: It could not start.
        """
        assert self._process.stdout
        with self._process.stdout as pipe:
            answer = json.loads(pipe.readline() or '{"failure": "the loop ended as it started"}')
        if "failure" in answer:
            raise LinkError(answer["failure"])
        return str(answer["warning"])

    def exit_code(self) -> int | None:
        """Return None while it runs."""
        return self._process.poll()

    def close(self) -> None:
        """Have it brake the arm, and wait until it has left."""
        self._process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_PATIENCE)
        self._process.kill()
        self._process.wait()


def _main() -> None:
    # Libraries may print, so the answer gets the pipe to itself.
    answer = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    model, settings, namespace, descriptor, parent = pickle.load(sys.stdin.buffer)
    mailboxes, wiring, watch = Mailboxes(descriptor), settings[Wiring], settings[Supervision]
    warm_up_loop(model)
    while (config := mailboxes.control.take_record(CONTROL_CONFIG)) is None:
        if os.getppid() != parent:
            return
        time.sleep(0.02)
    kind, address = wiring.link, settings[LinkSettings]
    if wiring.simulated:
        kind, address = "fri", address.replace(cabinet="127.0.0.1")
    ending, warning = Ending(), enter_realtime(settings[Realtime])
    try:
        link = open_link(kind, address, model, settings[ControlSetup], wiring.period, namespace)
    except Srs7Error as error:
        print(json.dumps({"failure": str(error)}), file=answer, flush=True)
        return
    relay = None
    if isinstance(link, FriLink):
        relay = SignalRelay(link._io, mailboxes, watch.link_timeout)
    if address.check_commands and not wiring.simulated:
        link = CheckedLink(link, kind, model, settings[ControlSetup], wiring.period)
    with contextlib.closing(link):
        loop = Loop(model, mailboxes, config, watch, link.objection)
        print(json.dumps({"warning": warning}), file=answer, flush=True)
        warning = run_paced(
            loop,
            link,
            mailboxes,
            watch.link_timeout,
            lambda: ending.is_set() or os.getppid() != parent,
            relay,
        )
    if warning:
        print(f"srs7: {warning}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):  # the control node has gone
        _main()
    os._exit(0)  # tearing numba down takes longer than the control node would keep quiet
