"""From the robot's state to velocity, pose, inertia and energy."""

from srs7_control._jit import Record, kernel
from srs7_control.control._law.friction_observer import follow_sensor_bias
from srs7_control.control._law.payload import bear_payload, follow_payload
from srs7_control.control._law.records import all_finite
from srs7_control.control._law.wrench_observer import observe_wrench
from srs7_control.geometry._linear import cholesky, smoothing
from srs7_control.geometry._vectors import copy_into
from srs7_control.model._chain import forward, tool_twist
from srs7_control.model._dynamics import gravity_torque, inverse_dynamics, mass_matrix
from srs7_control.model._robot_io import Session

_LONGEST_STEP = 10  # periods; after a longer gap the reference does not leap to catch up
_LONGEST_GAP = 0.1  # s; after a longer one, the brakes or the watchdog have had the arm
_NOTHING = 1e-30  # what decays is zeroed here, since denormal numbers are slow


@kernel
def observe(
    chain: Record, config: Record, request: Record, state: Record, work: Record, out: Record
) -> None:
    """Take in one state. A repeated one changes nothing, and a non-finite one raises an event."""
    out.event, out.guard = 0, 0
    out.always_rigid = not (config.torque_mode or config.admittance)
    work.payload.change.fill(0.0)
    work.commanding = state.session == Session.COMMANDING_ACTIVE.value
    gap = 1e-9 * (state.time_ns - work.time_ns)
    continues = work.seen and gap >= 0.0  # a clock that runs backwards has restarted
    out.elapsed = min(gap, _LONGEST_STEP * config.period) if continues else config.period
    work.valid = all_finite(out, state.position)
    # Without torques the arm can still be held, so they do not make the state unusable.
    measured = state.torque if config.estimate_external_torque else state.external_torque
    feels = all_finite(out, measured)
    if work.valid and out.elapsed > 0.0:
        continues = continues and gap <= _LONGEST_GAP
        if work.seen and not continues:
            # Our last torque no longer acts, so fading it out would kick an arm that is at rest.
            for i in range(7):
                work.torque[i] = work.offset[i] = work.spring_torque[i] = 0.0
                work.arriving_torque[i] = work.acting_torque[i] = 0.0
                work.anchor[i] = state.position[i]
        work.seen, work.time_ns = True, state.time_ns
        _differentiate(config, state, gap if continues else 0.0, work, out)
        _update_model(chain, config, work, out)
        _follow_command(config, work, out)
        loaded = config.payload[0] + out.payload[0] + out.carried_mass + work.payload.counted > 0.0
        if loaded:
            bear_payload(work, out, continues)
        if feels:
            observe_wrench(chain, config, request, state, not continues, work, out)
            follow_sensor_bias(config, work, out)
            if loaded:
                follow_payload(chain, config, request, work, out)
    _find_rest(config, state, work, out)


@kernel
def _find_rest(config: Record, state: Record, work: Record, out: Record) -> None:
    """Find the command and the reference that would leave the arm where it is."""
    # A cabinet in position mode stands at its set-point, which the measurement misses slightly.
    at_set_point = state.session == Session.COMMANDING_WAIT.value or (
        work.commanding and not (config.torque_mode and work.seen)
    )
    at_set_point = at_set_point and all_finite(out, state.ipo_position)
    copy_into(work.cabinet_position, state.ipo_position if at_set_point else out.position)
    if config.torque_mode:
        copy_into(out.rest_position, out.position)
    else:
        held = work.commanded and work.commanding
        copy_into(out.rest_position, work.position if held else work.cabinet_position)


@kernel
def _differentiate(config: Record, state: Record, gap: float, work: Record, out: Record) -> None:
    """Difference the positions over ``gap`` seconds; with no gap, start from rest."""
    share = smoothing(gap, config.velocity_filter)
    for i in range(7):
        if gap > 0.0:
            change = share * ((state.position[i] - out.position[i]) / gap - out.velocity[i])
            out.velocity[i] += change
            work.acceleration[i] = change / gap
        else:
            out.velocity[i] = work.acceleration[i] = 0.0
        out.position[i] = state.position[i]


@kernel
def _follow_command(config: Record, work: Record, out: Record) -> None:
    """Delay our last command as the robot and the velocity estimate do, and add the cabinet's."""
    arriving = out.elapsed / (out.elapsed + config.response_time)
    acting = smoothing(out.elapsed, config.velocity_filter)
    trailing = 1.0 - smoothing(out.elapsed, config.position_filter)
    delay = max(config.response_time - config.torque_lag, 0.0)
    for i in range(7):
        speed, stiffness = out.velocity[i], config.cabinet_stiffness[i]
        sent = work.torque[i] - work.declared_friction[i] + stiffness * work.wake_offset[i]
        work.arriving_torque[i] += arriving * (sent - work.arriving_torque[i])
        # The cabinet's own drag is no friction. Cancelled with a lag, it would act as an inertia.
        work.position_trail[i] = trailing * (work.position_trail[i] + speed * out.elapsed)
        drag = stiffness * (work.position_trail[i] + delay * speed)
        drag += config.cabinet_damping[i] * speed
        work.acting_torque[i] += acting * (work.arriving_torque[i] - drag - work.acting_torque[i])
        for values in (work.arriving_torque, work.acting_torque, work.position_trail):
            values[i] = values[i] if abs(values[i]) > _NOTHING else 0.0


@kernel
def _update_model(chain: Record, config: Record, work: Record, out: Record) -> None:
    frames = work.frames
    forward(chain, out.position, frames)
    for i in range(4):
        for j in range(4):
            out.pose[i, j] = frames.pose[i, j]
    linear, angular = tool_twist(frames, out.velocity)
    out.twist[0], out.twist[1], out.twist[2] = linear
    out.twist[3], out.twist[4], out.twist[5] = angular
    gravity_torque(chain, frames, work.gravity)
    mass_matrix(chain, frames, 0.0, work.mass)
    inertial = work.inertial_torque
    inverse_dynamics(chain, frames, out.velocity, work.acceleration, 0.0, False, inertial)
    energy = 0.0
    for i in range(7):
        work.mass[i, i] += config.rotor_inertia[i]
        inertial[i] += config.rotor_inertia[i] * work.acceleration[i]
        energy += config.hidden_inertia[i] * out.velocity[i] ** 2
        for j in range(7):
            energy += out.velocity[i] * work.mass[i, j] * out.velocity[j]
            work.mass_factor[i, j] = work.mass[i, j] if j <= i else 0.0
    out.kinetic_energy = 0.5 * energy
    cholesky(work.mass_factor, len(work.mass_factor))
