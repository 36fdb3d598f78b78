"""A learned model of an arm's torque readings, and its file."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._files import MEGABYTE, FilePath, load_result, save_result
from srs7_control._jit import new_record
from srs7_control._network import Network
from srs7_control.control._learned.sensor_error import FEATURES, SENSOR_WORK, sensor_error
from srs7_control.errors import InputError
from srs7_control.model._chain import forward
from srs7_control.model._identity import identity_of, intact, model_for
from srs7_control.model._model import Model
from srs7_control.redundancy.coordinates._region import Region

_KIND, _VERSION = "force model", 1
_SHAPES = {"gains": (7, 7), "offsets": (7,), "torque_range": (2, 7)}


@dataclass(frozen=True, eq=False)
class ForceModel:
    """What one particular arm's torque readings get wrong.

    Make one with :func:`srs7_control.analysis.force.train_force_model` or :meth:`load`. With its
    file in the setting ``force_model``, the wrench is estimated from corrected torques.

    Attributes:
        model: The arm and tool that it was trained on.
        simulated: Whether any of its data came from a simulation.
        region: The joint positions that were covered.
        most_load: The largest norm of the external torques that was covered, Nm.
        gains: (7, 7) error per Nm read: gain errors on the diagonal, cross-talk beside it.
        offsets: (7,) error at zero torque, Nm.
        torque_range: (2, 7) the lowest and highest joint torques that were covered, Nm.
    """

    model: Model
    simulated: bool
    region: Region
    most_load: float
    gains: Array
    offsets: Array
    torque_range: Array
    _network: Network = field(repr=False)

    @property
    def has_network(self) -> bool:
        """Whether the data showed errors beyond the gains and offsets."""
        return bool(self._network.parameters.any())

    def _pack(self) -> Array:
        box = self.region.centre, self.region.half_width
        linear = self.torque_range.ravel(), self.offsets, self.gains.ravel()
        return np.concatenate([(0.0, 0.0, self.most_load), *box, *linear, self._network.pack()])

    def correct(
        self, joints: ArrayLike, torque: ArrayLike, external_torque: ArrayLike
    ) -> tuple[Array, Array]:
        """Return corrected external torques, and the share of the correction that was applied.

        The share is 1 in the trained range. It fades to 0 a quarter beyond :attr:`region`, and at
        one and a half times :attr:`most_load`.

        Args:
            joints: (7,) or (N, 7), rad.
            torque: The measured joint torques, gravity included, of the same shape, Nm.
            external_torque: As the robot reports it, likewise.
        """
        postures = as_array(joints, "joints", (7,), (-1, 7))
        measured = as_array(torque, "torque", postures.shape)
        external = as_array(external_torque, "external_torque", postures.shape).copy()
        packed, work, shares = self._pack(), new_record(SENSOR_WORK), []
        for q, read, felt in zip(*map(np.atleast_2d, (postures, measured, external)), strict=True):
            forward(self.model._chain, q, work["frames"])
            shares.append(sensor_error(packed, q, read, felt, work))
            felt += work["error"]
        return external, np.reshape(shares, postures.shape[:-1])

    def save(self, path: FilePath) -> None:
        """Write the weights with the arm, the tool and the trained range, as .npz."""
        robot, region = identity_of(self.model), self.region
        metadata = {"robot": robot, "simulated": self.simulated, "most_load": self.most_load}
        arrays = {name: getattr(self, name) for name in _SHAPES} | self._network.arrays()
        box = {"centre": region.centre, "half_width": region.half_width}
        save_result(path, _KIND, _VERSION, metadata, arrays | box)

    @classmethod
    def load(cls, path: FilePath, model: Model | None = None) -> "ForceModel":
        """Read what :meth:`save` wrote, for ``model``, or else for the arm that the file names.

        Raises:
            FileFormatError: The file is missing or damaged, or is for another arm or tool.
        """
        metadata, arrays = load_result(path, _KIND, _VERSION, 100 * MEGABYTE)
        with intact(path):
            model = model_for(path, metadata["robot"], model)
            region = Region(as_array(arrays["centre"], "centre", (7,)), arrays["half_width"])
            if (load := float(as_array(metadata["most_load"], "most_load", ()))) <= 0.0:
                raise InputError(f"most_load must be positive, not {load:g}")
            gains, offsets, span = (as_array(arrays[key], key, _SHAPES[key]) for key in _SHAPES)
            network = Network.from_arrays(arrays, FEATURES, 7)
            simulated = bool(metadata["simulated"])
        return cls(model, simulated, region, load, gains, offsets, span, network)
