"""Accuracy and cost of the self-motion coordinates and of the learned force estimate.

Everything is simulated. Times are process CPU time; set OPENBLAS_NUM_THREADS=1. About 3 minutes.
"""

import argparse
import math
import sys
import tempfile
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from srs7_control import Arm
from srs7_control.analysis import coordinates as analysis
from srs7_control.analysis import force
from srs7_control.analysis._backprop import Adam
from srs7_control.cli._output import print_table
from srs7_control.control import Contact
from srs7_control.redundancy.coordinates import (
    ArmAngle,
    LinearCoordinate,
    PlanarArm,
    Region,
    ThirdJoint,
)
from srs7_control.sim import simulate_calibration

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.control_rig import Rig
from support.elbow_steps import peak_error_of_a_step
from support.learning import CENTRE, MISCALIBRATED, OTHER_TILTS, SIX_TILTS, iiwa

BENT = (0.0, 1.2, 1.2)
MASSES = np.array([0, 202, 391, 616, 818, 995, 1199, 1401, 1603, 1808, 2002]) / 1e3
UNSEEN = [4, 5, 6]
PRIOR = Contact(typical_force=7.0, typical_moment=1.0)
IDENTITY = {"metric": "identity", "starts": 1}
TORUS = IDENTITY | {"hidden": (64, 32), "optimiser": "adam", "loss": "thesis"}


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def angles(result):
    return f"{math.degrees(result.median):.2f} / {math.degrees(result.percentile_95):.2f}"


def residuals():
    robot, trained, rows = iiwa(), {}, []
    for name, (arm, centre, half_width, options) in {
        "iiwa": (robot, CENTRE, 0.25, {}),
        "iiwa, no rotors": (robot, CENTRE, 0.25, {"rotor_share": 0.0}),
        "iiwa, 0.5 rad": (robot, CENTRE, 0.5, {"starts": 1}),
        "2 links, x": (PlanarArm(2, "x"), (0.8, 1.0), 0.5, IDENTITY),
        "3 links, xy": (PlanarArm(3), BENT, 0.5, IDENTITY),
        "3 links, x": (PlanarArm(3, "x"), BENT, 0.5, IDENTITY),
        "4 links, xy": (PlanarArm(4), (0.0, 0.8, 0.8, 0.8), 0.5, IDENTITY),
        "3 links, x, inertia": (PlanarArm(3, "x"), BENT, 0.5, {"starts": 1}),
        "2 links, torus": (
            PlanarArm(2, "x"),
            (0, 0),
            math.pi,
            TORUS | {"steps": 5000, "samples": 500},
        ),
    }.items():
        region = Region(centre, half_width)
        learned, cost = timed(analysis.train_coordinate, arm, region, **options)
        trained[name], own, linear, arm_angle = (
            learned,
            analysis.evaluate_coordinate(learned),
            "",
            "",
        )
        if "torus" not in name:
            plane = LinearCoordinate(arm, region, learned.metric, learned.rotor_share)
            linear = angles(analysis.evaluate_coordinate(plane))
        if arm is robot:
            arm_angle = angles(analysis.evaluate_coordinate(ArmAngle(robot), learned))
        mutual = math.degrees(own.mutual_median)
        rows.append(
            (
                name,
                angles(own),
                linear,
                arm_angle,
                mutual,
                own.least_gradient,
                own.thesis_loss,
                cost,
            )
        )
    columns = ["Arm", "Learned", "Linear", "Arm angle", "Mutual", "Least gradient", "Thesis loss"]
    print_table([*columns, "CPU (s)"], rows, "Residual angles, deg: median / 95th percentile")
    return trained


