"""Stop, pause and slow down random tracks at random: are the limits kept, and what does it cost?

    python benchmarks/pace_changes.py [TRACKS OF EACH KIND]

The limits are judged by differences of the reference at 1 and 5 ms, and torques by Pinocchio.
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from support.pacing import (
    KINDS,
    Playing,
    context_of,
    random_paces,
    random_track,
    replaced_while_slowing,
)

from srs7_control import Robot
from srs7_control.trajectory._tracks.bspline import track_duration

CYCLES = (0.001, 0.005, 0.005, 0.005)  # s
GROUPS = ("acceleration", "jerk", "torque", "torque_rate")
TOLERANCE = 1.001


class Timed(Playing):
    """Notes the processor time of each tick in which the pace changes."""

    def __init__(self, costs, *arguments):
        super().__init__(*arguments)
        self.costs = costs

    def tick(self, pace):
        changing, began = self.player["rate"] != pace, time.thread_time()
        super().tick(pace)
        if changing and self.h == CYCLES[0]:
            self.costs.append(time.thread_time() - began)


def paced(robot, kind, tracks, costs):
    rng = np.random.default_rng(1)
    for _ in range(tracks):
        context, track = random_track(robot, rng, kind)
        for h in CYCLES:
            playing = Timed(costs, context, track, h).follow(random_paces(rng, h))
            playing.settle(1.0)
            yield playing


def limits_row(trials):
    """The count of trials, of those over a limit, and the peak of each group of limits."""
    peaks = []
    for playing in trials:
        shares = playing.shares().items()
        peaks.append([max(s for name, s in shares if name.endswith(end)) for end in GROUPS])
    over = int((np.max(peaks, axis=1) > TOLERANCE).sum())
    return [len(peaks), over, *(f"{peak:.6f}" for peak in np.max(peaks, axis=0))]


def stops_row(robot, kind, tracks):
    """The mean and the longest stop under the default limits."""
    rng, context, stops = np.random.default_rng(2), context_of(robot), []
    for _ in range(tracks):
        track = random_track(robot, rng, kind, context)[1]
        for time_in in rng.uniform(0.0, track_duration(track.points), 4):
            stops.append(Playing(context, track, 0.002, time_in).settle(0.0))
    return [f"{np.mean(stops):.3f}", f"{np.max(stops):.3f}"]


def main():
    robot, tracks, costs = Robot.load("iiwa14"), int(sys.argv[1]) if sys.argv[1:] else 25, []
    print("kind", "trials", "over", *GROUPS, "mean stop, s", "longest, s", sep=" | ")
    rows = []
    for kind in KINDS:
        rows.append(limits_row(paced(robot, kind, tracks, costs)) + stops_row(robot, kind, tracks))
        print(kind, *rows[-1], sep=" | ", flush=True)
    for kind in ("pose", "joints"):
        rng = np.random.default_rng(3)
        trials = (replaced_while_slowing(robot, rng, kind) for _ in range(tracks))
        print(f"{kind}, replaced while slowing", *limits_row(trials), sep=" | ", flush=True)
    median, high = 1e6 * np.quantile(costs, [0.5, 0.999])
    print(f"a tick of a change of pace, called from Python: {median:.0f} us; 99.9 %: {high:.0f} us")
    return int(any(row[1] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
