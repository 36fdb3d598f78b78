"""Picking, weighing and dropping a payload with the hardware settings, on floor, wall and ceiling.

The part lies on a level table of 75 N/mm. It is lifted by 0.1 m, carried 0.2 m and put down again.
Errors are those of the measured tool at the three goals. The false force is the largest estimated
one while the part is carried; beside it stands that of the same way without a part.
"""

from pathlib import Path

import numpy as np
import yaml

from srs7_control import Arm
from srs7_control.cli._output import print_table

SETTINGS = yaml.safe_load((Path(__file__).parents[1] / "config" / "hardware.yaml").read_text())
for name in ("version", "period", "tool_mass"):
    del SETTINGS[name]
MOUNTINGS = {"floor": (0, 0, -9.81), "wall": (0, -9.81, 0), "ceiling": (0, 0, 9.81)}
PLANTS = {"default": [0], "realistic": [0, 1, 2]}  # with their seeds
CENTRE, ACROSS = (0.01, -0.02, 0.08), np.array([-0.2, 0.0, 0.0])


def forces(arm, since):
    return arm.history().since(since).wrench[:, :3]


def carry(arm, up):
    """Return the worst error in mm, and the false force in N with and without the part."""
    arm.move_by(0.1 * up)
    since = arm.time
    arm.move_by(ACROSS)
    bare = np.linalg.norm(forces(arm, since), axis=1).max()
    arm.move_by(-ACROSS - 0.1 * up)
    arm.world.add_surface(arm.pose[:3, 3] @ up, 75e3, damping=500, up=up)
    arm.world.attach(6.0, CENTRE)
    arm.set_payload(6.0, CENTRE)
    moves = [arm.move_by(0.1 * up)]
    since = arm.time
    moves.append(arm.move_by(ACROSS))
    loaded = np.linalg.norm(forces(arm, since), axis=1).max()
    moves.append(arm.move_by(-0.1 * up))
    return 1e3 * max(move.error[0] for move in moves), loaded, bare


def weighing_error(arm, up):
    """Return by how many kg a part of 2 kg is misjudged."""
    arm.world.attach(2.0, CENTRE)
    arm.move_by(ACROSS + 0.1 * up)  # away from where the sensors' offsets were learnt
    return [abs(arm.weigh_payload().mass - 2.0)]


def rise(arm, up):
    """Return by how many mm the tool rises when 6 kg are dropped in mid-move."""
    arm.set_payload(6.0, CENTRE)
    arm.world.attach(6.0, CENTRE)
    arm.sleep(2.0)
    move = arm.move_by(ACROSS, wait=False)
    arm.sleep(1.0)
    since, height = arm.time, arm.pose[:3, 3] @ up
    arm.world.detach()
    arm.sleep(1.0)
    if "dropped" not in move.reason:
        raise SystemExit(f"the drop was not reported: {move}")
    return [1e3 * ((arm.robot.fk(arm.history().since(since).joints)[:, :3, 3] @ up).max() - height)]


def main():
    rows = []
    for plant, seeds in PLANTS.items():
        for mounting, gravity in MOUNTINGS.items():
            worst = []
            for trial in (carry, weighing_error, rise):
                results = []
                for seed in seeds:
                    cabinet = {"preset": plant, "seed": seed}
                    with Arm.simulate(gravity=gravity, cabinet=cabinet, **SETTINGS) as arm:
                        results.append(trial(arm, -np.array(gravity) / 9.81))
                worst += [f"{value:.2f}" for value in np.max(results, axis=0)]
            rows.append([plant, mounting, *worst])
    figures = ["Error (mm)", "False force (N)", "Unloaded (N)", "Weighing (kg)", "Rise (mm)"]
    print_table(["Plant", "Mounting", *figures], rows)


if __name__ == "__main__":
    main()
