"""Checking the controller's settings against the robot, and packing them for the loop."""

import hashlib
import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, new_record, record_type
from srs7_control.control._identification.arm_fit import ArmFit
from srs7_control.control._law.admittance import LED_SHARE
from srs7_control.control._law.sensor_offsets import SENSOR_OFFSETS
from srs7_control.control._plant import Plant, assumed_plant, load_identified
from srs7_control.control._settings.contact import Contact
from srs7_control.control._settings.impedance import Impedance
from srs7_control.control._settings.setup import ControlSetup
from srs7_control.control._settings.task_notation import MAX_TASKS, Aim, parse_tasks
from srs7_control.control._stability import (
    GainLimits,
    admittance_damping,
    check_gains,
    sample_postures,
)
from srs7_control.errors import ParameterError
from srs7_control.model import Model
from srs7_control.model._chain import CHAIN
from srs7_control.model._payload import loaded_chain

_AS_GIVEN = (
    *("damping_ratio", "minimum_damping", "null_space_stiffness"),
    *("conflict_mass", "conflict_inertia_ratio", "braking_gain", "buzz_speed"),
    *("stall_time", "blocked_force", "blocked_moment", "blocked_distance"),
    *("collision_force", "collision_torque", "wrench_filter", "elsewhere_torque"),
    *("typical_force", "typical_moment", "approach_speed", "guiding_damping", "guiding_speed"),
    *("position_filter", "torque_rate", "max_friction", "wake_offset"),
)
_SWITCHES = ("add_gravity", "estimate_external_torque")
_PER_JOINT = (
    *("joint_stiffness", "sensor_noise", "sensor_offset"),
    *("cabinet_stiffness", "cabinet_damping"),
)

CONTROL_CONFIG = record_type(
    ("revision", "i8"),  # a digest of the rest
    ("period", "f8"),
    ("torque_mode", "?"),
    # In position mode:
    ("admittance", "?"),
    ("springs_set", "?"),  # whether the user has asked for a stiffness, so that it starts soft
    ("admittance_damping", "f8"),
    *((name, "?") for name in _SWITCHES),
    *((name, "f8") for name in _AS_GIVEN),
    *((name, "f8", (7,)) for name in _PER_JOINT),
    # As in Plant:
    ("joint_friction", "f8", (7,)),
    ("rotor_inertia", "f8", (7,)),
    ("delay", "f8"),
    ("torque_lag", "f8"),
    ("response_time", "f8"),
    ("velocity_filter", "f8"),
    ("elastic", "?"),
    ("hidden_inertia", "f8", (7,)),  # kg m^2 that the budget counts beyond that of the rotors
    ("gravity_doubt", "f8"),  # the share of the arm's weight that may show as external torque
    ("offsets", SENSOR_OFFSETS),
    ("calibration", "i8"),  # a digest of those, and of which force model is in use
    ("friction_rate", "f8"),  # 1/s, of the observer
    ("softenings", "i8"),  # how often a buzz has had these gains lowered
    ("stiffness", "f8", (6, 6)),
    ("stiff_directions", "f8", (3, 3)),  # projects onto where translation has any stiffness
    ("tool_axes", "?"),
    ("null_space_width", "f8"),  # m/rad; a motion that moves the tasks less is in the null space
    ("most_damping", "f8"),  # 1/s; the stable bound on damping over inertia
    ("budget", "f8"),
    ("blocked_torque", "f8", (7,)),
    ("press_on", "?"),  # whether a blocked arm goes on following
    ("heaviest_load", "f8"),  # N; a larger force drags the arm along
    ("payload", "f8", (4,)),  # kg, then its centre in the flange frame
    ("loaded_chain", CHAIN),  # with all of it, for the reference
    ("point_known", "?"),
    ("contact_point", "f8", (3,)),
    ("wall_zone", "f8", (7,)),  # rad, in hand guiding
    ("thinnest_wall", "f8", (7,)),  # rad; a thinner one would be too stiff
    ("wall_strength", "f8", (7,)),  # Nm at the limit
    ("brake_damping", "f8", (7,)),  # Nm s/rad, of the walls and against overspeed
    ("hold_stiffness", "f8", (7,)),
    ("hold_torque", "f8", (7,)),
    ("task_count", "i8"),
    ("task_revision", "i8"),  # a digest of what the tasks act on
    ("target_serial", "i8"),  # changes each time that targets are given, even the same ones
    ("project", "?"),
    ("shape", "?"),
    ("task_link", "i8", (MAX_TASKS,)),
    ("task_turns", "i8", (MAX_TASKS,)),
    ("task_on_tool", "i8", (MAX_TASKS,)),
    ("task_aim", "i8", (MAX_TASKS,)),
    ("task_point", "f8", (MAX_TASKS, 3)),  # with all joints at zero
    ("task_frame", "f8", (MAX_TASKS, 3, 3)),  # likewise
    ("task_target", "f8", (MAX_TASKS, 3)),
    ("task_stiffness", "f8", (MAX_TASKS, 3, 3)),
    ("learned", "?"),  # whether the loop needs the kernels that read the next two
    ("elbow", "f8", (3200,)),
    ("force_model", "f8", (3200,)),
)

