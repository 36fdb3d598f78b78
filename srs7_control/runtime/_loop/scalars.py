"""Cheap views of a record for the Python half of the loop.

numpy returns a field as one of its own scalars, and comparing that with an enumeration takes
microseconds. ctypes returns plain numbers from the same memory.
"""

from typing import Any

import numpy as np

from srs7_control._jit import Record


def bytes_of(record: Record) -> memoryview:
    """Return a writable view of a record's bytes."""
    return np.asarray(record).reshape(1).view(np.uint8).data


def scalars_of(record: Record) -> Any:
    """Return a view whose attributes read and write the record's fields as plain numbers."""
    return np.ctypeslib.as_ctypes_type(record.dtype).from_buffer(bytes_of(record))
