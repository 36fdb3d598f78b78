"""The whole suite under a strict 1 kHz cabinet: start-up, latencies, and a soak with goals flowing.

The nodes run as on hardware, on link fri. The emulator and a bare UDP echo run beside them, at the
loop's priority and at the same time, so that the echo shows what this computer can do at all.
"""

import argparse
import contextlib
import gc
import importlib.util
import multiprocessing
import select
import socket
import sys
import threading
import time
from pathlib import Path

import numpy as np
from _host import megabytes, stolen_share

from srs7_control.cli._output import print_table
from srs7_control.errors import MotionError
from srs7_control.model import READY, Model
from srs7_control.ros._bringup.environment import isolate
from srs7_control.ros._bringup.graph import _free_port
from srs7_control.runtime._loop.realtime import Realtime, enter_realtime

PERIOD = 0.001  # s
DATAGRAM = bytes(600)  # about the size of a cabinet's
BRISK = {
    "linear_velocity": 0.4,
    "linear_acceleration": 1.0,
    "joint_velocity": 1.0,
    "tool_speed": 1.0,
    "elbow_speed": 1.0,
    "energy_budget": 100.0,
}
SPAWN = multiprocessing.get_context("spawn")


def play_cabinet(port, priority, pipe):
    """Serve until asked; then answer with the round trips and the send times since last time."""
    from srs7_control.sim import Cabinet, CabinetSettings
    from srs7_control.sim._server import CabinetServer

    model, sent, asked = Model.load(), [], threading.Event()
    Cabinet(model).advance()
    cabinet = Cabinet(model, CabinetSettings(max_missed_replies=10**9, max_missed_share=1.0))
    if refusal := enter_realtime(Realtime(priority=priority)):
        print(refusal, file=sys.stderr)

    gc.disable()  # a full collection would look like a lost link

    class Timed(CabinetServer):
        """Times a round trip as ``ping`` does: from before the sending to the reply's arrival."""

        def _publish(self, datagram):
            if len(sent) % 50 == 0 and pipe.poll():
                asked.set()
            sent.append((cabinet.time_ns, time.monotonic()))
            super()._publish(datagram)

        def _read(self, timeout):
            if not select.select([self._socket], [], [], timeout)[0]:
                return False
            trip = time.monotonic() - sent[-1][1]
            if answered := super()._read(0.0):
                trips.append(trip)
            return answered

    server, trips = Timed(cabinet, port, strict=True), []
    pipe.send(None)
    while True:
        server.run(asked)
        asked.clear()
        pipe.recv()
        pause = np.diff([wall for _, wall in sent]).max(initial=0.0)
        pipe.send((len(sent), np.array(trips), dict(sent[-60_000:]), pause))
        sent.clear()
        trips.clear()


def play_echo(port, priority):
    enter_realtime(Realtime(priority=priority))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", port))
        while True:
            peer.sendto(*peer.recvfrom(1500))


def ping(port, priority, pipe):
    enter_realtime(Realtime(priority=priority))
    peer, trips, cycles = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), [], 0
    due = start = time.monotonic()
    pause = 0.0
    pipe.send(None)
    while True:
        cycles, pause = cycles + 1, max(pause, time.monotonic() - start)
        datagram, start = cycles.to_bytes(8, "little") + DATAGRAM, time.monotonic()
        peer.sendto(datagram, ("127.0.0.1", port))
        while select.select([peer], [], [], max(start + PERIOD - time.monotonic(), 0.0))[0]:
            trip = time.monotonic() - start
            if peer.recv(1500) == datagram:
                trips.append(trip)
                break
        if cycles % 50 == 0 and pipe.poll():
            pipe.recv()
            pipe.send((cycles, np.array(trips), {}, pause))
            trips, cycles, pause = [], 0, 0.0
        due = max(due + PERIOD, time.monotonic())
        time.sleep(max(due - time.monotonic(), 0.0))