_LONGEST_TORQUE_PERIOD = 0.005  # s; KUKA's cabinet has the same bound
# N for each Nm of the shoulder's limit: 1.5 times the rated payload of an LBR 14, and 1.7 of a 7.
_HEAVIEST_LOAD = 0.65
_HOLD_SLIP = 0.02  # rad
_LEAST_WALL_STRENGTH = 60.0  # Nm
_WALL_RESERVE = 1.5  # times the thinnest stable wall, since a slow loop also brakes less
_FRICTION_RATE = 20.0  # 1/s; a faster observer feeds the ringing of elastic gears
_FRICTION_SHARE = 0.4  # of the stable damping rate, so that a wrong inertia or delay does no harm
_OUR_GRAVITY_ERROR = 0.15  # a share; our model does not know the flange and its cables


def pack_control(
    model: Model,
    impedance: Impedance,
    contact: Contact,
    setup: ControlSetup,
    period: float,
    previous: Record | None = None,
    new_targets: bool = False,
    identified: ArmFit | None = None,
    new_springs: bool = False,
) -> Record:
    """Return the settings as one ``CONTROL_CONFIG`` record, for a loop of ``period`` seconds.

    ``previous`` is the record in force, whose learned models need not exist as files any more.
    ``new_targets`` says that the user has just given the tasks or their targets, and
    ``new_springs`` any of ``impedance``.
    ``identified`` is the content of the file ``setup.identification``, if that has been read.

    Raises:
        ParameterError: The period does not suit the command mode, or the gains would be
            unstable. The message gives the stable range.
        FileFormatError: A file that the settings name is damaged, or is for another arm.
    """
    model._check_drivable()
    torque_mode = setup.command_mode == "torque"
    longest = _LONGEST_TORQUE_PERIOD if torque_mode else 0.1
    if not 0.0 < period <= longest * 1.001:
        raise ParameterError(
            f"{setup.command_mode} mode needs a period above 0 and of at most {longest:g} s, "
            f"not {period:g} s"
        )
    config = new_record(CONTROL_CONFIG)
    values = {**dict(impedance), **dict(contact), **dict(setup)}
    for name in _AS_GIVEN + _SWITCHES + _PER_JOINT:
        config[name] = values[name]
    config["period"], config["torque_mode"] = period, torque_mode
    _pack_springs(config, impedance)
    _pack_tasks(config, model, impedance)
    config["target_serial"] = (0 if previous is None else previous["target_serial"]) + new_targets
    _pack_contact(config, model, contact)
    identified = identified or load_identified(model, setup)
    plant = assumed_plant(model, setup, period, identified)
    _pack_plant(config, model, contact, plant, identified)
    if torque_mode:
        postures = sample_postures(model, tuple(plant.rotor_inertia))
        limits = GainLimits(plant, period)
        config["most_damping"] = limits.most_damping
        config["friction_rate"] = min(_FRICTION_RATE, _FRICTION_SHARE * limits.most_damping)
        check_gains(config, model, postures, limits)
        fastest = min(limits.top_frequency(0.7), limits.top_heavy_frequency(0.7))
        _pack_walls(config, model, contact, postures.lightest_inertia(), fastest)
        config["hold_torque"] = setup.holding_torque * model.max_torque
        stiffness = config["hold_torque"] / _HOLD_SLIP
        excess = postures.highest_frequency(np.diag(stiffness)) / fastest
        config["hold_stiffness"] = stiffness / max(1.0, excess) ** 2
    elif contact.admittance:
        was_set = previous is not None and previous["springs_set"]
        config["springs_set"] = new_springs or was_set or dict(impedance) != dict(Impedance())
        _pack_admittance(config, model, contact, setup, plant)
    if impedance.elbow_coordinate or contact.force_model or setup.preload_learned:
        # Imported here, so that the kernels above are not compiled again when that code changes.
        from srs7_control.control._learned.packing import pack_selection

        pack_selection(config, model, impedance, contact, previous)
    config["calibration"] = _digest(
        config["offsets"]["weights"].tobytes() + config["force_model"][:2].tobytes()
    )
    config["revision"] = _digest(config.tobytes())
    return config


