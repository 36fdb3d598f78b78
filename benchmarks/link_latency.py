"""How often a reply misses its millisecond on links fri and lbr, beside a bare echo.

The emulator keeps a strict pace in this process, and the client runs in another. "loop" is the
real control loop, engaged and holding the arm against a push. "echo" only sends back a prepared
message, which shows what this computer can do at all. The two take turns in slices, so that both
meet the same disturbances. Link lbr needs lbr_fri_idl, or the stand-in that `make setup` builds.
"""

import argparse
import contextlib
import importlib.util
import math
import multiprocessing
import os
import socket
import sys
import threading
import time
from pathlib import Path

import numpy as np
from _host import stolen_share

from srs7_control.cli._output import print_table
from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.fri._command import encode_command
from srs7_control.fri._monitoring import decode_monitoring
from srs7_control.model import READY, Model
from srs7_control.ros._bringup.environment import isolate
from srs7_control.ros._bringup.graph import _free_port
from srs7_control.ros.links._open import open_link
from srs7_control.ros.links._settings import LinkSettings
from srs7_control.runtime._controller_client import ControllerClient
from srs7_control.runtime._loop.loop import Loop
from srs7_control.runtime._loop.paced import run_paced
from srs7_control.runtime._loop.realtime import Realtime, enter_realtime
from srs7_control.runtime._loop.supervision import Supervision
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import Mode
from srs7_control.runtime._warm_up import warm_up_loop
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._server import CabinetServer

PERIOD, SLICE = 0.001, 2.0  # s
TARGETS = {"fri": 0.001, "lbr": 0.005}


def run_loop(kind, port, priority, ready, stop):
    model, setup, mail = Model.load(), ControlSetup(), Mailboxes()
    warm_up_loop(model)
    console = ControllerClient(model, mail, Impedance(), Contact(), setup, PERIOD)
    enter_realtime(Realtime(priority=priority))
    link = open_link(
        kind, LinkSettings(cabinet="127.0.0.1", port=port), model, setup, PERIOD, "loop"
    )
    loop = Loop(
        model, mail, console.config, Supervision(heartbeat_timeout=None, load_tolerance=None)
    )

    def leave():
        # The pauses between slices are faults to the loop, so it is engaged again and again.
        if loop.status["mode"] > Mode.FAULT:
            ready.set()
        else:
            console.engage(True)
        return stop.is_set()

    run_paced(loop, link, mail, math.inf, leave)
    link.close()


def run_watchdog(kind, port, priority, ready, stop):
    from srs7_control.ros.links._raw import private_node
    from srs7_control.ros.links._watchdog import Watchdog

    node, realtime = private_node("watchdog", "loop"), Realtime(priority=priority)
    watchdog = Watchdog(node, kind, LinkSettings(), Model.load(), ControlSetup(), PERIOD, realtime)
    ready.set()
    watchdog.run(stop)


def run_echo(kind, port, priority, ready, stop):
    enter_realtime(Realtime(priority=priority))
    ready.set()
    if kind == "fri":
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
            peer.bind(("127.0.0.1", port))
            peer.settimeout(0.1)
            while not stop.is_set():
                with contextlib.suppress(TimeoutError):
                    datagram, sender = peer.recvfrom(1500)
                    sequence = decode_monitoring(datagram).sequence
                    peer.sendto(encode_command("1.15", 0, sequence, READY, [0.0] * 7), sender)
        return
    from srs7_control.ros.links._lbr import LbrDialect
    from srs7_control.ros.links._raw import Inlet, Outlet, private_node

    node, dialect = private_node("echo", "echo"), LbrDialect("torque")
    states = Inlet(node, dialect.state_type, dialect.state_topics)
    commands = Outlet(node, dialect.command_type, dialect.command_topics)
    reply = dialect.encode(list(READY), [0.0] * 7)
    while not stop.is_set():
        if states.take(0.1):
            commands.publish(reply)


