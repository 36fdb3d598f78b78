"""Descriptions of other arms, families of awkward joint positions, and Pinocchio as the oracle."""

import numpy as np
import pinocchio
from scipy.spatial.transform import Rotation

LIMITS = np.radians([170, 120, 170, 120, 170, 120, 175])
AXES = [(0, 0, 1), (0, 1, 0), (0, 0, 1), (0, -1, 0), (0, 0, 1), (0, 1, 0), (0, 0, 1)]
STEPS = [(0, 0, 0), (0, 0, 0.36), (0, 0, 0), (0, 0, 0.42), (0, 0, 0), (0, 0, 0.4), (0, 0, 0)]
INERTIA = 'ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"'
FAMILIES = ["random", "round", "on limits", "corners", "singular", "mixed"]


def urdf(steps=None, axes=None, turns=None, lower=-LIMITS, upper=LIMITS, extra=""):
    """Return a URDF with an iiwa 14's sizes; the dictionaries change single joints."""

    def words(changes, i, default):
        return " ".join(repr(float(value)) for value in (changes or {}).get(i, default))

    parts = ['<robot name="arm"><link name="link0"/>']
    for i in range(7):
        parts.append(
            f'<link name="link{i + 1}"><inertial><mass value="2"/><inertia {INERTIA}/></inertial>'
            f'</link><joint name="j{i + 1}" type="revolute"><parent link="link{i}"/>'
            f'<child link="link{i + 1}"/><axis xyz="{words(axes, i, AXES[i])}"/>'
            f'<origin xyz="{words(steps, i, STEPS[i])}" rpy="{words(turns, i, (0, 0, 0))}"/>'
            f'<limit lower="{lower[i]}" upper="{upper[i]}" effort="100" velocity="1.5"/></joint>'
        )
    return "\n".join([*parts, fixed("link7", "tip", "0 0 0.126"), extra, "</robot>"])


def fixed(parent, child, xyz="0 0 0", kind="fixed"):
    return (
        f'<link name="{child}"/><joint name="to_{child}" type="{kind}"><parent link="{parent}"/>'
        f'<child link="{child}"/><origin xyz="{xyz}"/>'
        '<limit lower="0" upper="0.1" effort="1" velocity="1"/></joint>'
    )


def in_cell(text, xyz=(0, 0, 0), rpy=(0, 0, 0)):
    """Return one of our URDFs with a root "world", in which the arm stands there."""
    xyz, rpy = (" ".join(map(repr, map(float, values))) for values in (xyz, rpy))
    return text.replace(
        "</robot>",
        '<link name="world"/><joint name="bolts" type="fixed"><parent link="world"/>'
        f'<child link="lbr_link_0"/><origin xyz="{xyz}" rpy="{rpy}"/></joint></robot>',
    )


def about_z(quarter):
    """Return an iiwa whose joints all turn about their own z, as in a table of DH parameters."""
    twists = [0, -quarter, quarter, quarter, -quarter, -quarter, quarter]
    steps = {2: (0, -0.2, 0), 3: (0, 0, 0.22), 4: (0, 0.2, 0), 5: (0, 0, 0.2), 6: (0, -0.08, 0)}
    turns = {i: (twist, 0, 0) for i, twist in enumerate(twists)}
    return urdf(steps, dict.fromkeys(range(7), (0, 0, 1)), turns)


EXACT_ARMS = {
    "plain": urdf(),
    "about z": about_z(np.pi / 2),
    "reversed axes": urdf(axes={0: (0, 0, -1), 1: (0, -1, 0), 3: (0, 1, 0), 6: (0, 0, -1)}),
    "on a wall, bent at zero": urdf(
        steps={0: (0.3, -0.2, 0.5)},
        turns={
            0: (0.4, 1.3, -2.0),
            1: (0, 0.7, 0),
            3: (0, -0.9, 0),
            4: (0, 0, 2.2),
            5: (0, 0.3, 0),
        },
    ),
    "offset elbow, uneven limits": urdf(
        steps={3: (0.045, 0, 0.55), 4: (-0.045, 0, 0), 5: (0, 0, 0.3)},
        axes={3: (0, 1, 0)},
        lower=(-2.6, -2.0, -2.8, -0.9, -4.76, -1.6, -3.0),
        upper=(2.6, 2.0, 2.8, 3.0, 1.24, 1.6, 3.0),
    ),
    "two turns": urdf(lower=-LIMITS * [2, 1, 2, 1, 2, 1, 2], upper=LIMITS * [2, 1, 2, 1, 2, 1, 2]),
}
NEAR_ARMS = {
    "0.436 mm": urdf(steps={1: (-0.00043624, 0, 0.36), 3: (0.00043624, 0, 0.42)}),
    "right angles as 1.57": about_z(1.57),
}


def joint_family(name, model, rng, count):
    """Return (count, 7) joints within limits."""
    shape = (count, 7)
    anywhere, dice = rng.uniform(model.lower, model.upper, shape), rng.random(shape)
    limit = np.where(rng.random(shape) < 0.5, model.lower, model.upper)
    round_ = np.radians(rng.choice([0, 45, -45, 90, -90], shape))
    tiny = rng.choice([0, 0, 0, 1e-3, 1e-4, 1e-6, 1e-7, 1e-8, 1e-11], shape)
    tiny *= rng.choice([-1, 1], shape)
    joints = {
        "random": anywhere,
        "round": round_,
        "on limits": np.where(dice < 0.6, limit, anywhere),
        "corners": np.where(dice < 0.65, limit, 0.0),
        "singular": np.where(dice < 0.6, tiny, anywhere),
        "mixed": np.select([dice < 0.4, dice < 0.7, dice < 0.85], [limit, tiny, round_], anywhere),
    }[name]
    return np.clip(joints, model.lower, model.upper)


def random_poses(rng, count, reach=0.9):
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3] = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()
    poses[:, :3, 3] = rng.uniform(-reach, reach, (count, 3)) + np.array([0, 0, 0.36])
    return poses


def within_limits(model, joints):
    return ((joints >= model.lower) & (joints <= model.upper)).all(axis=-1)


class Oracle:
    """Pinocchio on a model's URDF, for (7,) or (N, 7) joints."""

    def __init__(self, model):
        self.tree = model.to_pinocchio()
        self.data, self.frame = self.tree.createData(), self.tree.getFrameId(model.tool_frame)

    def fk(self, joints):
        if np.ndim(joints) == 2:
            return np.array([self.fk(row) for row in joints]).reshape(-1, 4, 4)
        pinocchio.forwardKinematics(self.tree, self.data, np.array(joints, float))
        return pinocchio.updateFramePlacement(self.tree, self.data, self.frame).homogeneous

    def jacobian(self, joints, axes=pinocchio.LOCAL_WORLD_ALIGNED):
        if np.ndim(joints) == 2:
            return np.array([self.jacobian(row, axes) for row in joints])
        return pinocchio.computeFrameJacobian(self.tree, self.data, joints, self.frame, axes)

    def manipulability(self, joints):
        return np.linalg.svd(self.jacobian(joints), compute_uv=False).prod(axis=-1)

    def error(self, joints, poses):
        return np.abs(self.fk(joints) - poses).max()