def _digest(content: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(content, digest_size=7).digest(), "little")


def _pack_springs(config: Record, impedance: Impedance) -> None:
    config["stiffness"], config["tool_axes"] = impedance.matrix(), impedance.axes == "tool"
    values, vectors = np.linalg.eigh(config["stiffness"][:3, :3])
    stiff = vectors[:, values > 1e-6 * values[-1]]
    config["stiff_directions"] = stiff @ stiff.T


def _pack_tasks(config: Record, model: Model, impedance: Impedance) -> None:
    tasks = parse_tasks(impedance.tasks)
    config["task_count"] = len(tasks)
    # Tasks may lead far from the reference's joints, by short levers such as the wrist's. A wide
    # null space would take those motions for its own, and fight them.
    config["null_space_width"] = 0.02 if tasks else 0.08
    config["project"] = impedance.hierarchy == "projection"
    config["shape"] = impedance.hierarchy == "shaping"
    stiffnesses, tool = iter(impedance.task_stiffness), model._chain["tool"]
    for i, task in enumerate(tasks):
        frame = tool[:3, :3] if task.on_tool else np.eye(3)
        origin = tool[:3, 3] if task.on_tool else model._chain["origin"][task.link]
        offset = impedance.task_points[3 * i : 3 * i + 3] or np.zeros(3)
        block = slice(3, 6) if task.turns else slice(0, 3)
        config["task_link"][i], config["task_turns"][i] = task.link, task.turns
        config["task_on_tool"][i] = task.on_tool
        config["task_aim"][i] = task.aim
        config["task_frame"][i], config["task_point"][i] = frame, origin + frame @ offset
        config["task_stiffness"][i] = (
            config["stiffness"][block, block] if task.on_tool else next(stiffnesses) * np.eye(3)
        )
    if aimed := [i for i, task in enumerate(tasks) if task.aim == Aim.TARGET]:
        config["task_target"][aimed] = np.reshape(impedance.task_targets, (-1, 3))
        if (farthest := np.abs(config["task_target"]).max()) > 2.0 * math.pi:
            raise ParameterError(
                f"task_targets holds {farthest:g}; they are in metres and radians, "
                "not millimetres and degrees"
            )
    config["task_revision"] = _digest(repr(tasks).encode() + config["task_point"].tobytes())