def repeatability(trained):
    arm = PlanarArm(3)
    jacobian, kappa = arm.jacobian(np.array([BENT]))[0], analysis.obstruction(arm, BENT, "identity")
    predicted = kappa * 1e-4 / math.sqrt(np.linalg.det(jacobian @ jacobian.T))
    rows = [
        ("3 links, 0.01 m", *analysis.loop_drift(trained["3 links, xy"], BENT, 0.01), predicted)
    ]
    rows += [
        (f"{name}, 0.1 m", *analysis.loop_drift(trained[name], CENTRE), "")
        for name in ("iiwa", "iiwa, no rotors")
    ]
    print_table(["Square", "Learned", "Pseudo-inverse", "Predicted"], rows, "Drift, rad")
    errors = []
    for feed_forward in (False, True):
        options = {"prefilter": math.tau, "feed_forward": feed_forward}
        response = analysis.step_response(
            trained["3 links, x, inertia"], BENT, (0.02, 0.15, 0), **options
        )
        errors.append(np.abs(response.actual - response.desired).max())
    print(f"Planar tracking error: {errors[0]:.2g}, and {errors[1]:.2g} with feed-forward.")


def steps(learned, file):
    robot, rows = iiwa(), []
    unprojected, compensated = {"elbow_projection": False}, {"elbow_compensation": True}
    cases = unprojected, {}, compensated, compensated | {"torque_rate": 1e5}
    for label, coordinate, name in (
        ("arm angle", ArmAngle(robot), "arm_angle"),
        ("third joint", ThirdJoint(robot), "third_joint"),
        ("linear", learned, "linear"),
        ("learned", learned, file),
    ):
        rows.append((label, *(1e3 * peak_error_of_a_step(coordinate, name, **c) for c in cases)))
    columns = ["Coordinate", "Plain", "Projected", "And compensated", "And no torque-rate limit"]
    print_table(columns, rows, "The tool's peak error in a step of the elbow, mm")


def readings(sensors, masses, tilts, postures, seed):
    """Return plain readings, and the thesis's: less those of the same posture without a load."""
    model, quiet = iiwa().model, sensors.replace(torque_noise=0.0)
    data = simulate_calibration(model, sensors, masses, tilts, postures, seed=seed)
    bare = simulate_calibration(model, quiet, 0.0 * np.array(masses), tilts, postures, seed=seed)
    return data, replace(data, external_torque=data.external_torque - bare.external_torque)


def print_errors(title, result, keep=""):
    rows = [(name, *row.values()) for name, row in result.summary().items() if keep in name]
    print_table(
        ["Estimator", "Median (N)", "RMSE (N)", "Maximum (N)"], rows, f"{title} (simulated)"
    )


def forces():
    seen, rows = np.delete(MASSES, UNSEEN), []
    for seed in range(4, -1, -1):
        sensors = MISCALIBRATED.replace(seed=seed)
        data = simulate_calibration(iiwa().model, sensors, seen, SIX_TILTS, 50)
        learned, cost = timed(force.train_force_model, data)
        test, paired = readings(sensors, MASSES[UNSEEN], OTHER_TILTS, 500, 1)
        results = [force.evaluate_force_model(learned, each, PRIOR) for each in (test, paired)]
        plain, twin = (result.summary() for result in results)
        figures = [plain[f"{name}, known point"]["rmse"] for name in ("regularised", "learned")]
        rows.append((seed, *figures, twin["regularised, known point"]["rmse"], cost))
    columns = ["Sensors' seed", "Regularised", "Learned", "Regularised, paired", "CPU (s)"]
    print_table(columns, rows, "RMSE in N on unseen loads and tilts, known point (simulated)")
    print_errors("Unseen loads and tilts, seed 0", results[0])
    print_errors(
        "The same with the default priors", force.evaluate_force_model(learned, test), "ed, "
    )
    gains_only = readings(MISCALIBRATED.replace(torque_cross_talk=0.0), MASSES, SIX_TILTS, 455, 2)[
        1
    ]
    result = force.evaluate_force_model(learned, gains_only, PRIOR)
    print_errors("30,000 paired readings with gain errors", result, "regularised")
    with Arm.simulate(iiwa(), cabinet=MISCALIBRATED) as arm:
        weights = np.outer([0, 1, 2], (0.0, 0.0, -9.81))
        recorded, duration = arm.record_calibration(weights, point=(0, 0, 0.03)), arm.time
        unseen = arm.record_calibration(
            [(8, -6, -5), (0, 0, -14)], spread=0.3, point=(0, 0, 0.03), seed=1
        )
    result = force.evaluate_force_model(force.train_force_model(recorded), unseen)
    print_errors(
        f"45 readings in {duration:.0f} s of motion; other forces, averaged", result, "ed, "
    )
    print(f"Its least share: {result.covered.min():.2f}")
    return paired


