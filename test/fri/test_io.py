"""The cabinet's inputs and outputs on the wire, and between a client and the emulator."""

import json
import struct
import time

import pytest
from support.datagrams import COMMANDED, robot_state
from support.emulation import Client

from srs7_control._jit import new_record
from srs7_control.fri._command import commanded_signals
from srs7_control.fri._io import decode_signals, encode_signal
from srs7_control.fri._monitoring import MonitoringEncoder
from srs7_control.fri._session import ClientSession
from srs7_control.fri._wire import VERSIONS
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.model._signals import Signal
from srs7_control.runtime._loop.signal_relay import SignalRelay
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._lockstep import LockstepLink

VALVE = Signal("G.Valve", "boolean", True, False)


class Exchange:
    """A client whose cabinet reports what the test says, and obeys nothing."""

    def __init__(self):
        self.session, self._encoder = ClientSession(), MonitoringEncoder("1.15", 0.001, 1)
        self.io = self.session.io

    def sent(self, millisecond, *signals, **fields):
        entries, state = list(map(encode_signal, signals)), robot_state(millisecond, **fields)
        self.session.feed(self._encoder.encode(state, COMMANDED, millisecond, 0, entries))
        self.session.take(new_record(ROBOT_STATE))
        reply = self.session.reply(new_record(ROBOT_COMMAND))
        return list(decode_signals(commanded_signals("1.15", reply))) if reply else []


@pytest.mark.parametrize(
    ("signal", "tail"),
    [
        (Signal("G.A", "boolean", False, False), b"\x10\x00\x18\x00\x20\x00"),
        (Signal("G.A", "boolean", True, True), b"\x10\x00\x18\x01\x20\x01"),
        (Signal("G.A", "digital", True, 300), b"\x10\x01\x18\x01\x20\xac\x02"),
        (
            Signal("G.A", "digital", True, 2**64 - 1),
            b"\x10\x01\x18\x01\x20" + b"\xff" * 9 + b"\x01",
        ),
        (Signal("G.A", "analog", True, -2.5), b"\x10\x02\x18\x01\x29" + struct.pack("<d", -2.5)),
    ],
)
def test_a_signal_has_the_bytes_that_the_field_table_prescribes(signal, tail):
    assert encode_signal(signal) == b"\x0a\x03G.A" + tail
    (decoded,) = decode_signals([b"\x0a\x03G.A" + tail])
    assert (decoded, type(decoded.value)) == (signal, type(signal.value))


@pytest.mark.parametrize("version", VERSIONS)
def test_signals_and_replies_equal_those_of_kukas_client_byte_for_byte(shared_data, version):
    path = shared_data / "fri" / f"io-{version}.json"
    if not path.exists():
        pytest.skip("the outside test data has no messages with inputs and outputs")
    session, state, command = ClientSession(), new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
    command["position"], command["torque"] = 0.25, -1.5
    for pair in json.loads(path.read_text())["pairs"]:
        assert session.feed(bytes.fromhex(pair["monitor_hex"]))
        assert session.take(state)
        assert {s.name: s.value for s in session.io.signals()} == pair["sdk_decoded"]
        session.io.pending.clear()
        for signal in pair["client_set"]:
            session.io.write(Signal(*signal))
        assert session.reply(command).hex() == pair["reply_hex"]


def test_an_entry_that_kukas_client_would_refuse_is_left_out():
    name = b"\x0a\x03G.A"
    bad = [
        name + b"\x10\x07\x18\x01\x20\x01",  # an unknown kind
        name + b"\x10\x02\x18\x01\x20\x01",  # analog, with a digital value
        name + b"\x10\x00\x18\x01",  # no value
        name + b"\x20\x01",  # no kind
        b"\x0a\x09G.A",  # cut off
    ]
    assert list(decode_signals([*bad, encode_signal(VALVE)])) == [VALVE]


def test_an_output_is_repeated_until_the_cabinet_reports_it():
    exchange, opened = Exchange(), VALVE.set_to(True)
    assert exchange.sent(0, VALVE) == []
    exchange.io.write(opened)
    assert [exchange.sent(t, VALVE) for t in (1, 2, 3)] == [[opened]] * 3
    exchange.sent(4, opened)
    assert exchange.sent(5, VALVE) == []  # the Sunrise application may set it too


@pytest.mark.parametrize(
    ("millisecond", "signal"), [(502, VALVE), (2, VALVE._replace(kind="analog", value=0.0))]
)
def test_an_output_is_not_set_much_later_nor_on_another_signal_of_its_name(millisecond, signal):
    exchange = Exchange()
    exchange.sent(1, VALVE)
    exchange.io.write(VALVE.set_to(True))
    assert exchange.sent(millisecond, signal) == []
    assert not exchange.io.pending


@pytest.mark.parametrize("version", VERSIONS)
def test_the_emulator_takes_outputs_before_commanding_and_lets_no_client_set_inputs(model, version):
    settings = CabinetSettings(fri_version=version, inputs="G.In", outputs="G.Valve")
    link = LockstepLink(cabinet := Cabinet(model, settings))
    (client := Client(link)).cycle()
    link.io.write(VALVE.set_to(True))
    link.io.write(Signal("G.In", "boolean", False, True))
    client.cycle()
    assert client.state["session"] < Session.COMMANDING_WAIT
    client.cycle()
    assert cabinet.world.outputs == {"G.Valve": True}
    assert [signal.value for signal in link.io.signals()] == [False, True]


def test_the_relay_drops_a_stale_request_and_reports_no_values_of_a_silent_cabinet():
    exchange, mail = Exchange(), Mailboxes()
    relay = SignalRelay(exchange.io, mail, link_timeout=0.05)

    def news(*request):
        if request:
            mail.output.put(json.dumps([*request, VALVE.set_to(True)]).encode())
        relay.attend()
        return json.loads(mail.signals.take())

    assert news() == [0, False, None]
    exchange.sent(0, VALVE)
    assert news(1, time.monotonic() - 1.0) == [1, False, [list(VALVE)]]
    exchange.sent(1, VALVE)
    assert news(2, time.monotonic() + 9.0)[:2] == [2, True]
    time.sleep(0.06)
    assert news() == [2, False, None]
    assert exchange.sent(2, VALVE) == []
    assert news()[2]
    exchange.sent(3, VALVE, session=Session.IDLE)
    assert news()[2] is None
    mail.close()
