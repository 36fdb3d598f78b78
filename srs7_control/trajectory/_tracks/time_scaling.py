"""Playing a track in the loop, on a clock that can run slow.

Slowing the clock keeps the arm on its checked path. It serves the speed override, a person
nearby, the energy budget, lowered limits and every stop, and it needs no other process. The clock
is a smooth function of time, made of pieces that do not depend on the loop's cycle. So the limits
that the pieces keep hold at any cycle time, and across missed cycles.
"""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, new_record, record_type
from srs7_control.model._model import Model
from srs7_control.trajectory._limits import REFERENCE
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, sample_track
from srs7_control.trajectory._tracks.pace_planning import PACE_PLANNER, SAME_RATE, next_piece
from srs7_control.trajectory._tracks.path_constraints import clock_after, store_limits

PLAYER = record_type(
    ("time", "f8"),  # s into the track; 0 starts a new one
    ("rate", "f8"),  # of the clock, 0 to 1
    ("slew", "f8"),  # of the rate, 1/s
    ("cartesian", "?"),  # whether the limits of a pose goal apply
    ("nominal", REFERENCE),  # the track's state at full speed
    ("piece_left", "f8"),  # s until the clock's present piece ends
    ("end_slew", "f8"),  # 1/s, when it does
    ("planner", PACE_PLANNER),
)


@kernel
def _note_limits(limits: Record, player: Record, slow_enough: bool) -> None:
    """Put ``limits`` in force. Higher ones are remembered until the clock is ``slow_enough``."""
    bounds = player.planner.bounds
    forget = slow_enough or bounds.cartesian != player.cartesian
    bounds.cartesian = player.cartesian
    store_limits(limits, player.cartesian, bounds.limit)
    for order in range(2):
        for column in range(bounds.limit.shape[1]):
            former = 0.0 if forget else bounds.former[order, column]
            bounds.former[order, column] = max(former, bounds.limit[order, column])


@kernel
def _advance_clock(
    chain: Record, limits: Record, points: Array, player: Record, wanted: float, h: float
) -> None:
    while h > 0.0:
        clock = player.time, player.rate, player.slew
        if player.piece_left == 0.0:
            if player.slew == 0.0 and abs(player.rate - wanted) < SAME_RATE:
                player.time, player.rate = player.time + h * wanted, wanted
                # The tool or the rotors' share may be another by the next change of pace.
                player.planner.preview.filled.fill(0)
                return
            piece = next_piece(chain, limits, points, player.planner, clock, wanted)
            player.piece_left, player.end_slew = piece
        step = min(h, player.piece_left)
        slew = player.slew + (player.end_slew - player.slew) * (step / player.piece_left)
        player.time, rate, player.slew = clock_after(clock, step, slew)
        player.rate = min(max(rate, 0.0), 1.0)
        player.piece_left -= step
        h -= step


@kernel
def play(
    chain: Record,
    limits: Record,
    points: Array,
    player: Record,
    wanted_rate: float,
    h: float,
    reference: Record,
) -> bool:
    """Advance by ``h`` s, steering the clock towards ``wanted_rate``; return True at the end.

    Reads a ``CHAIN``, ``LIMITS`` and the track's (N, 7) points. Writes a ``PLAYER`` and a
    ``REFERENCE``.
    """
    starting = player.time == 0.0 and player.slew == 0.0
    if starting:
        player.piece_left = 0.0
    _note_limits(limits, player, starting or player.rate <= wanted_rate)
    _advance_clock(chain, limits, points, player, wanted_rate, h)
    nominal, rate = player.nominal, player.rate
    sample_track(points, player.time, nominal)
    for i in range(7):
        reference.position[i] = nominal.position[i]
        reference.velocity[i] = rate * nominal.velocity[i]
        reference.acceleration[i] = (
            rate * rate * nominal.acceleration[i] + player.slew * nominal.velocity[i]
        )
    return player.time >= (len(points) - 3) * TRACK_STEP


def braking_track(
    model: Model, limits: Record, points: Array, cartesian: bool, gentle: Record | None = None
) -> Array:
    """Return the track that stops along the path of ``points``, from the state of its lead-in.

    It keeps ``limits``, and the lower ``gentle`` ones too where the track leaves room for that.
    """
    player, reference = new_record(PLAYER), new_record(REFERENCE)
    player["rate"], player["time"], player["cartesian"] = 1.0, TRACK_STEP, cartesian
    _note_limits(limits, player, True)
    gentle = limits if gentle is None else gentle
    rows, ended = list(points[:3]), len(points) <= 3
    while player["rate"] > 0.0 and not ended:
        ended = play(model._chain, gentle, points, player, 0.0, TRACK_STEP, reference)
        # From the curve back to its control point, so that at full speed the track is unchanged.
        rows.append(reference["position"] - TRACK_STEP**2 / 6.0 * player["nominal"]["acceleration"])
    return np.array([*rows, rows[-1], rows[-1]])
