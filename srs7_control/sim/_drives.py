"""Kernels for the emulated joints: the cabinet's controllers, brakes and sensors."""

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.model._chain import CHAIN, FRAMES, forward
from srs7_control.model._dynamics import gravity_torque, inverse_dynamics
from srs7_control.sim._forces import FORCES, PART, carry_part, step_forces
from srs7_control.sim._friction import FRICTION, clip, rub
from srs7_control.sim._gears import GEARS, couple, follow_links, pass_on
from srs7_control.sim._gravity_error import gravity_error
from srs7_control.sim._plant import STEP

BRAKED, POSITION, TORQUE = 0, 1, 2

SERVO_RATE = 200.0  # rad/s; the bandwidth of position control, of the brakes and of the hand
_BRAKING = 3.0  # times the joints' acceleration limits

DRIVES = record_type(
    ("chain", CHAIN),  # the true arm with the declared tool, and the rotors as the engine has them
    ("frames", FRAMES),
    ("forces", FORCES),
    ("part", PART),
    ("friction", FRICTION),
    ("gears", GEARS),
    ("misplaced", "f8", (7, 3)),  # the errors of the cabinet's gravity model
    ("torque_memory", "f8"),  # the share of its lag that the torque loop keeps over a step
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
    # Of the last step:
    ("velocity", "f8", (7,)),  # at its start
    ("acceleration", "f8", (7,)),
    ("motor", "f8", (7,)),
    ("overlay", "f8", (7,)),  # the client's torque, as far as the torque loop has followed it
    ("gravity_error", "f8", (7,)),
    ("total", "f8", (7,)),
    ("external", "f8", (7,)),
)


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
            speed[i] -= clip(speed[i], _BRAKING * drives.chain.max_acceleration[i] * STEP)


@kernel
def _servo(drives: Record, position: Array) -> None:
    """Write into ``total`` the torque that keeps the arm on the set-point."""
    _move_set_point(drives)
    for i in range(7):
        lag, slip = drives.set_point[i] - position[i], drives.set_velocity[i] - drives.velocity[i]
        drives.acceleration[i] = SERVO_RATE * (SERVO_RATE * lag + 2.0 * slip)
        drives.set_point[i] += STEP * drives.set_velocity[i]
    inverse_dynamics(
        drives.chain, drives.frames, drives.velocity, drives.acceleration, 1.0, True, drives.total
    )


@kernel
def _control_torque(drives: Record, position: Array) -> None:
    """Write into ``motor`` the torque of the cabinet's joint impedance mode."""
    gravity_torque(drives.chain, drives.frames, drives.motor)
    memory = drives.torque_memory
    for i in range(7):
        drives.overlay[i] = memory * drives.overlay[i] + (1.0 - memory) * drives.command[7 + i]
        spring = drives.stiffness[i] * (drives.command[i] - position[i])
        damper = drives.damping[i] * drives.gears.velocity[i]
        drives.motor[i] += drives.overlay[i] + spring - damper + drives.gravity_error[i]


@kernel
def drive(
    boxed: Record, pushes: Record, surfaces: Record, position: Array, velocity: Array
) -> None:
    """Write into ``boxed[0].total`` the joint torques for the next physics step.

    Records come in arrays of one, which Python hands to a kernel twenty times faster.
    """
    drives = boxed[0]
    chain, gears, motor = drives.chain, drives.gears, drives.motor
    friction, outside = drives.friction.torque, drives.forces.torque
    by_torque, by_hand = drives.mode == TORQUE, drives.hand_step < drives.hand_steps
    follow_links(gears, chain.rotor_inertia, drives.velocity, velocity)
    couple(gears, chain.rotor_inertia, by_torque)
    for i in range(7):
        drives.velocity[i] = velocity[i]
    forward(chain, position, drives.frames)
    step_forces(drives.forces, pushes, surfaces, chain, drives.frames, velocity)
    gravity_error(drives.misplaced, chain, drives.frames, drives.gravity_error)
    rub(drives.friction, gears.inertia, gears.velocity)
    if by_hand or not by_torque:
        _servo(drives, position)
    part = drives.part
    loaded = part.chain.mass[6] > 0.0 and not by_hand  # a hand carries the part too
    if by_torque:
        _control_torque(drives, position)
    elif loaded:
        inverse_dynamics(
            part.chain, drives.frames, velocity, drives.acceleration, 0.0, True, part.torque
        )
        for i in range(7):
            drives.total[i] += part.torque[i]
    for i in range(7):
        if not by_torque:
            motor[i], drives.overlay[i] = drives.total[i] - friction[i] - outside[i], 0.0
        if drives.mode != BRAKED:
            motor[i] = clip(motor[i], chain.max_torque[i])
        passed = pass_on(gears, chain.rotor_inertia, motor[i] + friction[i], velocity[i], i)
        if not by_hand:
            drives.total[i] = passed + outside[i]
    if loaded:
        carry_part(part, chain, drives.frames, velocity, drives.total)


@kernel
def sense(boxed: Record, position: Array, velocity: Array, time_ns: int, states: Record) -> None:
    """Fill the time, joints and torques of ``states[0]`` after a step, without sensor errors.

    The sensors sit behind rotor and friction. The external torque is what the links' motion
    needed beyond what the sensors passed on, so it includes the engine's own contacts. The cabinet
    reports it with the error of its gravity model.
    """
    drives, state = boxed[0], states[0]
    acceleration, state.time_ns = drives.acceleration, time_ns
    for i in range(7):
        acceleration[i] = (velocity[i] - drives.velocity[i]) / STEP
    inverse_dynamics(
        drives.chain, drives.frames, drives.velocity, acceleration, 0.0, True, drives.external
    )
    for i in range(7):
        rotor = drives.chain.rotor_inertia[i] * acceleration[i]
        state.position[i] = position[i]
        state.commanded_torque[i] = drives.motor[i]
        state.torque[i] = drives.gears.passed[i] - rotor
        drives.external[i] -= state.torque[i]
        state.external_torque[i] = drives.external[i] + drives.gravity_error[i]
