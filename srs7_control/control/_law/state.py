"""The controller's memory and scratch space. Vectors are in base axes, torques (7,) in Nm."""

from srs7_control._jit import record_type
from srs7_control.control._law.payload import PAYLOAD
from srs7_control.control._law.sensor_offsets import JOINT_TERMS
from srs7_control.model._chain import FRAMES

_OBSERVED = (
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
    ("torque_deviation", "f8", (7,)),  # its standard deviation
    # These three lag as the velocity does, and balance but for friction:
    ("felt_torque", "f8", (7,)),  # external, not tared
    ("acting_torque", "f8", (7,)),  # our command, less declared friction, plus the cabinet's
    ("inertial_torque", "f8", (7,)),  # what the motion needs
    ("arriving_torque", "f8", (7,)),  # the second, before that lag
    ("position_trail", "f8", (7,)),  # rad by which the driver's filter trails the arm
    ("sensor_bias", "f8", (7,)),
    ("bias_samples", "i8"),
    ("calibration", "i8"),  # that of the configuration
    ("residual", "f8", (7,)),
    ("tare", "i8"),
    ("tare_samples", "i8"),
    ("tare_time", "f8"),  # s of averaging that are left
    ("tare_wrench", "f8", (6,)),
    ("tare_torque", "f8", (7,)),
    ("payload", PAYLOAD),
)

# Written anew in every tick that uses them.
_PARTS = (
    ("reference_frames", FRAMES),
    ("task_torque", "f8", (7,)),
    ("task_energy", "f8"),
    ("task_force", "f8"),
    ("task_moment", "f8"),
    ("task_distance", "f8"),  # m from the reference, along the directions that have a spring
    ("task_stiffness", "f8", (7, 7)),
    ("task_metric", "f8", (7, 7)),  # J^T J of all tasks, in m^2
    # Takes from a torque what would accelerate the main task:
    ("main_task_projector", "f8", (7, 7)),
    ("posture_torque", "f8", (7,)),
    ("posture_energy", "f8"),
    ("posture_stiffness", "f8", (7, 7)),
    ("damping", "f8", (7, 7)),  # the dampers give drive - damping @ velocity
    ("drive", "f8", (7,)),
    ("fastest_damping", "f8"),  # 1/s
    ("torque_wanted", "f8", (7,)),
)

PUSHING_FIELDS = (
    ("wrench", "f8", (6,)),  # as asked for, smoothed
    ("wrench_lead", "f8", (6,)),  # m and rad by which its proxy leads the tool
    ("wrench_borne", "f8"),  # the share of it that the surroundings bear
    ("force_axis", "f8", (3,)),  # the last one that was asked for
    ("force_selection", "f8", (3, 3)),  # smoothed projector onto that axis
    ("force_selected", "f8"),  # the share of the springs along that axis that is gone
    ("force_lead", "f8"),  # m
    ("force_borne", "f8"),  # N
    ("force_integral", "f8"),  # N
    ("force_stuck_time", "f8"),
    ("pushing_torque", "f8", (7,)),  # of the wrench and the held force
    ("leading_torque", "f8", (7,)),  # the part of it that only stretches springs or bears a load
    ("clock_cut", "f8"),  # the share of its speed that the reference leaves to them
    ("transition", "f8", (7,)),  # what is still withheld of stiffer springs or a payload's weight
)
"""What moves the arm besides the reference. All zero means that nothing does."""

LAW_FIELDS = (
    *PUSHING_FIELDS,
    ("reference_velocity", "f8", (7,)),
    ("lagged_velocity", "f8", (7,)),  # as the velocity estimate would report it
    ("cabinet_lag", "f8", (7,)),  # rad by which the driver's filter trails it
    ("needed_torque", "f8", (7,)),
    ("owed_impulse", "f8", (7,)),  # Nm s that the feed-forward has yet to deliver
    ("feed_forward", "f8", (7,)),
    ("declared_friction", "f8", (7,)),  # its part for joint_friction
    ("lost_torque", "f8", (7,)),  # to other friction, as observed
    ("friction", "f8", (7,)),  # what the law adds for that
    ("sliding", "f8", (7,)),  # its size when the joint last slid
    ("resting_time", "f8"),
    ("resting_torque", "f8", (7,)),  # the external torque when that began
    ("spring_torque", "f8", (7,)),  # as applied
    # In the levels of spring_cap.py:
    ("level", "f8"),
    ("allowed_level", "f8"),
    ("load_level", "f8"),  # of a steady load that was found; 0 for none
    ("leaked_level", "f8"),
    ("support", "f8", (7,)),  # what a held arm gets on top of its springs, for a load
    ("most_support", "f8", (7,)),
    ("yielding", "f8", (7,)),  # rad/s of a soft arm in position mode, beyond the reference's
    ("yielding_drag", "f8", (7,)),  # what the admittance's damper takes at that speed
    ("braking", "?"),
    ("stalled_time", "f8"),
)
"""What a law remembers from tick to tick. It starts at zero whenever the law changes."""

CONTROLLER_STATE = record_type(
    *_OBSERVED,
    *_PARTS,
    *LAW_FIELDS,
    # Set from the arm when a law begins
    ("modes", "f8", (7, 7)),  # rows; the last tick's are the next one's first guess
    ("wall_start", "f8", (7,)),  # a joint position that the walls leave free
    ("anchor", "f8", (7,)),  # of the hold
    ("brake_anchor", "f8", (7,)),
    ("ramp", "f8"),  # of the springs after engaging, from 0 to 1
    # The last command
    ("soft", "?"),  # whether the torque law made it; in position mode, through the admittance
    ("engaged", "?"),  # whether it tracked a reference or let the arm be guided
    ("wake_offset", "f8", (7,)),  # rad, of its position
    ("offset", "f8", (7,)),  # what is left of the jump that a change of law would have caused
    ("torque", "f8", (7,)),  # without the weight of the arm and of a payload
    ("saturated_time", "f8", (7,)),
    ("commanded", "?"),  # whether the next three are set
    ("position", "f8", (7,)),
    ("velocity", "f8", (7,)),
    ("interval", "f8"),
    ("lead", "f8", (7,)),  # rad on top of that position, against the driver's filter
    # Scratch
    ("matrix", "f8", (3, 7, 7)),
    ("vector", "f8", (3, 7)),
    ("terms", "f8", (JOINT_TERMS,)),
    ("probe", FRAMES),
)
