"""The arm in MuJoCo."""

from xml.etree import ElementTree

from srs7_control._arrays import Array
from srs7_control.errors import ModelError
from srs7_control.model._model import Model
from srs7_control.sim._plant import STEP


def _without_shapes(urdf: str) -> str:
    # Nothing collides here, and a user's URDF may name meshes that MuJoCo cannot find.
    robot = ElementTree.fromstring(urdf)
    for part in (*robot.findall("link"), *robot.findall("joint")):
        for child in list(part):
            if child.tag in ("visual", "collision", "dynamics"):
                part.remove(child)
    return ElementTree.tostring(robot, encoding="unicode")


class MujocoPlant:
    """A ``Plant`` built from the model's URDF. The joints have end stops at their limits.

    Args:
        model: The arm and its tool.
        start: (7,) rad.
        rotor_share: The share of the rotors' inertia to add to the joints; one or seven.
        mass_scale: Multiplies all masses and link inertias.

    Raises:
        ModelError: MuJoCo cannot simulate this description.
    """

    def __init__(
        self, model: Model, start: Array, rotor_share: float | Array, mass_scale: float
    ) -> None:
        import mujoco

        try:
            self._model = tree = mujoco.MjModel.from_xml_string(_without_shapes(model.urdf))
        except ValueError as error:
            raise ModelError(f"MuJoCo cannot simulate {model.name}: {error}") from None
        if tree.nv != 7:
            raise ModelError(f"the simulator needs seven joints, but {model.name} has {tree.nv}")
        tree.opt.timestep, tree.opt.gravity[:] = STEP, model.gravity
        tree.dof_armature[:] = rotor_share * model.rotor_inertia
        tree.body_mass[:] *= mass_scale
        tree.body_inertia[:] *= mass_scale
        self._data = data = mujoco.MjData(tree)
        mujoco.mj_setConst(tree, data)
        data.qpos[:] = start
        self.time_ns = 0
        self.position: Array = data.qpos
        self.velocity: Array = data.qvel
        self._torque, self._step = data.qfrc_applied, mujoco.mj_step

    def step(self, torque: Array) -> bool:
        """Apply ``torque`` (7,) in Nm for one step."""
        self._torque[:] = torque
        self._step(self._model, self._data)
        self.time_ns += round(STEP * 1e9)
        return True

    def close(self) -> None:
        """Do nothing: the engine lives in this process."""
