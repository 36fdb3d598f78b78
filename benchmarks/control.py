"""CPU time of the controller's share of a tick, and of checking new gains."""

import time

import numpy as np

from srs7_control._jit import new_record
from srs7_control.cli._output import print_table
from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.control._controller import Controller
from srs7_control.control._law.records import new_request
from srs7_control.control._packing import pack_control
from srs7_control.model import READY, Model
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.trajectory._limits import REFERENCE, Limits, pack_limits

TICKS = 5000
TASKS = "tool.position, elbow.position:hold, tool.orientation"
CASES = {
    "default": (Impedance(), Contact(), ControlSetup()),
    "energy budget": (Impedance(), Contact(energy_budget=0.52), ControlSetup()),
    "three shaped tasks": (Impedance(tasks=TASKS, task_stiffness=500), Contact(), ControlSetup()),
    "position mode": (Impedance(), Contact(), ControlSetup(command_mode="position")),
}


def tick_costs(model: Model, groups: tuple[Impedance, Contact, ControlSetup]) -> np.ndarray:
    """Return the CPU time of each tick in microseconds, with all joints swinging at 0.6 rad/s."""
    controller, config = Controller(model), pack_control(model, *groups, 0.001)
    controller.warm_up()
    limits, request = pack_limits(model, Limits()), new_request()
    state, command, reference = map(new_record, (ROBOT_STATE, ROBOT_COMMAND, REFERENCE))
    state["session"], state["ipo_position"] = Session.COMMANDING_ACTIVE, READY
    costs = np.empty(TICKS)
    for k in range(TICKS):
        state["time_ns"] += 1_000_000
        state["position"] = reference["position"] = READY + 0.3 * np.sin(np.full(7, 0.002 * k))
        reference["velocity"] = 0.6 * np.cos(0.002 * k)
        start = time.process_time_ns()
        controller.observe(config, request, state)
        controller.step(config, limits, request, reference, command)
        costs[k] = 1e-3 * (time.process_time_ns() - start)
    return costs


def main() -> None:
    model = Model.load("iiwa14")
    rows = []
    for name, groups in CASES.items():
        costs = tick_costs(model, groups)
        start = time.process_time()
        for _ in range(20):
            pack_control(model, *groups, 0.001)
        packing = (time.process_time() - start) / 20 * 1e3
        rows.append((name, *(f"{x:.1f}" for x in (*np.percentile(costs, (50, 99)), packing))))
    print_table(["Controller", "median (us)", "99 % (us)", "checking the gains (ms)"], rows)


if __name__ == "__main__":
    main()
