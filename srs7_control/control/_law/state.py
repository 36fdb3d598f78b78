"""The controller's memory and scratch space. Vectors are in base axes."""

from srs7_control._jit import record_type
from srs7_control.model._chain import FRAMES

CONTROLLER_STATE = record_type(
    # What was observed
    ("seen", "?"),  # whether a state has arrived
    ("valid", "?"),  # whether the last one's positions were finite
    ("commanding", "?"),
    ("time_ns", "i8"),
    ("cabinet_position", "f8", (7,)),  # what to send unless the arm is moved by position
    ("frames", FRAMES),
    ("mass", "f8", (7, 7)),
    ("mass_factor", "f8", (7, 7)),  # Cholesky's, in the lower triangle
    ("gravity", "f8", (7,)),
    ("acceleration", "f8", (7,)),
    ("joint_torque", "f8", (7,)),  # measured, lagging as the velocity does
    ("external_torque", "f8", (7,)),  # filtered, not tared
    ("residual", "f8", (7,)),
    ("tare", "i8"),
    ("tare_samples", "i8"),
    ("tare_time", "f8"),  # s of averaging that are left
    ("tare_wrench", "f8", (6,)),
    ("tare_torque", "f8", (7,)),
    # The reference
    ("goal", FRAMES),
    ("goal_velocity", "f8", (7,)),
    ("lagged_velocity", "f8", (7,)),  # as the velocity estimate would report it
    ("cabinet_lag", "f8", (7,)),  # rad by which the driver's filter trails it
    ("needed_torque", "f8", (7,)),
    ("owed_impulse", "f8", (7,)),  # Nm s that the feed-forward has yet to deliver
    ("feed_forward", "f8", (7,)),
    # The parts of the law
    ("task_torque", "f8", (7,)),
    ("task_energy", "f8"),
    ("task_force", "f8"),
    ("task_moment", "f8"),
    ("task_stiffness", "f8", (7, 7)),
    ("reach", "f8", (7, 7)),  # J^T J of all tasks, in m^2
    ("past_main_task", "f8", (7, 7)),  # takes from a torque what would accelerate the main task
    ("posture_torque", "f8", (7,)),
    ("posture_energy", "f8"),
    ("posture_stiffness", "f8", (7, 7)),
    ("damping", "f8", (7, 7)),  # the dampers give drive - damping @ velocity
    ("drive", "f8", (7,)),
    ("fastest_damping", "f8"),  # 1/s
    ("modes", "f8", (7, 7)),  # rows; the last tick's are the next one's first guess
    ("law", "f8", (7,)),
    ("ramp", "f8"),
    ("wrench", "f8", (6,)),  # smoothed
    ("pressed", "f8", (3, 3)),  # smoothed projector onto the axis of a held force
    ("force_integral", "f8"),
    ("wall_start", "f8", (7,)),  # a joint position that the walls leave free
    ("anchor", "f8", (7,)),  # of the hold
    ("braking", "?"),
    ("brake_anchor", "f8", (7,)),
    ("stalled_time", "f8"),
    # The last command
    ("offset", "f8", (7,)),  # what is left of the jump that a change of law would have caused
    ("torque", "f8", (7,)),
    ("saturated_time", "f8", (7,)),
    ("commanded", "?"),  # whether the next three are set
    ("position", "f8", (7,)),
    ("velocity", "f8", (7,)),
    ("interval", "f8"),
    # Scratch
    ("matrix", "f8", (3, 7, 7)),
    ("vector", "f8", (3, 7)),
)
