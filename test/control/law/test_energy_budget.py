import numpy as np
import pytest
from support.control_paths import line
from support.control_rig import Rig

from srs7_control.control._law.records import Event, describe_event
from srs7_control.model import READY

PLANT = {"coulomb_friction": 0.0, "viscous_friction": 0.0, "delay": 2}
# The thesis's gains; kinetic energy is counted as the plant has it.
GAINS = {"rotation": 150, "damping_ratio": 0.8, "budget_rotor_share": 0.2, "joint_friction": 0}
DOWN = (0, 0, -1)


def descend(model, oracle, speed, duration, surface=(75e3, np.inf), gap=0.04, **settings):
    rig = Rig(model, plant=PLANT, **({"energy_budget": 0.52} | GAINS | settings))
    rig.surface = rig.world.add_surface(rig.out["pose"][2, 3] - gap, surface[0], mass=surface[1])
    rig.follow(line(oracle, READY, (0, 0, -0.35), speed, 10.0)[0])
    log = rig.run(duration)
    if np.isfinite(budget := rig.config["budget"]):
        energy = (oracle.kinetic_energy(log) + log["potential_energy"]).max()
        # A bounce on an undamped surface stretches the full spring by 0.3 of its 26 mm: 2.3 %.
        assert energy <= 1.025 * budget
    return rig, log


def impact(oracle, log):
    """Return the speed and the effective mass at the first touch."""
    k = np.argmax(log["contact_force"] > 0.0)
    joints = log["position"][k]
    speed = -(oracle.jacobian(joints) @ log["true_velocity"][k - 1])[2]
    return speed, oracle.effective_mass(joints, DOWN)


@pytest.mark.parametrize(("budget", "stiffness"), [(0.52, 1500), (0.13, 1500), (0.52, 5000)])
def test_a_clamp_ends_at_the_force_that_the_budget_allows(model, oracle, budget, stiffness):
    _, log = descend(model, oracle, 0.1, 2.0, energy_budget=budget, translation=stiffness)
    assert log["contact_force"][-1] == pytest.approx(np.sqrt(2 * stiffness * budget), rel=0.02)
    assert np.abs(np.diff(log["torque"], axis=0)).max() <= 1.0 + 1e-9


def test_without_a_budget_and_the_blocked_stop_a_clamp_reaches_hundreds_of_newtons(model, oracle):
    off = dict.fromkeys(("blocked_force", "blocked_moment", "blocked_torque", "blocked_distance"))
    _, log = descend(model, oracle, 0.1, 3.0, energy_budget=None, **off)
    assert log["contact_force"][-1] > 300.0


@pytest.mark.parametrize(
    ("speed", "surface", "tolerance"),
    [
        (0.1, (75e3, np.inf), 0.1),
        (1, (75e3, np.inf), 0.1),
        (1, (75e3, 0.6), 0.05),
        (1, (25e3, 40), 0.15),
    ],
    ids=["slow", "clamped", "free hand", "free chest"],
)
def test_the_peak_of_an_impact_is_that_of_the_moving_mass(model, oracle, speed, surface, tolerance):
    _, log = descend(model, oracle, speed, 0.9, surface, gap=0.06)
    actual, mass = impact(oracle, log)
    expected = actual * np.sqrt(surface[0] / (1.0 / mass + 1.0 / surface[1]))
    assert log["contact_force"].max() == pytest.approx(expected, rel=tolerance)
    assert log["contact_force"].max() < 280.0


def test_a_clamped_move_pauses_reports_a_stall_and_finishes_once_released(model, oracle):
    rig, log = descend(model, oracle, 0.2, 2.0, stall_time=0.5)
    assert log["clock_rate"][-1] < 0.01
    assert rig.out["event"] == Event.STALL
    assert "paused the motion" in describe_event(rig.out)
    rig.world.clear_surfaces()
    log = rig.run(2.5)
    assert (oracle.kinetic_energy(log) + log["potential_energy"]).max() <= 1.02 * 0.52
    assert rig.out["pose"][2, 3] == pytest.approx(oracle.pose(READY)[2, 3] - 0.35, abs=1e-3)
    assert rig.out["event"] == Event.NONE


def test_a_clamped_arm_may_retreat(model, oracle):
    rig, _ = descend(model, oracle, 0.2, 1.5)
    rig.follow(line(oracle, rig.reference["position"].copy(), (0, 0, 0.06), 0.1)[0])
    assert rig.run(1.0)["contact_force"][-1] == 0.0


@pytest.mark.parametrize("settings", [GAINS, {}], ids=["thesis", "default"])
@pytest.mark.parametrize("force", [(0, 60, 0), (-60, 0, 0), (0, 0, 60)])
def test_a_push_of_60_n_keeps_kinetic_energy_near_the_budget(model, oracle, force, settings):
    rig = Rig(model, plant=PLANT if settings else {}, energy_budget=0.52, **settings)
    rig.world.push(force, 0.3)
    log = rig.run(0.5)
    assert oracle.kinetic_energy(log).max() < 1.25 * 0.52
    assert rig.run(2.0)["event"].max() == Event.NONE
    assert rig.out["following_error"] < 1e-3
