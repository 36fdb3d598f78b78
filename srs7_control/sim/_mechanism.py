"""The emulated arm: a physics engine with drives and sensors around it."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import ParameterError
from srs7_control.model._dynamics import mass_matrix
from srs7_control.model._model import Model
from srs7_control.model._robot_io import ROBOT_STATE
from srs7_control.sim._cabinet_settings import CabinetSettings
from srs7_control.sim._drives import BRAKED, DRIVES, drive, sense
from srs7_control.sim._forces import MOST_PUSHES, MOST_SURFACES, PUSH, SURFACE
from srs7_control.sim._friction import WAKING_DISTANCE
from srs7_control.sim._gears import carried_share
from srs7_control.sim._gravity_error import misplaced_masses
from srs7_control.sim._plant import STEP, Plant
from srs7_control.sim._sensors import Sensors


def engine_rotor_share(model: Model, settings: CabinetSettings) -> Array:
    """Return the share (7,) of the rotors' inertia that the plant must add to its joints."""
    rotors = settings.rotor_share * model.rotor_inertia
    return settings.rotor_share * carried_share(rotors, np.array(settings.joint_elasticity))


class Mechanism:
    """Steps a plant under the torques of the drives and the world. It starts braked.

    Attributes:
        drives: A ``DRIVES`` record.
        state: A ``ROBOT_STATE`` record.
        pushes: ``PUSH`` records.
        surfaces: ``SURFACE`` records.
    """

    def __init__(self, model: Model, settings: CabinetSettings, plant: Plant) -> None:
        self.plant = plant
        self._drives, self._states = np.zeros(1, DRIVES), np.zeros(1, ROBOT_STATE)
        self.drives = drives = self._drives[0]
        self.state: Record = self._states[0]
        self.pushes, self.surfaces = np.zeros(MOST_PUSHES, PUSH), np.zeros(MOST_SURFACES, SURFACE)
        drives["chain"] = drives["part"]["chain"] = model._chain
        drives["part"]["chain"]["mass"] = drives["part"]["chain"]["inertia"] = 0.0
        chain, forces = drives["chain"], drives["forces"]
        chain["mass"] *= settings.link_mass_scale
        chain["inertia"] *= settings.link_mass_scale
        chain["rotor_inertia"] *= engine_rotor_share(model, settings)
        gears, friction = drives["gears"], drives["friction"]
        gears["stiffness"] = settings.joint_elasticity
        gears["rotor_inertia"] = settings.rotor_share * model.rotor_inertia
        friction["coulomb"], friction["stiction"] = settings.coulomb_friction, settings.stiction
        friction["viscous"] = settings.viscous_friction
        drives["misplaced"] = misplaced_masses(settings.gravity_error, settings.seed)
        drives["torque_memory"] = math.exp(-2.0 * math.pi * settings.torque_bandwidth * STEP)
        drives["stiffness"], drives["damping"] = settings.joint_stiffness, settings.joint_damping
        forces["weight"] = settings.tool_mass_error * chain["gravity"]
        forces["weight_point"] = (chain["flange"] @ np.append(model.tool.centre_of_mass, 1.0))[:3]
        self._total: Array = drives["total"]
        self._relief: Array = friction["wanted_relief"]
        self._settings, self._awaits_plant = settings, False
        self._sensors = Sensors(settings)
        self.settle()
        self._check_stable()

    def _check_stable(self) -> None:
        drives, inertia = self.drives, np.empty((7, 7))
        mass_matrix(drives["chain"], drives["frames"], 1.0, inertia)
        # Behind an elastic gear, the cabinet's spring and damper move the rotor alone.
        elastic = np.isfinite(drives["gears"]["stiffness"])
        inertia[elastic, :] = inertia[:, elastic] = 0.0
        inertia[elastic, elastic] = drives["gears"]["rotor_inertia"][elastic]
        damping = drives["damping"] + self._settings.viscous_friction
        gains = {
            "joint_stiffness": drives["stiffness"] * STEP**2,
            "joint_damping plus viscous_friction": damping * STEP,
        }
        for name, gain in gains.items():
            excess = np.abs(np.linalg.eigvals(np.linalg.solve(inertia, np.diag(gain)))).max()
            if excess > 1.0:
                raise ParameterError(
                    f"{name} is {excess:.3g} times what can be simulated at {1e3 * STEP:g} ms "
                    f"with a rotor_share of {self._settings.rotor_share:g}"
                )

    def compensate_friction(self, commanded: tuple[float, ...]) -> None:
        """Wake the compensation of the joints whose last reading is not the ``commanded`` rad."""
        if share := self._settings.friction_compensation:
            self._relief[:] = share * (np.abs(self.state["position"] - commanded) > WAKING_DISTANCE)

    def brake(self) -> None:
        """Bring the arm to rest and hold it."""
        drives = self.drives
        drives["mode"], self._relief[:] = BRAKED, 0.0
        if not self.is_held_by_hand():
            drives["set_point"], drives["set_velocity"] = self.plant.position, self.plant.velocity

    def settle(self) -> None:
        """Start afresh, braked, from wherever the plant is now."""
        drives, self._awaits_plant = self.drives, False
        drives["hand_steps"], drives["gears"]["free"] = 0.0, False
        self.brake()
        drive(self._drives, self.pushes, self.surfaces, self.plant.position, self.plant.velocity)

    def is_held_by_hand(self) -> bool:
        """Tell whether ``World.move_by_hand`` is under way."""
        return bool(self.drives["hand_step"] < self.drives["hand_steps"])

    def is_at_rest(self) -> bool:
        """Tell whether the arm stands still and nobody is about to carry it."""
        return np.abs(self.plant.velocity).max() < 0.01 and not self.is_held_by_hand()

    def step(self) -> bool:
        """Advance by one physics step. Return False if the plant is paused."""
        plant = self.plant
        if not self._awaits_plant:
            drive(self._drives, self.pushes, self.surfaces, plant.position, plant.velocity)
        self._awaits_plant = not plant.step(self._total)
        return not self._awaits_plant

    def measure(self) -> None:
        """Fill the time, joints and torques of ``state``."""
        plant = self.plant
        sense(self._drives, plant.position, plant.velocity, plant.time_ns, self._states)
        self._sensors.distort(self.state)
