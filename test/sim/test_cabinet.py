import numpy as np
import pytest
from support.emulation import Client, commanding

from srs7_control.errors import JointLimitError, ParameterError
from srs7_control.fri._command import encode_command
from srs7_control.fri._wire import VERSIONS
from srs7_control.model import READY
from srs7_control.model._robot_io import CommandMode, Drive, Session
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._lockstep import LockstepLink
from srs7_control.sim._mujoco import MujocoPlant

A1 = np.eye(7)[0]


def assert_braked(cabinet, client, words):
    assert words in cabinet.stop_reason
    client.run(200, torque=5.0)
    assert client.state["session"] < Session.COMMANDING_WAIT
    assert words in client.link.diagnose()
    assert np.ptp(client.run(50, torque=5.0), axis=0).max() < 1e-6


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("period", "multiplier"), [(0.001, 1), (0.002, 1), (0.005, 3)])
def test_a_session_passes_through_its_states_and_keeps_its_period(
    model, version, period, multiplier
):
    settings = CabinetSettings(fri_version=version, period=period, receive_multiplier=multiplier)
    cabinet = Cabinet(model, settings)
    client, states = Client(LockstepLink(cabinet)), []
    for _ in range(30):
        client.cycle()
        states.append((int(client.state["session"]), int(client.state["time_ns"])))
    sessions, times = np.transpose(states)
    assert (np.diff(sessions) >= 0).all()
    assert set(sessions[5:]) == {Session.COMMANDING_ACTIVE}
    assert set(np.diff(times)) == {round(1e9 * period * multiplier)}
    assert client.state["period"] == pytest.approx(period * multiplier)
    assert (client.state["command_mode"], client.state["drive"]) == (CommandMode.TORQUE, 2)
    assert cabinet.position == pytest.approx(READY, abs=1e-9)
    assert client.link.statistics()["late_replies"] == cabinet.stops == 0


def test_commanding_waits_until_the_client_echoes_the_pose(model):
    cabinet = Cabinet(model)
    for cycle in range(20):
        cabinet.accept(encode_command("1.15", cycle, cycle, list(READY + 0.01 * A1), [0.0] * 7))
        cabinet.advance()
    assert cabinet.session is Session.COMMANDING_WAIT


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_a_torque_acts_after_the_delay(model, delay):
    _, client = commanding(model, delay=delay)
    moved = np.abs(client.run(6, torque=10 * A1)[:, 0]) > 1e-9
    assert moved.argmax() == delay + 1


def test_missed_replies_brake_the_arm_and_a_new_session_follows(model):
    cabinet, client = commanding(model)
    client.run(200, torque=10 * A1)
    assert cabinet.velocity[0] > 0.5
    for _ in range(10):
        client.link.receive(client.state, 1.0)
    assert cabinet.stops == 0
    client.link.receive(client.state, 1.0)
    assert_braked(cabinet, client, "10 replies in a row")
    held = cabinet.position
    assert 200 < client.until_active() < 300
    assert client.run(100)[-1] == pytest.approx(held, abs=1e-5)  # friction is elastic


