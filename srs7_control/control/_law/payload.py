"""Carrying a payload that the cabinet does not know of, and no more of it than is there.

What is carried joins the controller's chain, its weight is added to the command, and its load is
taken out of the external torques. So the rest of the law sees an arm with a heavier tool.

A declared payload is first only *awaited*: as much of it is carried as the joints feel. That hands
it over from a table or from the springs, and never lifts what is absent. But it also hides vertical
forces, so once nearly all of it is felt, it is *held*: carried in full, whatever pushes on it.
A held payload is *dropped* if the joints feel nothing while the tool travels up or down. A table
can take just its weight too, but not along a way.
"""

import math
from enum import IntEnum

from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._linear import clip, smoothing
from srs7_control.geometry._vectors import (
    add,
    add_scaled,
    dot,
    load,
    norm,
    position_of,
    rotate,
    scale,
    store,
    sub,
)
from srs7_control.model._chain import CHAIN
from srs7_control.model._dynamics import gravity_torque, inverse_dynamics
from srs7_control.model._payload import load_last_link
from srs7_control.model._urdf import BALL_MOMENT


class Grip(IntEnum):
    """What is known of the declared payload. An arm without one holds it."""

    HELD = 0
    AWAITED = 1
    DROPPED = 2  # and awaited again, since somebody may only have lifted it


PAYLOAD = record_type(
    ("bare", CHAIN),
    ("part", CHAIN),  # the arm's axes, with no mass but 1 kg of the payload
    ("counted", "f8"),  # kg that the filters of the external torque have had taken out
    ("unit_weight", "f8", (7,)),  # Nm for each kg
    ("weight", "f8", (7,)),  # Nm that hold what is carried,
    ("change", "f8", (7,)),  # and by how much that has changed in this tick
    ("inertial", "f8", (7,)),  # Nm that move it, lagging as the velocity does
    ("felt_inertial", "f8", (7,)),  # as last added to the felt torque
    ("whole_time", "f8"),  # s for which nearly all of it has been felt
    ("weightless", "?"),  # whether the joints feel none of it,
    ("height", "f8"),  # and the tool's height when that began, m
)

_NOISE = 0.3  # kg that the sensors' offsets may weigh
_SHORTFALL = 0.15  # the share of a payload that may be missing besides
_WHOLE_TIME = 0.05  # s; the rebound from a table is over sooner
_FOLLOWING_TIME, _CENTRE_TIME = 0.02, 0.15  # s
_RATE_SHARE = 0.8  # of the torque rate; the rest is left to the springs and dampers
_RISE, _DESCENT = 0.005, 0.015  # m; a soft surface gives way downwards, but does not follow up


def prepare_payload(payload: Record, chain: Record) -> None:
    """Fill a new ``PAYLOAD`` for the ``CHAIN`` of an arm with its tool."""
    payload["bare"] = payload["part"] = chain
    part = payload["part"]
    part["mass"] = part["inertia"] = 0.0
    part["mass"][6] = 1.0
    part["inertia"][6].flat[::4] = BALL_MOMENT


def describe_payload(output: Record) -> str:
    """Say how the payload in a ``CONTROL_OUTPUT`` differs from the declared one, or ""."""
    declared = output["payload"][0]
    if output["grip"] == Grip.DROPPED:
        return f"the payload of {declared:.3g} kg was dropped: the joints do not feel its weight"
    if output["grip"] == Grip.AWAITED and not output["payload_felt"]:
        return (
            f"the payload of {declared:.3g} kg is carried only as far as it is felt: something "
            "else bears it, or it is lighter or not there"
        )
    return ""


@kernel
def bear_payload(work: Record, out: Record, continues: bool) -> None:
    """Find the torques of what is carried, at ``work.frames``."""
    payload, mass = work.payload, out.carried_mass
    gravity_torque(payload.part, work.frames, payload.unit_weight)
    inverse_dynamics(
        payload.part, work.frames, out.velocity, work.acceleration, 0.0, False, payload.inertial
    )
    for i in range(7):
        weight, added = mass * payload.unit_weight[i], mass - payload.counted
        payload.change[i] = weight - payload.weight[i] if continues else 0.0
        payload.weight[i] = weight
        payload.inertial[i] *= mass
        # Past the filters, or their lag would make the felt mass depend on the carried one.
        work.felt_torque[i] += added * payload.unit_weight[i]
        work.external_torque[i] += added * payload.unit_weight[i]
    payload.counted = mass


