"""Nodes understand each other only if they are of one build and drive the same arm."""

import numpy as np
import pytest

from srs7_control.errors import LinkError
from srs7_control.model import READY, KeepOuts, Model, Tool
from srs7_control.redundancy._requests import PathRequest

packets = pytest.importorskip("srs7_control.ros._packets", exc_type=ImportError)


def test_a_request_comes_through_unchanged(model, rng):
    fence, packer = KeepOuts(keep_out_planes=[0, 0, 1, 0]), packets.Packer(model)
    sent = PathRequest(np.array(READY), rng.random((3, 4, 4)), np.arange(3.0), (1, 2), 0.3, fence)
    data = packer.open(packer.pack(packets.encode_request(sent)))
    for got, expected in zip(packets.decode_request(PathRequest, data), sent, strict=True):
        assert np.array_equal(got, expected) if hasattr(got, "shape") else got == expected


def test_a_packet_of_another_build_is_refused(model):
    packet = packets.Packer(model).pack(b"")
    packet.layout += 1
    with pytest.raises(LinkError, match="another build"):
        packets.Packer(model).open(packet)


@pytest.mark.parametrize(
    "difference",
    [{"model": "med14"}, {"flange_length": 0.152}, {"prefix": "a_"}, {"tool": Tool(mass=0.1)}],
)
def test_a_packet_about_another_arm_is_refused(model, difference):
    packet = packets.Packer(Model.load(**{"model": "iiwa14", **difference})).pack(b"")
    with pytest.raises(LinkError, match="disagree on the arm"):
        packets.Packer(model).open(packet)
