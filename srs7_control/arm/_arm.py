"""The client's front: making one, and ending it."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from srs7_control.arm._recording import Recording
from srs7_control.errors import InputError, LinkError
from srs7_control.kinematics._robot import Robot
from srs7_control.model import READY, Tool

if TYPE_CHECKING:
    from srs7_control.sim import CabinetSettings, World


class Arm(Recording):
    """A KUKA LBR that takes goals. Make one with :meth:`simulate` or :meth:`connect`.

    Units are SI. A pose is a (4, 4) array of the tool frame in the base frame. Every refusal is a
    ``Srs7Error`` that names the cause.
    """

    _world: "World | None" = None

    @classmethod
    def simulate(
        cls,
        model: str | os.PathLike[str] | Robot = "iiwa14",
        start: ArrayLike = READY,
        *,
        flange_length: float | None = None,
        tool: Tool | None = None,
        cabinet: "CabinetSettings | Mapping[str, Any] | None" = None,
        engine: Literal["mujoco", "gazebo"] = "mujoco",
        **settings: Any,
    ) -> "Arm":
        """Run the suite in this process, without ROS. The arm is engaged.

        Args:
            model: A name or a URDF's path as for :meth:`Robot.load`, or a :class:`Robot`.
            start: (7,) joint positions, rad.
            flange_length: As for :meth:`Robot.load`.
            tool: What is mounted on the flange.
            cabinet: The emulated cabinet's settings: friction, delay, noise and so on.
            engine: The physics; "gazebo" starts an installed Gazebo server.
            settings: Any of the suite's settings, also those that are fixed at start-up.
        """
        from srs7_control.arm._simulation import Simulation
        from srs7_control.sim import CabinetSettings

        options: dict[str, Any] = {"flange_length": flange_length, "tool": tool}
        options = {name: value for name, value in options.items() if value is not None}
        if isinstance(model, Robot) and options:
            raise InputError(f"a Robot brings its own {' and '.join(options)}")
        robot = model if isinstance(model, Robot) else Robot.load(model, **options)
        joints = robot.model.check_joints(start, "start")
        if engine not in ("mujoco", "gazebo"):
            raise InputError(f'engine must be "mujoco" or "gazebo", not {engine!r}')
        emulated = CabinetSettings(**dict(cabinet or {}))
        simulation = Simulation(robot, joints, emulated, engine == "gazebo", settings)
        arm = cls(simulation)
        arm._world = simulation.cabinet.world
        return arm

    @classmethod
    def connect(cls, namespace: str = "lbr", *, timeout: float = 20.0) -> "Arm":
        """Connect to the nodes running in a ROS namespace.

        Raises:
            LinkError: rclpy is missing, or the nodes do not answer within ``timeout`` s.
        """
        from srs7_control.arm._connection import Connection

        return cls(Connection(namespace, timeout))

    @property
    def world(self) -> "World":
        """What pushes and obstructs a simulated arm."""
        if self._world is None:
            raise LinkError("only an arm from Arm.simulate has a world")
        return self._world

    def close(self) -> None:
        """End the simulation or the connection. A goal of ours that still runs is stopped."""
        self._backend.close()

    def __enter__(self) -> "Arm":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
