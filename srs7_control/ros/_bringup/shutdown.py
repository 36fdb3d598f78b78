"""Ending on a signal, however often it comes."""

import os
import signal
import socket
import sys
import threading


class Ending(threading.Event):
    """Is set by Ctrl-C, SIGTERM or a closed terminal.

    A launched process gets Ctrl-C twice, from the terminal and from its launcher, and neither may
    interrupt the braking.

    Attributes:
        signalled: Whether one of those signals has come.
    """

    def __init__(self) -> None:
        super().__init__()
        self.signalled = False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._ask)

    def _ask(self, *_: object) -> None:
        if not self.signalled:
            self.signalled = True
            # The code that the signal has interrupted may hold this event's lock.
            threading.Thread(target=self.set).start()


class Restart:
    """Lets SIGUSR1 end a node in good order and start it again.

    The process and its arguments stay the same, so whoever launched it still looks after it.
    Make this before anything has changed the environment.
    """

    def __init__(self, ending: Ending) -> None:
        self._ending, self._environment, self._asked = ending, dict(os.environ), False
        signal.signal(signal.SIGUSR1, self._ask)

    def _ask(self, *_: object) -> None:
        if not self._asked:
            self._asked = True
            threading.Thread(target=self._ending.set).start()

    def carry_out(self) -> None:
        """Replace the process if a restart was asked for, and no end; else return."""
        if self._asked and not self._ending.signalled:
            signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # a second one would kill the new program
            os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], self._environment)


def restart_advice() -> str:
    """Return how to restart the calling node."""
    return f"run `kill -USR1 {os.getpid()}` on {socket.gethostname()}"
