"""Gazebo's server and window, as processes that cannot outlive this one."""

import os
import re
import socket
import subprocess
import tempfile

from srs7_control.errors import LinkError
from srs7_control.sim._gazebo_release import find_program

# Our end of the pipe closes however we end, even by SIGKILL. Then the watcher ends its group.
_GUARDED = 'exec 3<&0; (read _ <&3; kill -KILL 0) & exec "$@" </dev/null 3<&-'
_CLASSIC_PORT = 11345
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def gazebo_environment() -> dict[str, str]:
    """Return this process's variables, with defaults that keep Gazebo on this computer."""
    with socket.socket() as probe:  # A second Gazebo Classic needs a port of its own.
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", _CLASSIC_PORT))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    return {
        **dict.fromkeys(["GAZEBO_IP", "GZ_IP", "IGN_IP"], "127.0.0.1"),
        "GAZEBO_MASTER_URI": f"http://127.0.0.1:{port}",
        "GAZEBO_MODEL_DATABASE_URI": "",
        **os.environ,
    }


class GazeboProcess:
    """Runs a command in a session of its own, so that Ctrl-C reaches only us."""

    def __init__(self, command: tuple[str, ...], environment: dict[str, str]) -> None:
        program = find_program(command[0])
        if program is None:
            raise LinkError(f"Gazebo's `{command[0]}` is not on the path")
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _GUARDED, "gazebo", program, *command[1:]],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    def has_ended(self) -> bool:
        """Tell whether the process is gone."""
        return self._process.poll() is not None

    def output(self) -> str:
        """Return the end of what it has printed."""
        file = self._output.fileno()
        text = os.pread(file, 4000, max(0, os.fstat(file).st_size - 4000)).decode(errors="replace")
        return _COLOUR.sub("", text).strip()

    def close(self) -> None:
        """End the process and its children."""
        if not self._output.closed:
            self._process.communicate()
            self._output.close()