def _pack_contact(config: Record, model: Model, contact: Contact) -> None:
    config["budget"] = contact.budget
    ceiling = 0.75 * model.max_torque if math.isfinite(contact.blocked_torque) else math.inf
    config["blocked_torque"] = np.minimum(contact.blocked_torque, ceiling)
    config["press_on"] = contact.when_blocked == "press"
    config["heaviest_load"] = max(contact.blocked_force, _HEAVIEST_LOAD * model.max_torque[1])
    config["point_known"] = bool(contact.contact_point)
    config["contact_point"] = contact.contact_point or 0.0
    most = _HEAVIEST_LOAD * model.max_torque[1] / np.linalg.norm(model.gravity) - model.tool.mass
    if contact.payload_mass > max(most, 0.0):
        raise ParameterError(
            f"payload_mass is {contact.payload_mass:g} kg, but beside its tool {model.name} can "
            f"bear {max(most, 0.0):.1f} kg at the very most"
        )
    config["payload"] = contact.payload_mass, *contact.payload_centre
    config["loaded_chain"] = loaded_chain(model, config["payload"])


def _pack_plant(
    config: Record, model: Model, contact: Contact, plant: Plant, identified: ArmFit | None
) -> None:
    config["joint_friction"], config["elastic"] = plant.friction, plant.gear_frequency < math.inf
    for name in ("rotor_inertia", "delay", "torque_lag", "response_time", "velocity_filter"):
        config[name] = getattr(plant, name)
    # Damping needs a low estimate of the inertia, and the budget a high one.
    budgeted = contact.budget_rotor_share * model.rotor_inertia
    config["hidden_inertia"] = budgeted - plant.rotor_inertia
    # A learned force model has the offsets in it already.
    if identified and not contact.force_model:
        config["offsets"] = True, identified._weights, identified._covariance, identified.residual
    elif config["estimate_external_torque"]:
        config["gravity_doubt"] = _OUR_GRAVITY_ERROR


def _pack_admittance(
    config: Record, model: Model, contact: Contact, setup: ControlSetup, plant: Plant
) -> None:
    # The cabinet's servo overcomes friction and holds the gears.
    for name in ("max_friction", "joint_friction", "wake_offset", "torque_lag", "add_gravity"):
        config[name] = 0
    config["cabinet_stiffness"] = config["cabinet_damping"] = 0.0
    # The servo reaches a position when the next is due.
    config["response_time"] = (setup.delay + 1) * config["period"]
    lag = (
        config["response_time"]
        + config["velocity_filter"]
        + (1.0 - LED_SHARE) * setup.position_filter
    )
    config["admittance"], config["friction_rate"] = True, _FRICTION_RATE
    config["admittance_damping"] = admittance_damping(
        config, contact.admittance_damping, contact.contact_stiffness, lag
    )
    # The law's own dampers see the arm as late, so they keep well below a radian in that time.
    config["most_damping"] = 0.5 / lag
    inertia = sample_postures(model, tuple(plant.rotor_inertia)).lightest_inertia()
    _pack_walls(config, model, contact, inertia, 0.5 / lag)


def _pack_walls(
    config: Record, model: Model, contact: Contact, inertia: Array, fastest: float
) -> None:
    # The wrist's walls need nearly all its torque; the larger joints keep some for gravity. A slow
    # loop cannot bear steep walls, so it gets weaker ones, and where that is not enough, deeper.
    steepest = inertia * fastest**2
    strength = np.minimum(0.4 * model.max_torque, contact.wall_zone * steepest / _WALL_RESERVE / 2)
    strength = np.minimum(np.maximum(strength, _LEAST_WALL_STRENGTH), 0.9 * model.max_torque)
    config["wall_strength"], config["thinnest_wall"] = strength, 2.0 * strength / steepest
    config["wall_zone"] = np.clip(_WALL_RESERVE * config["thinnest_wall"], contact.wall_zone, 0.7)
    config["brake_damping"] = inertia * min(0.5 * config["most_damping"], 100.0)
