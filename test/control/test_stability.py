import re

import numpy as np
import pytest
from support.control_paths import line
from support.control_rig import Rig

from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.control._packing import pack_control
from srs7_control.control._stability import damping_limit, frequency_limit
from srs7_control.errors import ParameterError
from srs7_control.model import READY, Model, Tool


def pack(model, period=0.001, setup=None, **impedance):
    return pack_control(model, Impedance(**impedance), Contact(), setup or ControlSetup(), period)


@pytest.mark.parametrize(
    ("delay", "damper", "frequencies"),
    [(1, 0.83, (0.32, 0.37, 0.32)), (2, 0.54, (0.2, 0.25, 0.21)), (3, 0.4, (0.14, 0.18, 0.16))],
)
def test_the_limits_of_one_mode_are_the_known_ones(delay, damper, frequencies):
    assert damping_limit(delay, 0.0) == pytest.approx(damper, abs=0.006)
    for ratio, frequency in zip((0.3, 0.7, 1.0), frequencies, strict=True):
        assert frequency_limit(ratio, delay, 0.0, np.inf) == pytest.approx(frequency, abs=0.006)


@pytest.mark.parametrize(("delay", "pole"), [(1, 0.0), (2, 0.6), (3, 0.3)])
def test_a_simulated_mass_turns_unstable_within_a_percent_of_the_limit(delay, pole):
    def grows(damper):
        position, velocity, last, estimate, sent = 0.0, 1.0, 0.0, 0.0, [0.0] * delay
        speeds = []
        for _ in range(6000):
            estimate, last = pole * estimate + (1 - pole) * (position - last), position
            sent.append(-damper * estimate)
            force = sent.pop(0)
            position, velocity = position + velocity + 0.5 * force, velocity + force
            speeds.append(abs(velocity))
        return max(speeds[-100:]) > 1.0

    assert grows(1.01 * damping_limit(delay, pole))
    assert not grows(0.99 * damping_limit(delay, pole))


def test_a_wrist_without_rotor_inertia_bears_20_but_not_150():
    # The small weight brings the last joint to 0.001 kg m^2.
    model = Model.load(tool=Tool(mass=0.07, centre_of_mass=(0.1, 0, 0)))
    plant = {"rotor_share": 0, "delay": 2, "coulomb_friction": 0, "viscous_friction": 0}
    light = {"rotor_share": 0, "velocity_filter": 0, "null_space_stiffness": 1}
    rig = Rig(model, plant=plant, rotation=20, **light)
    rig.world.push_joints(np.full(7, 0.2), 0.05)
    assert np.abs(rig.run(2.0)["true_velocity"][-200:, 4:]).max() < 0.01
    with pytest.raises(ParameterError, match="rotation 0 to"):
        rig.set(rotation=150)
    rig.config["stiffness"][3:, 3:], rig.config["revision"] = 150 * np.eye(3), 1
    rig.world.push_joints(np.full(7, 0.2), 0.05)
    assert np.abs(rig.run(0.2)["true_velocity"]).max() > 1.0


@pytest.mark.parametrize("period", [0.001, 0.002, 0.005])
def test_stiff_rotation_settles_or_is_refused_with_a_range_that_settles(model, period):
    rig = Rig(model, plant={"period": period, "delay": 2})
    try:
        rig.set(translation=1000, rotation=250)
    except ParameterError as error:
        rig.set(translation=1000, rotation=float(re.search(r"rotation 0 to (\S+)", str(error))[1]))
    rig.world.push((10, 10, 10), 0.2, moment=(3, 3, 3))
    log = rig.run(1.5)
    assert np.abs(log["true_velocity"][-20:]).max() < 2e-3
    assert not log["event"].any()


@pytest.mark.parametrize(
    "name", ["translation", "rotation", "joint_stiffness", "null_space_stiffness"]
)
def test_the_range_in_a_refusal_is_accepted_and_tight_and_stable(model, name):
    with pytest.raises(ParameterError, match="Stable range") as refusal:
        pack(model, **{name: 1e7})
    most = float(re.search(rf"{name} 0 to (\S+)", str(refusal.value))[1])
    with pytest.raises(ParameterError):
        pack(model, **{name: 1.02 * most})
    rig = Rig(model, plant={"delay": 2}, **{name: most})
    rig.world.push((10, 10, 10), 0.2, moment=(1, 1, 1))
    assert np.abs(rig.run(1.0)["true_velocity"][-50:]).max() < 5e-3


@pytest.mark.parametrize("name", ["iiwa7", "iiwa14", "med7", "med14"])
def test_the_defaults_suit_every_model_and_period(name):
    model = Model.load(name)
    assert len({pack(model, period)["revision"] for period in (0.001, 0.002, 0.005)}) == 3


def test_absurd_gains_and_periods_are_refused_in_words(model):
    with pytest.raises(ParameterError, match="too high"):
        pack(model, translation=1e308)
    for period in (0.01, 0.0, np.nan):
        with pytest.raises(ParameterError, match="torque mode needs a period"):
            pack(model, period)
    assert not pack(model, 0.01, ControlSetup(command_mode="position"))["torque_mode"]


@pytest.mark.parametrize("scale", [0.7, 1.3])
def test_wrong_masses_three_cycles_of_delay_and_noise_leave_it_stable(model, oracle, scale):
    plant = {"link_mass_scale": scale, "delay": 3, "torque_noise": 0.2, "position_noise": 1e-6}
    rig = Rig(model, plant=plant)
    path, duration = line(oracle, READY, (-0.1, 0.4, 0.1), 0.5)
    rig.follow(path)
    rig.world.push((20, 0, -20), 0.3)
    log = rig.run(duration + 1.0)
    error = np.linalg.norm(rig.out["pose"][:3, 3] - oracle.pose(path(duration, 0))[:3, 3])
    assert error < 1e-3
    assert np.abs(log["true_velocity"][-200:]).max() < 5e-3
    assert not log["event"].any()
