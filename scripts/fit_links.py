"""Fit the links' masses to recordings of real arms, and judge the result on rows left out.

Usage: fit_links.py FOLDER [--write]. With --write, the result replaces urdf/links_fitted.yaml.

FOLDER holds three tables with a header, in s, rad and Nm. Torques have FRI's sign, so at rest they
are minus the torque that holds the arm.

    iiwa14_static.csv    q1 to q7, tau1 to tau7
    iiwa14_dynamic.csv   t, q1 to q7, tau1 to tau7
    med7_excitation.csv  q1 to q7, tau1 to tau7, tau_ext1 to tau_ext7, at 100 Hz

The first two are the Harvard Agile Robotics Lab's (BSD-3-Clause), from
drake/examples/kuka_iiwa_arm/experiment_data in github.com/HarvardAgileRoboticsLab/drake at 3c3aad9.
The third is src/test/measurements.csv of github.com/lbr-stack/dynamic_parameter_identification at
58b4d88 (MIT).

Each of links 2 to 7 gets a factor on its CAD mass and inertia, and a shift of its centre within its
plane of symmetry. So every link stays a possible body. Gravity hides the base and link 1, which
share what is left of KUKA's total mass. Torques show only sums over several links; among the fits
that explain them equally well, this is the nearest to the CAD estimate.

The iiwa 14 is fitted first. The Med 7 starts from that correction, and is fitted to its cabinet's
own model. It is no heavier from the shoulder on than that correction makes an iiwa 7. So the iiwa 7
and the Med 14, of which there are no recordings, take links 2 to 7 from their twins.
"""

import argparse
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pinocchio
import yaml
from scipy.optimize import least_squares
from scipy.signal import savgol_filter

from srs7_control import Robot
from srs7_control.cli._output import print_table

URDF = Path(__file__).resolve().parents[1] / "urdf"
TABLE = yaml.safe_load((URDF / "models.yaml").read_text(encoding="utf-8"))
CAD = yaml.safe_load((URDF / "links_cad.yaml").read_text(encoding="utf-8"))
FITTED_TWIN = {"iiwa7": "med7", "iiwa14": "iiwa14", "med7": "med7", "med14": "iiwa14"}
HEADER = """\
# Written by scripts/fit_links.py, which has the method and credits the recordings of real arms.
# Sums over the links are right; single links are not measured. models.yaml explains the entries.
"""

# How far off each is expected to be:
MASS_DOUBT = 0.4  # of the logarithm
CENTRE_DOUBT = 0.01  # m
OFFSET_DOUBT = 0.5  # Nm, a sensor's zero
# Nm. What no rigid body explains is the same in neighbouring rows, so they count for little each.
TORQUE_DOUBT = np.array([2.0, 2.0, 1.0, 1.0, 0.5, 0.5, 0.5])

BLOCKS = 8  # stretches of a recording; every other one is left out of the fit
SMOOTHING = 0.15  # s
MOVING = 0.02  # rad/s
MED_PERIOD = 0.01  # s; its authors' figure, and the one that fits best


class Rows(NamedTuple):
    """Readings, and what makes the links' parameters into them."""

    regressor: np.ndarray  # (N, 7, 70)
    torque: np.ndarray  # (N, 7) Nm that the joints exert

    def half(self, left_out):
        chosen = np.arange(len(self.torque)) * BLOCKS // len(self.torque) % 2 == left_out
        return Rows(self.regressor[chosen], self.torque[chosen])


def rows_of(name, torque, *motion):
    # The sensors sit behind the rotors and their friction, so they feel the links alone.
    tree = Robot.load(name).model.to_pinocchio()
    data = tree.createData()
    states = zip(*motion, strict=True)
    columns = [pinocchio.computeJointTorqueRegressor(tree, data, *row).copy() for row in states]
    return Rows(np.array(columns), torque)


def moving_rows(name, joints, torque, period):
    window = round(SMOOTHING / period) | 1
    speed, rate = (savgol_filter(joints, window, 3, n, period, axis=0) for n in (1, 2))
    moving = np.abs(speed).max(axis=1) > MOVING
    return rows_of(name, *(column[moving] for column in (torque, joints, speed, rate)))


def read(folder):
    """Return the rows of the iiwa 14 at rest and moving, and those of the Med 7."""
    still, moving, med = (
        np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)
        for name in ("iiwa14_static", "iiwa14_dynamic", "med7_excitation")
    )
    rest = np.zeros((len(still), 7))
    return (
        rows_of("iiwa14", -still[:, 7:], still[:, :7], rest, rest),
        moving_rows("iiwa14", moving[:, 1:8], -moving[:, 8:], np.median(np.diff(moving[:, 0]))),
        # That arm carried an undeclared tool. Less its torque, this is the cabinet's own model.
        moving_rows("med7", med[:, :7], med[:, 14:] - med[:, 7:14], MED_PERIOD),
    )


