"""Coordinates that are fitted to a region, and their files."""

from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._files import MEGABYTE, FilePath, load_result, save_result
from srs7_control._network import Network
from srs7_control.errors import FileFormatError, InputError
from srs7_control.kinematics._robot import Robot
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE
from srs7_control.model._identity import identity_of, intact, model_for
from srs7_control.redundancy.coordinates._coordinate import Coordinate
from srs7_control.redundancy.coordinates._planar import PlanarArm
from srs7_control.redundancy.coordinates._region import Region
from srs7_control.redundancy.coordinates._space import Metric, Space, survey_elbow

_KIND, _VERSION = "self-motion coordinate", 1


class LearnedCoordinate(Coordinate):
    """A network whose level sets cross the self-motion at nearly right angles (Sachtler 2020).

    Make one with :func:`srs7_control.analysis.coordinates.train_coordinate` or :meth:`load`.

    Attributes:
        region: Where it was trained.
        metric: "inertia" if its spring should not accelerate the task, "identity" if its
            gradient, taken as a joint velocity, should not move it.
        rotor_share: The share of the rotors' inertia that counted on an iiwa.
    """

    def __init__(self, space: Space, region: Region, network: Network) -> None:
        super().__init__(space)
        self.region, self.metric, self.rotor_share = region, space.metric, space.rotor_share
        self._network = network

    def _value(self, joints: Array) -> Array:
        return self._network.value(joints)

    def _gradient(self, joints: Array) -> Array:
        return self._network.jacobian(joints)

    def _share(self, joints: Array) -> Array:
        return super()._share(joints) * self.region.share(joints)

    def save(self, path: FilePath) -> None:
        """Write the weights with the arm, the tool, the region and the metric, as .npz."""
        arm = self.arm
        metadata: dict[str, Any] = {"metric": self.metric, "rotor_share": self.rotor_share}
        if isinstance(arm, Robot):
            metadata["robot"] = identity_of(arm.model)
        else:
            metadata["planar"] = {"links": arm.links, "task": arm.task}
        box = {"centre": self.region.centre, "half_width": self.region.half_width}
        save_result(path, _KIND, _VERSION, metadata, box | self._network.arrays())

    @staticmethod
    def load(path: FilePath, arm: Robot | PlanarArm | None = None) -> "LearnedCoordinate":
        """Read what :meth:`save` wrote, for ``arm``, or else for the arm that the file names.

        Raises:
            FileFormatError: The file is missing or damaged, or is for another arm or tool.
        """
        if arm is not None:
            Space(arm)
        metadata, arrays = load_result(path, _KIND, _VERSION, 100 * MEGABYTE)
        with intact(path):
            arm = _arm_for(path, metadata, arm)
            space = Space(arm, metadata["metric"], metadata["rotor_share"])
            space.check(region := Region(arrays["centre"], arrays["half_width"]))
            network = Network.from_arrays(arrays, space.joint_count, space.count)
        return LearnedCoordinate(space, region, network)


def _arm_for(path: FilePath, metadata: Any, arm: Robot | PlanarArm | None) -> Robot | PlanarArm:
    if "planar" in metadata:
        planar = PlanarArm(**metadata["planar"])
        if arm not in (None, planar):
            raise FileFormatError(f"{path} was made for {planar}, not for {arm}")
        return planar
    if isinstance(arm, PlanarArm):
        raise FileFormatError(f"{path} was made for {metadata['robot']['name']}, not for {arm}")
    model = model_for(path, metadata["robot"], arm.model if arm else None)
    return arm or Robot(model)


class LinearCoordinate(LearnedCoordinate):
    """The linear function of the joints that is exactly orthogonal at a region's centre.

    Raises:
        InputError: The centre is singular.
    """

    def __init__(
        self,
        arm: Robot | PlanarArm,
        region: Region,
        metric: Metric = "inertia",
        rotor_share: float = APPARENT_ROTOR_SHARE,
    ) -> None:
        space = Space(arm, metric, rotor_share)
        space.check(region)
        centre = region.centre[None]
        if not space.is_regular(centre)[0]:
            raise InputError(f"the arm is singular at the centre {centre[0].round(3).tolist()}")
        network = Network(region.centre, 1.0 / region.half_width, (0, 0), space.count)
        network.parts()[-1][:] = space.ideal_gradients(centre)[0] * region.half_width
        fix_gauge(space, network, centre)
        super().__init__(space, region, network)


def fix_gauge(space: Space, network: Network, samples: Array) -> None:
    """Choose the sign, scale and offset, which orthogonality leaves free.

    On an iiwa the value and its rate along the self-motion become the arm angle's at the centre,
    so stiffnesses keep their meaning. A planar one is 0 there, with a typical gradient of length 1.
    """
    centre = network.centre[None]
    if isinstance(space.arm, Robot):
        rates = network.jacobian(centre)[0] @ survey_elbow(space.arm, centre)[1][0]
        wanted = space.arm.arm_angle(network.centre)
    else:
        rates, wanted = np.median(np.linalg.norm(network.jacobian(samples), axis=2), axis=0), 0.0
    *_, outer, offset, linear = network.parts()
    outer /= rates[:, None]
    linear /= rates[:, None]
    offset += wanted - network.value(centre)[0]
