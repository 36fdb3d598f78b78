"""The reference: where the joints should be at this tick."""

from srs7_control._jit import record_type

REFERENCE = record_type(
    ("position", "f8", (7,)),  # rad
    ("velocity", "f8", (7,)),  # rad/s
    ("acceleration", "f8", (7,)),  # rad/s^2
)
