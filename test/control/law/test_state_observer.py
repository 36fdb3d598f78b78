import numpy as np
import pytest
from support.control_rig import Bench

from srs7_control.model import READY


def test_velocity_is_right_with_repeated_and_skipped_states_on_unix_time(model, oracle, rng):
    bench, velocity, cycle = Bench(model), rng.uniform(-1, 1, 7), 0
    bench.state["time_ns"] = 1_790_000_000 * 10**9
    bench.observe()
    for cycles in rng.choice([0, 1, 1, 2, 3], 100):
        cycle += cycles
        bench.observe(READY + velocity * 0.001 * cycle, cycles)
        assert bench.out["elapsed"] == pytest.approx(0.001 * cycles)
        if cycle > 40:
            np.testing.assert_allclose(bench.out["velocity"], velocity, atol=1e-6)
    joints = bench.out["position"]
    np.testing.assert_allclose(bench.out["pose"], oracle.pose(joints), atol=1e-12)
    np.testing.assert_allclose(bench.out["twist"], oracle.jacobian(joints) @ velocity, atol=1e-6)
    energy = 0.5 * velocity @ oracle.mass(joints, rotor_share=1.0) @ velocity
    assert bench.out["kinetic_energy"] == pytest.approx(energy)


def test_a_clock_that_restarts_gives_no_spike(model):
    bench = Bench(model)
    bench.observe(cycles=5000)
    bench.observe(np.zeros(7), cycles=-4000)
    assert not bench.out["velocity"].any()
    assert bench.out["elapsed"] == 0.001


def test_a_repeated_state_repeats_the_command(model):
    bench = Bench(model)
    for _ in range(20):
        bench.step(reference=np.array(READY) + 0.01)
    before = bench.command.tobytes()
    bench.step(cycles=0)
    assert bench.command.tobytes() == before
    assert not bench.out["guard"]