def start(stack, target, *arguments, answers=True):
    ours, theirs = SPAWN.Pipe()
    process = SPAWN.Process(target=target, args=(*arguments, *[theirs] * answers), daemon=True)
    process.start()
    stack.callback(ours.close)
    stack.callback(process.kill)
    theirs.close()
    if answers:
        ours.recv()
    return lambda: ours.send(None) or ours.recv()


def cpu_time(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return 1e-9 * sum(int((task / "schedstat").read_text().split()[0]) for task in tasks)


def ik_caller(stack, namespace, pose):
    """Return a function that times one call of solve_ik, from a node as a user would write it."""
    import rclpy
    from support.messages import joint_state, pose_message

    from srs7_interfaces.srv import SolveIk

    rclpy.init()
    node = rclpy.create_node("caller", namespace=namespace, start_parameter_services=False)
    stack.callback(rclpy.shutdown)
    stack.callback(node.destroy_node)
    executor, client = rclpy.get_global_executor(), node.create_client(SolveIk, "solve_ik")
    executor.add_node(node)
    client.wait_for_service()
    request = SolveIk.Request(poses=[pose_message(pose)], seeds=[joint_state(READY)])

    def call():
        began, future = time.perf_counter(), client.call_async(request)
        while not future.done():  # spin_until_future_complete piles up callbacks in Jazzy
            executor.spin_once()
        assert future.result().success
        return time.perf_counter() - began

    return call


def stream_latencies(arm, ask_cabinet, count):
    """From publishing a changed pose to the cabinet's sending of the state that the first changed
    command answers.
    """
    pose, marks, batches = arm.pose, [], []
    arm._backend.listeners = (batches.append,)
    for trial in range(count):
        for _ in range(50):
            arm.stream_pose(pose)
            time.sleep(0.01)
        pose[2, 3] += 0.002 * (-1) ** trial
        marks.append(time.monotonic())
        arm.stream_pose(pose)
        time.sleep(0.01)
    arm.sleep(0.3)
    arm._backend.listeners = ()
    ticks, sent = np.concatenate(batches), ask_cabinet()[2]
    walls = np.array([sent.get(stamp, 0.0) for stamp in ticks["robot"]["time_ns"].tolist()])[2:]
    heights = arm.robot.fk(ticks["reference"]["position"])[:, 2, 3]
    starting = np.abs(np.diff(heights, 2)) > 1e-9
    return [walls[starting & (walls > mark - PERIOD)][0] - mark for mark in marks]


def soak(arm, call_ik, seconds, rng):
    """Keep goals, replacements, streams and service calls flowing; return goals and failures."""
    home, end, goals, failures = arm.pose, time.monotonic() + seconds, 0, []
    while time.monotonic() < end:
        goal = home.copy()
        goal[:3, 3] += rng.uniform((-0.1, -0.25, -0.1), (0.03, 0.25, 0.1))
        try:
            arm.move_to_pose(goal, wait=False)
            arm.sleep(0.3)
            move = arm.move_to_pose(0.5 * (goal + home), wait=False)
            while not move.done:
                call_ik()
                arm.sleep(0.1)
            move.wait()
            arm.set_stiffness(translation=rng.uniform(1000.0, 1500.0))
            for _ in range(100):
                arm.stream_pose(goal)
                arm.sleep(0.01)
            arm.stop()
            arm.move_to_joints(READY)
            goals += 3
        except MotionError as error:
            failures.append(str(error))
            time.sleep(0.5)
            with contextlib.suppress(MotionError):
                arm.engage()
    return goals, failures


def replies(ask):
    cycles, trips, _, pause = ask()
    late = 100.0 * (1.0 - (trips <= PERIOD).sum() / cycles)
    return cycles, late, 1e6 * np.percentile(trips, [50.0, 99.0]), 1e3 * pause


def measure(stack, seconds, priority):
    from support.suite import Suite

    namespace = f"bench_{_free_port()}"
    with Suite(namespace=namespace) as first:  # fills the cache
        first.wait_until_ready()
    began = time.monotonic()
    with Suite(namespace=namespace) as second:
        second.wait_until_ready()
        yield "srs7 up is ready, s", f"{time.monotonic() - began:.1f}", "10"

    port, echo_port = _free_port(), _free_port()
    ask_cabinet = start(stack, play_cabinet, port, priority)
    # A pause of the whole machine is to be reported, not to end the run as a lost link.
    settings = {**BRISK, "priority": priority, "link_timeout": 2.0}
    suite = stack.enter_context(Suite("fri", namespace, "127.0.0.1", port, settings))
    arm, rng = suite.connect(), np.random.default_rng(0)
    arm.engage()
    call_ik = ik_caller(stack, namespace, arm.pose)
    times = [time.sleep(0.005) or call_ik() for _ in range(200)]
    yield "solve_ik, median, ms", f"{1e3 * np.median(times):.2f}", "2"
    delays = stream_latencies(arm, ask_cabinet, 20)
    yield "A streamed pose changes the command, median, ms", f"{1e3 * np.median(delays):.1f}", "5"

    start(stack, play_echo, echo_port, priority, answers=False)
    ask_ping = start(stack, ping, echo_port, priority)
    soak(arm, call_ik, min(seconds, 10.0), rng)  # until the ring and the buffers are in memory
    names = ("loop", "control", "trajectory", "redundancy", "kinematics")
    pids = {name: suite.pid(name) for name in names}
    before = {name: (cpu_time(pid), megabytes(pid)) for name, pid in pids.items()}
    ask_cabinet(), ask_ping()
    began, stolen = time.monotonic(), stolen_share()
    goals, failures = soak(arm, call_ik, seconds, rng)
    lasted = time.monotonic() - began
    used = {name: cpu_time(pid) - before[name][0] for name, pid in pids.items()}
    cycles, late, trips, pause = replies(ask_cabinet)
    _, echo_late, echo_trips, echo_pause = replies(ask_ping)
    yield (
        f"Goals in {lasted:.0f} s, and those that failed",
        f"{goals}, {len(failures)}",
        "none fails",
    )
    yield "CPU time that the host withheld, %", f"{100.0 * stolen():.2f}", ""
    yield "The emulator's longest pause, ms", f"{pause:.0f}", f"(echo: {echo_pause:.0f})"
    yield "Cycles a second", f"{cycles / lasted:.1f}", "1000"
    yield (
        "The loop's CPU a tick, system calls included, us",
        f"{1e6 * used['loop'] / cycles:.0f}",
        "150",
    )
    yield "Late replies, %", f"{late:.4f}", f"{echo_late + 0.01:.4f} (echo + 0.01)"
    yield "Round trip, median, us", f"{trips[0]:.0f}", f"(echo: {echo_trips[0]:.0f})"
    yield "Round trip, 99 %, us", f"{trips[1]:.0f}", f"{2.0 * echo_trips[1]:.0f} (twice the echo)"
    for name, pid in pids.items():
        size, share = megabytes(pid), 100.0 * used[name] / lasted
        figures = f"{size:.0f}, {size - before[name][1]:+.1f}, {share:.0f}"
        yield f"{name}: MB, their growth, % of a core", figures, "450, +5"
    for failure in sorted(set(failures)):
        print(failure, file=sys.stderr)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="of the soak")
    parser.add_argument("--priority", type=int, default=70, help="real-time; 0 for none")
    parser.add_argument("--let-sleep", action="store_true", help="run without stay_awake")
    arguments = parser.parse_args()
    if importlib.util.find_spec("rclpy") is None:
        raise SystemExit("this benchmark needs ROS 2: run `make setup`")
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
    isolate()
    if refusal := enter_realtime(Realtime(priority=0, stay_awake=not arguments.let_sleep)):
        print(refusal, file=sys.stderr)
    with contextlib.redirect_stdout(sys.stderr), contextlib.ExitStack() as stack:
        rows = list(measure(stack, arguments.seconds, arguments.priority))
    print_table(["Figure", "Measured", "Target"], rows, "The whole suite")


if __name__ == "__main__":
    main()