def thesis_inputs(data):
    frames = [data.model._frames_at(joints) for joints in data.joints]
    poses = [np.append(each["rotation"], each["origin"]) for each in frames]
    forces = [each["pose"][:3, :3].T @ f for each, f in zip(frames, data.force, strict=True)]
    return np.hstack([data.joints, data.external_torque, poses]), np.array(forces)


def thesis_network(test, steps=5000):
    """Train Kuhlemann's network, 98 inputs and five ReLU layers of 200, for under a minute."""
    x, y = thesis_inputs(readings(MISCALIBRATED, np.delete(MASSES, UNSEEN), SIX_TILTS, 1000, 3)[1])
    mean, spread, random = x.mean(axis=0), x.std(axis=0) + 1e-6, np.random.default_rng(0)
    shapes = [(a + 1, b) for a, b in pairwise([98, *[200] * 5, 3])]
    layers = [random.normal(0, (1 / a) ** 0.5, (a, b)).astype("f4") for a, b in shapes]
    optimisers = [Adam(layer.reshape(-1), steps, 0.002) for layer in layers]

    def forward(inputs):
        values = [((inputs - mean) / spread).astype("f4")]
        for layer in layers:
            value = values[-1] @ layer[:-1] + layer[-1]
            values.append(value if layer is layers[-1] else np.maximum(value, 0))
        return values

    start = time.process_time()
    for rows in random.integers(len(x), size=(steps, 200)):
        *values, output = forward(x[rows])
        back = (output - y[rows] / 7).astype("f4")
        for layer, value, adam in reversed(list(zip(layers, values, optimisers, strict=True))):
            gradient = np.vstack([value.T @ back, back.sum(axis=0)])
            back = (back @ layer[:-1].T) * (value > 0)
            adam.step(gradient.ravel())
    cost, (inputs, truth) = time.process_time() - start, thesis_inputs(test)
    rmse = np.sqrt(((7 * forward(inputs)[-1] - truth) ** 2).sum(axis=1).mean())
    print(f"The thesis's network, {len(x)} paired readings, {cost:.0f} s: RMSE {rmse:.2f} N")


def tick_costs(coordinate_file, force_file):
    rows = []
    for name, settings in {
        "default": {},
        "arm angle": {"elbow_coordinate": "arm_angle"},
        "learned coordinate": {"elbow_coordinate": coordinate_file},
        "and compensation": {"elbow_coordinate": coordinate_file, "elbow_compensation": True},
        "force model with its network": {"force_model": force_file},
    }.items():
        rig = Rig(iiwa().model, CENTRE, **settings)

        def ticks(rig=rig):
            for _ in range(1000):
                rig.state["time_ns"] += 1_000_000
                rig.controller.observe(rig.config, rig.request, rig.state)
                rig.controller.step(rig.config, rig.limits, rig.request, rig.reference, rig.command)

        rows.append((name, 1e3 * min(timed(ticks)[1] for _ in range(5))))
    print_table(["Controller", "Tick (us)"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("coordinates", "force", "ticks"))
    part = parser.parse_args().part
    with tempfile.TemporaryDirectory() as folder:
        elbow, sensors = f"{folder}/elbow.npz", f"{folder}/force.npz"
        if part in (None, "coordinates"):
            trained = residuals()
            repeatability(trained)
            trained["iiwa"].save(elbow)
            steps(trained["iiwa"], elbow)
        if part in (None, "force"):
            thesis_network(forces())
        if part in (None, "ticks"):
            analysis.train_coordinate(iiwa(), Region(CENTRE, 0.25), steps=5).save(elbow)
            cabled = MISCALIBRATED.replace(tool_mass_error=0.3)
            data = simulate_calibration(iiwa().model, cabled, [0, 1, 2], postures=500)
            learned = force.train_force_model(data, steps=1000)
            assert learned.has_network
            learned.save(sensors)
            tick_costs(elbow, sensors)


if __name__ == "__main__":
    main()
