"""Rotor inertia for an engine that has none: URDF cannot express it, and Gazebo cannot add it."""

from xml.etree import ElementTree

import numpy as np
import pinocchio

from srs7_control._arrays import Array
from srs7_control.model._model import Model
from srs7_control.sim._plant import STEP


class Rotors:
    """Turns joint torques into those that make Gazebo's arm move as one with rotors would.

    That is exact in free motion. The torque of contacts is taken from the step before, so it
    settles over a few steps, at a rate set by the ratio of the two arms' inertias. A bare wrist is
    so light that this lag would make it oscillate. So Gazebo's last link gets a flywheel: the
    largest with which that arm is nowhere heavier than the true one.

    Args:
        model: The true arm.
        share: The share of the rotors' inertia to add to its joints.

    Attributes:
        urdf: The arm for Gazebo to simulate.
    """

    def __init__(self, model: Model, share: float) -> None:
        self.urdf = _with_flywheel(model, share / float(np.sum(1.0 / model.rotor_inertia)))
        true, simulated = model.to_pinocchio(), pinocchio.buildModelFromXML(self.urdf)
        self._rotors = np.diag(share * model.rotor_inertia)
        simulated.gravity = true.gravity
        self._true, self._simulated = (true, true.createData()), (simulated, simulated.createData())
        self.forget()

    def forget(self) -> None:
        """Assume that nothing touches the arm."""
        self._contact = np.zeros(7)

    def convert(self, position: Array, velocity: Array, torque: Array) -> Array:
        """Return the (7,) torques in Nm for Gazebo's coming step."""
        self._state = position.copy(), velocity.copy()
        inertia = pinocchio.crba(*self._true, position) + self._rotors
        bias = pinocchio.nonLinearEffects(*self._true, position, velocity)
        acceleration = np.linalg.solve(inertia, torque + self._contact - bias)
        self._applied: Array = self._torque_for(acceleration) - self._contact
        return self._applied

    def observe(self, velocity: Array) -> None:
        """Infer the torque of contacts from the (7,) velocities in rad/s after that step."""
        self._contact = self._torque_for((velocity - self._state[1]) / STEP) - self._applied

    def _torque_for(self, acceleration: Array) -> Array:
        return np.asarray(pinocchio.rnea(*self._simulated, *self._state, acceleration))


def _with_flywheel(model: Model, moment: float) -> str:
    robot = ElementTree.fromstring(model.urdf)
    (last,) = robot.findall(f"joint[@name='{model.joint_names[-1]}']/child")
    for inertia in robot.findall(f"link[@name='{last.get('link')}']/inertial/inertia"):
        for axis in ("ixx", "iyy", "izz"):
            inertia.set(axis, repr(float(inertia.attrib[axis]) + moment))
    return ElementTree.tostring(robot, encoding="unicode")