def make_server(kind, name, port):
    tolerant = CabinetSettings(max_missed_replies=10**9, max_missed_share=1.0)
    cabinet = Cabinet(Model.load(), tolerant)
    if kind == "fri":
        return CabinetServer(cabinet, port, strict=True)
    from srs7_control.ros.links._emulated_drivers import EmulatedLbrDriver

    return EmulatedLbrDriver(cabinet, name, strict=True)


def measure(kind, seconds, priority):
    spawn, ports = (
        multiprocessing.get_context("spawn"),
        {"loop": _free_port(), "echo": _free_port()},
    )
    jobs = [(run_loop, ports["loop"]), (run_echo, ports["echo"])]
    jobs += [(run_watchdog, 0)] * (kind == "lbr")
    stop, readies = spawn.Event(), [spawn.Event() for _ in jobs]
    processes = [
        spawn.Process(target=job, args=(kind, port, priority, ready, stop), daemon=True)
        for (job, port), ready in zip(jobs, readies, strict=True)
    ]
    for process in processes:
        process.start()
    rows = []
    thread = threading.Thread(
        target=lambda: rows.extend(serve(kind, ports, readies, seconds, priority))
    )
    try:
        # In a thread, so that the next link's processes do not inherit the priority.
        thread.daemon = True
        thread.start()
        thread.join()
    finally:
        stop.set()
        for process in processes:
            process.join(10.0)
    return rows


def serve(kind, ports, readies, seconds, priority):
    Cabinet(Model.load()).advance()
    if refusal := enter_realtime(Realtime(priority=priority)):
        print(refusal, file=sys.stderr)
    servers = {name: make_server(kind, name, port) for name, port in ports.items()}
    deadline = time.monotonic() + 300.0
    while not all(ready.is_set() for ready in readies):
        if time.monotonic() > deadline:
            raise SystemExit(f"the clients of link {kind} did not start")
        for server in servers.values():
            server.run(duration=0.3)
        time.sleep(0.2)
    servers["loop"].cabinet.world.push((0.0, 5.0, -5.0), math.inf)
    for server in servers.values():
        server.run(duration=0.5)
    before = {name: server.statistics() for name, server in servers.items()}
    stolen = stolen_share()
    for _ in range(math.ceil(seconds / SLICE)):
        for server in servers.values():
            server.run(duration=min(SLICE, seconds))
    print(f"Link {kind}: the host withheld the processors {stolen():.2%} of the time.")
    for name, server in servers.items():
        after = server.statistics()
        cycles, late = (after[key] - before[name][key] for key in ("cycles", "late"))
        trips = np.rint([1e6 * after["round_trip_median"], 1e6 * after["round_trip_p99"]])
        target = f"{100 * TARGETS[kind]:g}" if name == "loop" else ""
        yield kind, name, cycles, late, f"{100 * late / cycles:.3f}", target, *trips.astype(int)
        server.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="for each row")
    parser.add_argument("--priority", type=int, default=70, help="real-time; 0 for none")
    parser.add_argument("--let-sleep", action="store_true", help="run without stay_awake")
    arguments = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
    isolate()
    has_ros = importlib.util.find_spec("rclpy") is not None
    if has_ros and importlib.util.find_spec("lbr_fri_idl") is None:
        from support import stand_ins

        os.execve(sys.executable, [sys.executable, *sys.argv], stand_ins.environment("lbr_fri_1"))
    if has_ros:
        from srs7_control.ros._fastdds import avoid_shared_memory

        avoid_shared_memory()
    if refusal := enter_realtime(Realtime(priority=0, stay_awake=not arguments.let_sleep)):
        print(refusal, file=sys.stderr)
    rows = []
    for kind in TARGETS if has_ros else ["fri"]:
        rows += measure(kind, arguments.seconds, arguments.priority)
    columns = ["Link", "Client", "Cycles", "Late", "Late, %", "Target, %", "Median, us", "99 %, us"]
    print_table(columns, rows, "Replies later than 1 ms, and the round trips of the others")


if __name__ == "__main__":
    main()
