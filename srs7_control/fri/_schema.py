"""FRI's protobuf messages, declared in code: only the fields that we read or write.

Enumerations are declared as integers, so that an unknown value is seen and not silently taken
for the default. Joint arrays are declared as bytes, which is the same on the wire, so that they
can be copied without making a Python float of each entry. So are the parts that rarely change, so
that each is read or written once.
"""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

# Each field is (number, name, type). "!" marks those that we cannot do without, "*" repeated ones.
_MESSAGES = {
    "Joints": [(1, "value", "double*")],
    "Header": [(1, "id", "uint32!"), (2, "sequence", "uint32!"), (3, "reflected", "uint32!")],
    "Time": [(1, "sec", "uint32!"), (2, "nanosec", "uint32!")],
    "Robot": [
        (1, "joint_count", "int32"),
        (2, "safety", "uint32"),
        (5, "drives", "uint32*"),
        (6, "operation_mode", "uint32"),
        (7, "control_mode", "uint32"),
    ],
    "Connection": [
        (1, "session", "uint32!"),
        (2, "quality", "uint32!"),
        (3, "send_period", "uint32"),
        (4, "multiplier", "uint32"),
    ],
    "Measured": [
        (1, "position", "bytes"),
        (2, "torque", "bytes"),
        (3, "commanded_position", "bytes"),
        (4, "commanded_torque", "bytes"),
        (5, "external_torque", "bytes"),
        (8, "signals", "bytes*"),
        (15, "time", "Time"),
    ],
    "Io": [
        (1, "name", "bytes!"),
        (2, "kind", "uint32!"),
        (3, "direction", "uint32!"),
        (4, "digital", "uint64"),
        (5, "analog", "double"),
    ],
    "Interpolator": [
        (1, "position", "bytes"),
        (10, "command_mode", "uint32"),
        (11, "overlay", "uint32"),
        (12, "tracking_performance", "double"),
    ],
    "Monitoring": [
        (1, "header", "Header!"),
        (2, "robot", "bytes"),
        (3, "measured", "Measured"),
        (4, "connection", "bytes!"),
        (5, "interpolator", "Interpolator"),
    ],
    "Wrench": [(1, "element", "double*")],
    "Order": [
        (1, "position", "bytes"),
        (2, "wrench", "Wrench"),
        (3, "torque", "bytes"),
        (5, "signals", "bytes*"),
    ],
    "Command": [(1, "header", "Header!"), (2, "order", "Order")],
}


def _declare() -> Any:
    kinds: Any = descriptor_pb2.FieldDescriptorProto
    labels = {"!": kinds.LABEL_REQUIRED, "*": kinds.LABEL_REPEATED}
    file = descriptor_pb2.FileDescriptorProto(name="fri.proto", package="fri", syntax="proto2")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, field_name, marked in fields:
            kind, label = marked.rstrip("!*"), labels.get(marked[-1], kinds.LABEL_OPTIONAL)
            field = message.field.add(name=field_name, number=number, label=label)
            if kind in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".fri.{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
            if name == "Wrench":  # KUKA's client packs this array and no other
                field.options.packed = True
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return pool


_POOL = _declare()
Joints, Robot, Connection, Io, Monitoring, Command = (
    message_factory.GetMessageClass(_POOL.FindMessageTypeByName(f"fri.{name}"))
    for name in ("Joints", "Robot", "Connection", "Io", "Monitoring", "Command")
)
