"""A real suite for tests: `srs7 up` in a process of its own, and a plain ROS node to probe it."""

import json
import os
import re
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest

from srs7_control import Arm

START_UP = 600.0  # s; a cold kernel cache on a busy computer
# For tests that are not about heartbeats: a loaded computer can starve a node for 0.2 s.
UNHURRIED = {"heartbeat_timeout": 2.0}


def until(condition, timeout=60.0, what=None):
    """Return the condition's first true value, or fail."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"not within {timeout:g} s: {what() if what else condition}")
        time.sleep(0.01)
    return value


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Suite:
    """Starts at once; `connect` and `wait_until_ready` wait for it.

    Args:
        settings: Parameters by name.
        nodes: Names of the only nodes to start.
        env: The environment, as from `stand_ins.environment`.
        prefix: Words before the command, such as ("ip", "netns", "exec", "a").
        options: Further words for `srs7 up`.
    """

    def __init__(
        self,
        link="sim",
        namespace="lbr",
        cabinet=None,
        port=None,
        settings=None,
        nodes=None,
        env=None,
        prefix=(),
        options=(),
    ):
        self.namespace, self._guests = namespace, []
        command = [*prefix, sys.executable, "-m", "srs7_control.cli", "up", *options]
        command += ["--link", link, "--namespace", namespace]
        command += ["--nodes", ",".join(nodes)] if nodes else []
        if "fault_folder" not in (settings or {}):
            command += ["-p", "fault_files:=0"]
        for name, value in {"cabinet": cabinet, "port": port, **(settings or {})}.items():
            if value is not None:
                text = json.dumps(value, default=lambda array: array.tolist())
                command += ["-p", f"{name}:={text}"]
        self._log = tempfile.NamedTemporaryFile(prefix="srs7_suite_")  # noqa: SIM115
        self.process = subprocess.Popen(
            command, stdout=self._log, stderr=self._log, env=env, start_new_session=True
        )

    @property
    def output(self):
        return Path(self._log.name).read_text(errors="replace")

    def wait_for(self, pattern, timeout=START_UP):
        """Return the first match of a regular expression in the output, once there is one."""

        def found():
            ended, match = self.process.poll() is not None, re.search(pattern, self.output)
            assert match or not ended, f"the suite has ended:\n{self.output}"
            return match

        return until(found, timeout, lambda: f"{pattern} in\n{self.output}")

    def wait_until_ready(self):
        """Wait until every node's heartbeat is heard, and the robot takes commands."""
        self.wait_for(r"control\]: ready")
        return self

    def pid(self, name):
        """Return the process id of a node, or of the "loop"."""
        pattern = "the loop runs in process " if name == "loop" else rf"started {name} \(process "
        self.wait_for(pattern)
        return int(re.findall(pattern + r"(\d+)", self.output)[-1])  # the loop may be a new one

    def pids(self):
        return [int(pid) for pid in re.findall(r"(?:\(|runs in )process (\d+)", self.output)]

    def shared_memory(self):
        """Return the files in /dev/shm that Fast DDS has mapped in any of the processes."""
        maps = "".join(Path(f"/proc/{pid}/maps").read_text() for pid in self.pids())
        return set(re.findall(r"/dev/shm/fast\S+", maps))

    def adopt(self, guest):
        """Have something closed before the suite is, and return it."""
        self._guests.append(guest)
        return guest

    def connect(self):
        self.wait_until_ready()
        return self.adopt(Arm.connect(self.namespace, timeout=60.0))

    def probe(self, name=None):
        return self.adopt(Probe(self.namespace, name))

    def interrupt(self, times=1):
        """Press Ctrl-C as a terminal does, and return the exit code."""
        for _ in range(times):
            if self.process.poll() is None:
                os.killpg(self.process.pid, signal.SIGINT)
                time.sleep(0.02)
        return self.process.wait(60.0)

    def close_guests(self):
        while self._guests:
            self._guests.pop().close()

    def close(self):
        try:
            self.close_guests()
            self.interrupt()
        finally:
            for pid in filter(alive, [self.process.pid, *self.pids()]):
                os.kill(pid, signal.SIGKILL)
            print(self.output)  # pytest shows it for a failed test
            self._log.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()


class Probe:
    """A user's node, written with nothing of ours but the messages."""

    def __init__(self, namespace, name=None):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(
            name or f"probe_{secrets.token_hex(3)}",
            namespace=namespace,
            context=context,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._made, self._closed, self._statuses = {}, False, None
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def _spin(self):
        from rclpy.exceptions import InvalidHandle

        while not self._closed:
            try:
                self._executor.spin_once(0.1)
            except InvalidHandle:  # a test has destroyed something that was being waited for
                continue

    def _once(self, name, make):
        if name not in self._made:
            self._made[name] = make()
        return self._made[name]

    def listen(self, kind, topic, quality=10):
        """Return a list that grows by each message."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, quality)
        return messages

    def next(self, kind, topic, condition=lambda message: True, quality=10):
        """Return the next message that meets a condition; listening only meanwhile is cheaper."""
        messages = []
        subscription = self.node.create_subscription(kind, topic, messages.append, quality)
        try:
            return until(
                lambda: next(filter(condition, messages), None), what=lambda: messages[-1:]
            )
        finally:
            self.node.destroy_subscription(subscription)

    @property
    def status(self):
        """The newest status."""
        from srs7_interfaces.msg import Status

        if self._statuses is None:
            self._statuses = self.listen(Status, "status", 1)
        until(lambda: self._statuses)
        del self._statuses[:-1]
        return self._statuses[-1]

    def publisher(self, kind, topic, quality=10):
        """Return a publisher that has found a subscriber."""
        publisher = self._once(topic, lambda: self.node.create_publisher(kind, topic, quality))
        until(publisher.get_subscription_count)
        return publisher

    def call(self, kind, name, /, **fields):
        client = self._once(name, lambda: self.node.create_client(kind, name))
        until(client.service_is_ready, START_UP)
        return self._ask(lambda: client.call_async(kind.Request(**fields)))

    def send(self, kind, name, feedback=None, **fields):
        """Send a goal, and return its handle; feedback is appended to a list if one is given."""
        from rclpy.action import ActionClient

        client = self._once(name, lambda: ActionClient(self.node, kind, name))
        until(client.server_is_ready)
        note = None if feedback is None else lambda message: feedback.append(message.feedback)
        return self._ask(lambda: client.send_goal_async(kind.Goal(**fields), note))

    def run(self, kind, name, **fields):
        """Send a goal, and return its result."""
        return self.outcome(self.send(kind, name, **fields)).result

    def outcome(self, handle):
        """Wait for a goal's end, and return its status and its result."""
        return self._ask(handle.get_result_async)

    def cancel(self, handle):
        return self._ask(handle.cancel_goal_async)

    def _ask(self, request):
        # On the executor's thread, or a quick answer could overtake rclpy's note of the request.
        future = self._executor.create_task(request)
        for _ in range(2):
            until(future.done, 120.0)
            future = future.result()
        return future

    def close(self):
        if not self._closed:
            self._closed = True
            self._thread.join()
            for made in self._made.values():
                if hasattr(made, "server_is_ready"):
                    made.destroy()
            self.node.destroy_node()
            self.node.context.try_shutdown()
