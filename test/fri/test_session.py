import numpy as np
import pytest
from support.datagrams import COMMANDED, monitoring, robot_state

from srs7_control._jit import new_record, record_type
from srs7_control.errors import ParameterError
from srs7_control.fri._command import decode_command
from srs7_control.fri._session import ClientSession
from srs7_control.fri._wire import VERSIONS
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, CommandMode, Session


def answer(session, datagram, torque=2.0):
    command = new_record(ROBOT_COMMAND)
    command["position"], command["torque"] = 1.0, torque
    session.feed(datagram)
    session.take(new_record(ROBOT_STATE))
    reply = session.reply(command)
    return reply and decode_command(session.report.version, reply)


@pytest.mark.parametrize("version", VERSIONS)
def test_only_active_commanding_passes_our_command_on(version):
    session = ClientSession()
    ready = answer(session, monitoring(0, version, session=Session.MONITORING_READY))
    assert ready == (0, 0, tuple(COMMANDED) if version == "1.15" else (), ())
    waiting = answer(session, monitoring(1, version, session=Session.COMMANDING_WAIT))
    assert waiting == (1, 1, tuple(robot_state(1)["ipo_position"]), (0.0,) * 7)
    assert answer(session, monitoring(2, version)) == (2, 2, (1.0,) * 7, (2.0,) * 7)
    assert answer(session, monitoring(3, version, command_mode=CommandMode.POSITION)).torque == ()
    assert answer(session, monitoring(4, version, session=Session.IDLE)) is None


def test_the_receive_multiplier_is_honoured_and_lengthens_the_period():
    session, state = ClientSession(), new_record(ROBOT_STATE)
    due = [session.feed(monitoring(n, multiplier=3)) and session.take(state) for n in range(7)]
    assert np.flatnonzero(due).tolist() == [2, 5]
    assert state["period"] == pytest.approx(0.003)


def test_a_state_inside_a_larger_record_is_filled_in_place():
    outer = new_record(record_type(("before", "f8"), ("state", ROBOT_STATE), ("after", "f8")))
    session = ClientSession()
    session.feed(monitoring(3))
    assert session.take(outer["state"])
    assert outer.tobytes() == bytes(8) + robot_state(3).tobytes() + bytes(8)


def test_duplicates_and_stragglers_are_dropped_and_counted_across_the_counters_wrap():
    session, first = ClientSession(), 2**32 - 2
    accepted = [n for n in (0, 1, 1, 3, 2, 4, 0) if session.feed(monitoring(first + n))]
    assert accepted == [0, 1, 3, 4]
    counters = session.counters
    assert (counters.duplicates, counters.reordered, counters.lost) == (1, 2, 1)


def test_a_restarted_application_is_answered_at_once():
    session = ClientSession()
    answer(session, monitoring(5000))
    later = robot_state(9000)["time_ns"]
    assert answer(session, monitoring(0, "2.7", session=1, time_ns=later)).reflected == 0
    assert session.counters.restarts == 1


def test_a_cabinet_whose_clock_restarted_too_is_answered_but_a_replay_never():
    session = ClientSession()
    answer(session, monitoring(5000))
    assert not any(answer(session, monitoring(n)) for n in range(100, 200))
    assert [n for n in range(6) if answer(session, monitoring(n, session=1))] == [4, 5]


def test_a_set_version_refuses_the_others_and_names_both():
    session = ClientSession("2.5")
    assert not session.feed(monitoring(0, "2.7"))
    assert "FRI 2.7, but version 2.5" in session.problem
    assert session.feed(monitoring(1, "2.5"))
    with pytest.raises(ParameterError, match="stands for all of"):
        ClientSession("1.14")


def test_nan_never_goes_out_and_a_state_is_answered_once():
    session = ClientSession()
    assert answer(session, monitoring(0), torque=np.nan) is None
    assert answer(session, monitoring(1)) is not None
    assert session.reply(new_record(ROBOT_COMMAND)) is None
    assert session.counters.withheld == 1


def damage(datagram, rng):
    data, at = bytearray(datagram), int(rng.integers(len(datagram)))
    kind = rng.integers(5)
    if kind == 0:
        data[at] ^= 1 << int(rng.integers(8))
    elif kind == 1:
        del data[at : at + int(rng.integers(1, 20))]
    elif kind == 2:
        data[at:at] = rng.bytes(int(rng.integers(1, 20)))
    elif kind == 3:
        del data[at:]
    else:
        data[at:] = rng.bytes(len(data) - at + 1)
    return bytes(data)


@pytest.mark.parametrize("version", VERSIONS)
def test_damage_never_raises_and_a_dropped_datagram_changes_nothing(version, rng):
    whole, dropped = monitoring(1, version), 0
    for _ in range(4000):
        session, state = ClientSession(), new_record(ROBOT_STATE)
        if session.feed(damage(whole, rng)):
            session.take(state)
            session.reply(new_record(ROBOT_COMMAND))
            assert 0 <= state["session"] <= 4
        else:
            dropped += 1
            assert not session.take(state)
            assert not any(state.tobytes())
            assert answer(session, whole).reflected == 1
    # Without a checksum, a flipped bit in a number cannot be seen.
    assert dropped == 4000 if version == "2.7" else dropped > 3000


@pytest.mark.parametrize("version", VERSIONS)
def test_every_truncation_of_a_commanding_state_is_dropped(version):
    whole, session = monitoring(1, version), ClientSession()
    assert not any(session.feed(whole[:length]) for length in range(len(whole)))
    assert session.counters.damaged == len(whole)
