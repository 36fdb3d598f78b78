"""Kernels for the emulated joints: the cabinet's controllers, brakes, friction and sensors."""

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.model._chain import CHAIN, FRAMES, forward
from srs7_control.model._dynamics import gravity_torque, inverse_dynamics
from srs7_control.sim._forces import FORCES, step_forces
from srs7_control.sim._plant import STEP

BRAKED, POSITION, TORQUE = 0, 1, 2

SERVO_RATE = 200.0  # rad/s; the bandwidth of position control, of the brakes and of the hand
_BRAKING = 3.0  # times the joints' acceleration limits
_STICKING_RATE = 0.2 / STEP  # rad/s; a joint that sticks is a spring as stiff as the step allows
_LIGHTEST_LINK = 1e-4  # kg m^2

DRIVES = record_type(
    ("chain", CHAIN),  # the true arm with the declared tool
    ("frames", FRAMES),
    ("forces", FORCES),
    ("rotor_share", "f8"),
    ("coulomb_friction", "f8"),
    ("viscous_friction", "f8"),
    ("stiffness", "f8", (7,)),
    ("damping", "f8", (7,)),
    ("mode", "i8"),
    ("command", "f8", (14,)),  # position, then torque
    ("steps_to_command", "f8"),  # until the set-point has reached it, in position mode
    ("set_point", "f8", (7,)),
    ("set_velocity", "f8", (7,)),
    ("hand_step", "f8"),
    ("hand_steps", "f8"),
    ("hand_start", "f8", (7,)),
    ("hand_goal", "f8", (7,)),
    ("sticking", "f8", (7,)),  # the elastic part of dry friction, Nm
    # Of the last step:
    ("velocity", "f8", (7,)),  # at its start
    ("acceleration", "f8", (7,)),
    ("motor", "f8", (7,)),
    ("friction", "f8", (7,)),
    ("total", "f8", (7,)),
    ("external", "f8", (7,)),
)


@kernel
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@kernel
def _rub(drives: Record) -> None:
    for i in range(7):
        inertia = drives.rotor_share * drives.chain.rotor_inertia[i] + _LIGHTEST_LINK
        speed, bound = drives.velocity[i], drives.coulomb_friction
        damper = inertia * _STICKING_RATE * speed
        drives.sticking[i] = _clip(drives.sticking[i] - damper * _STICKING_RATE * STEP, bound)
        dry = _clip(drives.sticking[i] - damper, bound)
        drives.friction[i] = dry - drives.viscous_friction * speed


@kernel
def _move_set_point(drives: Record) -> None:
    point, speed = drives.set_point, drives.set_velocity
    if drives.hand_step < drives.hand_steps:
        drives.hand_step += 1.0
        s = drives.hand_step / drives.hand_steps
        share = s**3 * (10.0 - 15.0 * s + 6.0 * s**2)
        for i in range(7):
            next_point = drives.hand_start[i] + share * (drives.hand_goal[i] - drives.hand_start[i])
            speed[i] = (next_point - point[i]) / STEP
    elif drives.mode == POSITION:
        for i in range(7):
            speed[i] = (drives.command[i] - point[i]) / (STEP * max(drives.steps_to_command, 1.0))
        drives.steps_to_command -= 1.0
    else:
        for i in range(7):
            speed[i] -= _clip(speed[i], _BRAKING * drives.chain.max_acceleration[i] * STEP)


@kernel
def _servo(drives: Record, position: Array) -> None:
    """Write into ``total`` the torque that keeps the arm on the set-point."""
    _move_set_point(drives)
    for i in range(7):
        lag, slip = drives.set_point[i] - position[i], drives.set_velocity[i] - drives.velocity[i]
        drives.acceleration[i] = SERVO_RATE * (SERVO_RATE * lag + 2.0 * slip)
        drives.set_point[i] += STEP * drives.set_velocity[i]
    inverse_dynamics(
        drives.chain,
        drives.frames,
        drives.velocity,
        drives.acceleration,
        drives.rotor_share,
        True,
        drives.total,
    )


@kernel
def drive(
    boxed: Record, pushes: Record, surfaces: Record, position: Array, velocity: Array
) -> None:
    """Write into ``boxed[0].total`` the joint torques for the next physics step.

    Records come in arrays of one, which Python hands to a kernel twenty times faster.
    """
    drives = boxed[0]
    chain, motor, outside = drives.chain, drives.motor, drives.forces.torque
    for i in range(7):
        drives.velocity[i] = velocity[i]
    forward(chain, position, drives.frames)
    step_forces(drives.forces, pushes, surfaces, chain, drives.frames, velocity)
    _rub(drives)
    by_hand = drives.hand_step < drives.hand_steps
    if by_hand or drives.mode != TORQUE:
        _servo(drives, position)
    if drives.mode == TORQUE:
        gravity_torque(chain, drives.frames, motor)
    for i in range(7):
        if drives.mode == TORQUE:
            spring = drives.stiffness[i] * (drives.command[i] - position[i])
            motor[i] += drives.command[7 + i] + spring - drives.damping[i] * velocity[i]
        else:
            motor[i] = drives.total[i] - drives.friction[i] - outside[i]
        if drives.mode != BRAKED:
            motor[i] = _clip(motor[i], chain.max_torque[i])
        if not by_hand:
            drives.total[i] = motor[i] + drives.friction[i] + outside[i]


@kernel
def sense(boxed: Record, position: Array, velocity: Array, time_ns: int, states: Record) -> None:
    """Fill the time, joints and torques of ``states[0]`` after a step, without sensor errors.

    The sensors sit behind rotor and friction. The external torque is what the links' motion
    needed beyond what the sensors passed on, so it includes the engine's own contacts.
    """
    drives, state = boxed[0], states[0]
    acceleration, state.time_ns = drives.acceleration, time_ns
    for i in range(7):
        acceleration[i] = (velocity[i] - drives.velocity[i]) / STEP
    inverse_dynamics(
        drives.chain, drives.frames, drives.velocity, acceleration, 0.0, True, drives.external
    )
    for i in range(7):
        rotor = drives.rotor_share * drives.chain.rotor_inertia[i] * acceleration[i]
        state.position[i] = position[i]
        state.commanded_torque[i] = drives.motor[i]
        state.torque[i] = drives.motor[i] + drives.friction[i] - rotor
        drives.external[i] -= state.torque[i]
        state.external_torque[i] = drives.external[i]
