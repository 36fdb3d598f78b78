"""The controller on the emulator, without the loop's goal handling: tests write the reference."""

import numpy as np

from srs7_control._jit import new_record
from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.control._controller import Controller
from srs7_control.control._law.records import new_request
from srs7_control.control._packing import pack_control
from srs7_control.model import READY
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._lockstep import LockstepLink
from srs7_control.trajectory._limits import REFERENCE, Limits, pack_limits


class Rig:
    """Settings go to whichever group has them; ``plant`` holds the emulator's."""

    def __init__(self, model, start=READY, plant=None, engage=True, **settings):
        plant = CabinetSettings(**(plant or {}))
        self.model, self.period = model, plant.period * plant.receive_multiplier
        self.groups = [Impedance(), Contact(), ControlSetup(command_mode=plant.command_mode)]
        self.set(**settings)
        self.cabinet = Cabinet(model, plant, start=start)
        self.world, self.link = self.cabinet.world, LockstepLink(self.cabinet)
        self.controller = Controller(model)
        self.out, self.request = self.controller.output, new_request()
        self.limits = pack_limits(model, Limits())
        self.state, self.command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
        self.reference = new_record(REFERENCE)
        self.engaged, self.path, self.clock = False, None, 0.0
        self.driver_filter, self._filtered = 0.0, None
        while self.state["session"] != Session.COMMANDING_ACTIVE:
            self.tick()
        if engage:
            self.engage()
            self.run(0.2)

    def set(self, **settings):
        groups = [
            group.replace(**{k: settings.pop(k) for k in type(group).model_fields if k in settings})
            for group in self.groups
        ]
        assert not settings
        self.config = pack_control(self.model, *groups, self.period)
        self.groups = groups

    def engage(self):
        self.controller.engage()
        self.engaged, self.path = True, None
        self.reference["position"] = self.out["rest_position"]
        self.reference["velocity"] = self.reference["acceleration"] = 0.0

    def follow(self, path):
        """Make ``path(t, derivative)`` the reference, on a clock that obeys the budget at once."""
        self.path, self.clock = path, 0.0

    def tick(self):
        assert self.link.receive(self.state, 0.0)
        controller, reference, out = self.controller, self.reference, self.out
        controller.observe(self.config, self.request, self.state)
        if self.request["guiding"]:
            reference["position"], reference["velocity"] = out["position"], out["velocity"]
        elif self.path is not None:
            rate = self.request["clock_rate"] = out["clock_rate"]
            self.clock += rate * out["elapsed"]
            self.request["heading"] = self.path(self.clock + 0.01, 1)
            reference["position"] = self.path(self.clock, 0)
            reference["velocity"] = rate * self.path(self.clock, 1)
            reference["acceleration"] = rate**2 * self.path(self.clock, 2)
        if self.engaged:
            controller.step(self.config, self.limits, self.request, reference, self.command)
        else:
            controller.hold(self.config, self.limits, self.command)
        if self.driver_filter:
            position = self.command["position"]
            if self._filtered is None:
                self._filtered = position.copy()
            share = 1.0 - np.exp(-self.period / self.driver_filter)
            self._filtered += share * (position - self._filtered)
            self.command["position"] = self._filtered
        self.link.send(self.command)

    def run(self, duration, each_tick=None):
        """Return the output of each tick, and the plant's truth, as columns by name."""
        count = round(duration / self.period)
        outputs, log = np.zeros(count, self.out.dtype), {}
        raw, source = outputs.view("u1").reshape(count, -1), np.asarray(self.out).reshape(1)
        for name in ("torque", "sent", "reference", "true_velocity"):
            log[name] = np.zeros((count, 7))
        log["contact_force"] = np.zeros(count)
        for k in range(count):
            if each_tick:
                each_tick()
            self.tick()
            raw[k] = source.view("u1")
            log["torque"][k], log["sent"][k] = self.command["torque"], self.command["position"]
            log["reference"][k] = self.reference["position"]
            log["true_velocity"][k] = self.cabinet.velocity
            log["contact_force"][k] = self.world.contact_force
        return log | {name: outputs[name] for name in outputs.dtype.names}


class Bench:
    """The controller without a plant: tests write the state, and read the law's parts."""

    def __init__(self, model, period=0.001, **settings):
        self.model, self.period = model, period
        self.groups = [Impedance(), Contact(), ControlSetup()]
        self.set(**settings)
        self.controller = Controller(model)
        self.out, self.work = self.controller.output, self.controller._work
        self.request, self.limits = new_request(), pack_limits(model, Limits())
        self.state, self.command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
        self.reference = new_record(REFERENCE)
        self.state["session"] = Session.COMMANDING_ACTIVE
        self.state["position"] = self.state["ipo_position"] = self.reference["position"] = READY

    set = Rig.set

    def observe(self, position=None, cycles=1):
        if position is not None:
            self.state["position"] = position
        self.state["time_ns"] += round(cycles * self.period * 1e9)
        self.controller.observe(self.config, self.request, self.state)

    def step(self, position=None, reference=None, cycles=1):
        if reference is not None:
            self.reference["position"] = reference
        self.observe(position, cycles)
        self.controller.step(self.config, self.limits, self.request, self.reference, self.command)

    def hold(self, position=None):
        self.observe(position)
        self.controller.hold(self.config, self.limits, self.command)
