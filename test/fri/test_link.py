import contextlib
import socket
import time

import pytest
from support.datagrams import monitoring, robot_state

from srs7_control._jit import new_record
from srs7_control.errors import LinkError, ParameterError
from srs7_control.fri import FriLink
from srs7_control.fri._command import decode_command
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session


class Wire:
    def __init__(self, stack, version="auto"):
        self._stack = stack
        self.link = stack.enter_context(contextlib.closing(FriLink("127.0.0.1", 0, version)))
        self.state = new_record(ROBOT_STATE)

    def peer(self, address="127.0.0.1"):
        peer = self._stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        peer.bind((address, 0))
        peer.connect(("127.0.0.1", self.link.port))
        peer.settimeout(2.0)
        return peer

    def cycle(self, timeout=0.02):
        received = self.link.receive(self.state, timeout)
        self.link.send(new_record(ROBOT_COMMAND))
        return received


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def wire(stack):
    return Wire(stack)


def test_replies_go_to_the_port_that_the_state_came_from(wire):
    for sequence in range(2):
        cabinet = wire.peer()
        cabinet.send(monitoring(sequence, "2.7"))
        assert wire.cycle(2.0)
        assert decode_command("2.7", cabinet.recv(1500)).reflected == sequence
    assert wire.link.version == "2.7"


def test_a_stranger_is_not_answered_and_is_named(wire):
    stranger = wire.peer("127.0.0.2")
    stranger.send(monitoring(0))
    assert not wire.cycle()
    assert not any(wire.state.tobytes())
    stranger.setblocking(False)
    with pytest.raises(BlockingIOError):
        stranger.recv(1500)
    assert "packets come from 127.0.0.2" in wire.link.diagnose()
    assert wire.link.statistics()["strangers"] == 1


def test_after_a_backlog_only_the_newest_state_is_answered(wire):
    cabinet = wire.peer()
    for sequence in range(20):
        cabinet.send(monitoring(sequence))
    cabinet.send(b"noise")
    assert wire.cycle(2.0)
    assert wire.state.tobytes() == robot_state(19).tobytes()
    assert decode_command("1.15", cabinet.recv(1500))[:2] == (0, 19)
    assert wire.link.statistics()["skipped"] == 19
    assert wire.link.diagnose() == ""


def test_no_packets_another_version_and_late_packets_get_three_diagnoses(stack):
    wire = Wire(stack, "1.15")
    cabinet = wire.peer()
    assert not wire.cycle()
    assert wire.link.diagnose().startswith("no FRI packets from 127.0.0.1")

    cabinet.send(monitoring(0, "2.7"))
    assert not wire.cycle()
    assert wire.link.diagnose().startswith("packets of another FRI version")
    assert "FRI 2.7, but version 1.15" in wire.link.diagnose()

    for sequence in range(20):
        time.sleep(0.004)
        cabinet.send(monitoring(sequence, reflected=max(sequence - 1, 0)))
        assert wire.cycle(2.0)
    assert wire.link.diagnose().startswith("late FRI packets")


def test_unreadable_packets_and_a_closed_session_are_diagnosed(wire):
    cabinet = wire.peer()
    cabinet.send(monitoring(0).replace(b"\xc2\xa2\x91\x01", b"\xc3\xa2\x91\x01"))
    assert not wire.cycle()
    assert "message id is 0x245143" in wire.link.diagnose()
    cabinet.send(monitoring(1, session=Session.IDLE))
    assert not wire.cycle()
    assert "has closed the FRI session" in wire.link.diagnose()


def test_a_cabinet_on_loopback_opens_no_port_to_the_network(wire):
    assert wire.link._socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize(
    ("cabinet", "port", "words"),
    [("", 0, "no default"), ("0.0.0.0", 0, "one host"), ("127.0.0.1", 70000, "70000")],
)
def test_a_bad_address_is_refused(cabinet, port, words):
    with pytest.raises(ParameterError, match=words):
        FriLink(cabinet, port)


def test_a_port_in_use_is_explained(wire):
    with pytest.raises(LinkError, match="each arm its own port"):
        FriLink("127.0.0.1", wire.link.port)