def corrected(name, change):
    """Return a model's links, with (6, 3) logarithms of factors and shifts along y and z in m."""
    links = CAD[name]["links"]
    masses, factors = np.array([link["mass"] for link in links]), np.exp(change[:, 0])
    left = (TABLE["models"][name]["mass"] - factors @ masses[2:]) / masses[:2].sum()
    shifts = np.zeros((8, 3))
    shifts[2:, 1:] = change[:, 1:]
    shifts[7, 1] = 0.0  # the flange is round
    return [
        {
            "mass": factor * link["mass"],
            "centre": shift + link["centre"],
            "inertia": factor * np.array(link["inertia"]),
        }
        for link, factor, shift in zip(links, [left, left, *factors], shifts, strict=True)
    ]


@cache
def origins_of(name):
    return [pose[:3, 3] for pose in Robot.load(name).link_poses(np.zeros(7)).values()][1:8]


def parameters(name, links):
    """Return the (70,) parameters of Pinocchio's regressor for a model with these links."""
    bodies = []
    for link, origin in zip(links[1:], origins_of(name), strict=True):
        xx, yy, zz, yz = link["inertia"]
        inertia = np.array([[xx, 0.0, 0.0], [0.0, yy, yz], [0.0, yz, zz]])
        bodies.append(pinocchio.Inertia(link["mass"], link["centre"] - origin, inertia))
    heavier = TABLE["models"][name]["mass"] / sum(link["mass"] for link in links)
    return heavier * np.concatenate([body.toDynamicParameters() for body in bodies])


def fit(name, expected, *recordings):
    """Return the change near ``expected`` that explains recordings, each with its own offsets."""

    def change(unknowns):
        return expected + unknowns[:18].reshape(6, 3) * (MASS_DOUBT, CENTRE_DOUBT, CENTRE_DOUBT)

    def misfit(unknowns):
        links = corrected(name, change(unknowns))
        values, offsets = parameters(name, links), OFFSET_DOUBT * unknowns[18:].reshape(-1, 7)
        errors = [
            (rows.regressor @ values + offset - rows.torque) / TORQUE_DOUBT
            for rows, offset in zip(recordings, offsets, strict=True)
        ]
        hidden = (links[0]["mass"] / CAD[name]["links"][0]["mass"] - 1.0) / MASS_DOUBT
        return np.concatenate([*map(np.ravel, errors), unknowns, [hidden, hidden]])

    return change(least_squares(misfit, np.zeros(18 + 7 * len(recordings))).x)


def rounded(links):
    """Return links as plain numbers, with the same total mass."""
    digits = {"mass": 3, "centre": 4, "inertia": 6}
    plain = [
        {key: (np.round(link[key], n) + 0.0).tolist() for key, n in digits.items()}
        for link in links
    ]
    lost = sum(link["mass"] for link in links) - sum(link["mass"] for link in plain)
    plain[0]["mass"] = round(float(plain[0]["mass"] + lost), 3)
    return plain


def as_text(models):
    lines, flow = [], {"default_flow_style": True, "sort_keys": False, "width": 200}
    for name, links in models.items():
        lines.append(f"{name}:\n  mass: {TABLE['models'][name]['mass']}\n  links:\n")
        lines += [f"    - {yaml.safe_dump(link, **flow)}" for link in links]
    return HEADER + "".join(lines)


def rms_error(name, links, rows):
    """Return each joint's RMS error in Nm, with no allowance for the sensors' offsets."""
    return np.sqrt(np.mean((rows.regressor @ parameters(name, links) - rows.torque) ** 2, axis=0))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--write", action="store_true", help="replace urdf/links_fitted.yaml")
    arguments = parser.parse_args()
    try:
        still, moving, med = read(arguments.folder)
    except (OSError, ValueError) as error:
        raise SystemExit(f"cannot read the recordings: {error}") from None
    changes = {"iiwa14": fit("iiwa14", np.zeros((6, 3)), still.half(False), moving.half(False))}
    changes["med7"] = fit("med7", changes["iiwa14"], med.half(False))
    fitted = {name: rounded(corrected(name, changes[twin])) for name, twin in FITTED_TWIN.items()}
    table = []
    for label, name, rows in (
        ("iiwa 14 at rest", "iiwa14", still.half(True)),
        ("iiwa 14 moving", "iiwa14", moving.half(True)),
        ("Med 7 moving", "med7", med.half(True)),
    ):
        kinds = {"CAD": CAD[name]["links"], "fitted": fitted[name]}
        if name == "med7":
            kinds["as the iiwa 14"] = corrected(name, changes["iiwa14"])
        for kind, links in kinds.items():
            errors = (f"{error:.2f}" for error in rms_error(name, links, rows))
            table.append([label, str(len(rows.torque)), kind, *errors])
    print_table(["Left out", "Rows", "Links", *(f"A{n} (Nm)" for n in range(1, 8))], table)
    if arguments.write:
        (URDF / "links_fitted.yaml").write_text(as_text(fitted), encoding="utf-8")
    else:
        print(as_text(fitted), end="")


if __name__ == "__main__":
    main()