@kernel
def follow_payload(
    chain: Record, config: Record, request: Record, work: Record, out: Record
) -> None:
    """Advance ``out.grip`` and ``out.carried_mass``, and put that mass into ``chain``."""
    payload, declared = work.payload, config.payload[0]
    for k in range(4):
        if out.payload[k] != config.payload[k]:
            out.payload[k], out.grip, payload.whole_time = config.payload[k], Grip.AWAITED.value, 0
    gravity = norm(load(chain.gravity))
    up = scale(load(chain.gravity), -1.0 / gravity)
    felt_mass = out.carried_mass - dot(add(load(out.wrench), load(work.tare_wrench)), up) / gravity
    if out.grip == Grip.HELD.value:
        if _is_dropped(config, dot(position_of(out.pose), up), work):
            out.grip, payload.whole_time = Grip.DROPPED.value, 0.0
    else:
        least = max((1.0 - _SHORTFALL) * declared - _NOISE, 0.5 * declared)
        out.payload_felt = felt_mass >= least or declared == 0.0
        payload.whole_time = payload.whole_time + out.elapsed if out.payload_felt else 0.0
        if payload.whole_time >= _WHOLE_TIME and declared > 0.0:
            out.grip, payload.weightless = Grip.HELD.value, False
    _carry(config, request, felt_mass, work, out)
    if declared > 0.0:
        centre = add(position_of(chain.flange), rotate(chain.flange, load(config.payload[1:])))
        share = smoothing(out.elapsed, _CENTRE_TIME) if payload.counted > 0.0 else 1.0
        before = load(payload.part.centre[6])
        store(payload.part.centre[6], add_scaled(before, sub(centre, before), share))
    elif out.carried_mass == 0.0:
        out.grip = Grip.HELD.value
    load_last_link(payload.bare, out.carried_mass, load(payload.part.centre[6]), chain)


@kernel
def _is_dropped(config: Record, height: float, work: Record) -> bool:
    payload, felt, weight, offset = work.payload, 0.0, 0.0, 0.0
    for i in range(7):
        own = payload.weight[i] + payload.inertial[i] + work.sensor_bias[i]
        felt += (work.felt_torque[i] - own) ** 2
        weight += payload.weight[i] ** 2
        offset += config.sensor_offset[i] ** 2
    nothing = _SHORTFALL * math.sqrt(weight) + 0.5 * math.sqrt(offset)
    weightless = math.sqrt(felt) < nothing < 0.5 * math.sqrt(weight)
    if not (weightless and payload.weightless):
        payload.weightless, payload.height = weightless, height
    return not -_DESCENT < height - payload.height < _RISE


@kernel
def _carry(config: Record, request: Record, felt_mass: float, work: Record, out: Record) -> None:
    """Move ``out.carried_mass`` towards what is due."""
    payload, declared, carried = work.payload, config.payload[0], out.carried_mass
    there = felt_mass if felt_mass > _NOISE else 0.0
    if out.grip == Grip.HELD.value:
        there = max(declared, min(there, carried))
    # A guided arm has no spring that could take a weight over.
    due = min(there, max(declared, carried) if request.guiding else declared)
    if due == carried:
        return
    step = due - carried
    if abs(step) > 1e-6:
        step *= smoothing(out.elapsed, _FOLLOWING_TIME)
    for i in range(7):
        most = _RATE_SHARE * config.torque_rate * out.elapsed / abs(payload.unit_weight[i])
        step = clip(step, -most, most)
    out.carried_mass = due if step == due - carried else carried + step
    if not work.engaged:
        _trade_with_support(step, step < 0.0 and there > due, work)
    elif not request.guiding:
        _trade_with_springs(step, due - carried, there - due, work)


@kernel
def _trade_with_springs(step: float, missing: float, undeclared: float, work: Record) -> None:
    """Withhold what the springs get or give up, since that moves the arm and has to be paced.

    ``step`` of the ``missing`` kg are now carried, and ``undeclared`` kg are left to the springs.
    """
    unit, borne, size = work.payload.unit_weight, 0.0, 1e-9
    for i in range(7):
        borne += (work.spring_torque[i] + work.transition[i]) * unit[i]
        size += unit[i] ** 2
    share = clip((borne / size if step > 0.0 else -undeclared) / missing, 0.0, 1.0)
    for i in range(7):
        work.transition[i] -= share * step * unit[i]


@kernel
def _trade_with_support(step: float, shedding: bool, work: Record) -> None:
    """Let a disengaged arm's support give up what is now carried, and take what no longer is."""
    for i in range(7):
        change, support = step * work.payload.unit_weight[i], work.support[i]
        if shedding:
            work.support[i] = work.most_support[i] = support - change
        elif step > 0.0 and support * change > 0.0:
            left = support - change if abs(change) < abs(support) else 0.0
            work.support[i] = work.most_support[i] = left