@pytest.mark.parametrize(("every", "stops"), [(20, 1), (100, 0)])
def test_frequent_losses_end_the_session_and_rare_ones_do_not(model, every, stops):
    cabinet, client = commanding(model)
    for _ in range(600 // every):
        client.run(every - 1)
        client.link.receive(client.state, 1.0)
    assert cabinet.stops == stops
    assert ("poor link quality" in cabinet.stop_reason) == bool(stops)


def test_a_commanded_position_that_does_not_follow_the_arm_stops_it(model):
    cabinet, client = commanding(model)
    cabinet.world.move_by_hand(READY + np.radians(30) * A1, 0.4)
    client.run(400, position=READY)
    assert_braked(cabinet, client, "illegal axis delta: lbr_A1")


def test_a_commanded_position_that_follows_the_arm_does_not(model):
    cabinet, client = commanding(model)
    cabinet.world.move_by_hand(READY + np.radians(30) * A1, 0.5)
    assert client.run(510)[-1, 0] == pytest.approx(np.radians(30), abs=1e-3)
    assert cabinet.stops == 0


@pytest.mark.parametrize(("torque", "words"), [((), "lacks"), ((np.inf,) * 7, "not finite")])
def test_an_incomplete_or_infinite_command_stops_the_arm(model, torque, words):
    cabinet, client = commanding(model)
    client.link.receive(client.state, 1.0)
    cabinet.accept(encode_command("1.15", 0, cabinet.replies.cycle, READY, torque))
    client.cycle()
    assert_braked(cabinet, client, words)


def test_a_safety_stop_holds_the_arm_until_it_is_cleared(model):
    cabinet, client = commanding(model, restart_delay=0.05)
    client.run(100, torque=10 * A1)
    cabinet.raise_safety_stop(1)
    assert_braked(cabinet, client, "safety stop of level 1")
    assert (client.state["safety"], client.state["drive"]) == (2, Drive.OFF)
    cabinet.clear_safety_stop()
    assert client.until_active() >= 50
    assert client.state["safety"] == 0


@pytest.mark.parametrize(("period", "multiplier"), [(0.001, 1), (0.005, 1), (0.002, 2)])
def test_position_mode_follows_stiffly(model, period, multiplier):
    cabinet, client = commanding(
        model, command_mode="position", period=period, receive_multiplier=multiplier
    )
    cabinet.world.push((0, 0, -50), np.inf)
    for phase in np.linspace(0, np.pi, round(1 / (period * multiplier))):
        target = np.add(READY, 0.15 * (1 - np.cos(phase)))
        client.cycle(position=target)
        assert np.abs(cabinet.position - target).max() < 0.5 * period * (multiplier + 1) + 1e-4
    assert client.run(50, position=target)[-1] == pytest.approx(target, abs=1e-6)
    assert cabinet.stops == 0


def test_position_mode_refuses_a_jump_and_a_joint_limit(model):
    cabinet, client = commanding(model, command_mode="position")
    client.run(2, position=READY + 0.01 * A1)
    assert_braked(cabinet, client, "illegal axis speed: lbr_A1")
    start = READY + (model.upper[0] - 0.01) * A1
    cabinet, client = commanding(model, start, command_mode="position")
    for step in range(20):
        client.cycle(position=start + 0.001 * step * A1)
    assert_braked(cabinet, client, "axis limit: lbr_A1")


class Engine(MujocoPlant):
    paused = to_reset = False

    def step(self, torque):
        if self.to_reset:
            self.time_ns, self.position[:], self.velocity[:], self.to_reset = 0, 0.3, 0.0, False
            return True
        return not self.paused and super().step(torque)


def test_a_pause_changes_nothing_and_a_reset_ends_the_session(model):
    plant = Engine(model, READY, 0.2, 1.0)
    (cabinet, client), (twin, its_client) = commanding(model, plant=plant), commanding(model)
    for each in (cabinet, twin):
        each.world.push((0, 10, 0), 0.03)
    client.run(20)
    plant.paused = True
    assert not any(client.link.receive(client.state, 0.0) for _ in range(30))
    plant.paused = False
    assert client.run(30)[-1].tolist() == its_client.run(50)[-1].tolist()

    plant.to_reset = True
    client.cycle()
    assert_braked(cabinet, client, "reset")
    assert cabinet.position == pytest.approx(0.3, abs=1e-3)


def test_a_closed_link_gives_no_more_states(model):
    _, client = commanding(model)
    client.link.close()
    assert not client.link.receive(client.state, 1.0)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"period": 0.0015}, "whole number of milliseconds"),
        ({"joint_stiffness": [1, 2]}, "1 or 7"),
        ({"fri_version": 3.0}, "fri_version"),
        ({"rotor_share": 0, "joint_damping": 5}, "times what can be simulated"),
    ],
)
def test_bad_settings_are_refused(model, settings, words):
    with pytest.raises(ParameterError, match=words):
        Cabinet(model, CabinetSettings(**settings))


def test_a_start_in_degrees_is_refused(model):
    with pytest.raises(JointLimitError, match="degrees"):
        Cabinet(model, start=np.degrees(READY))
