"""The cabinet's inputs and outputs, to and from their messages."""

from typing import Any

from srs7_control.model._signals import KINDS, Signal, Value
from srs7_interfaces import msg, srv


def signal_message(signal: Signal) -> msg.Signal:
    """Return a signal's message."""
    name, kind, output, value = signal
    bits = 0 if kind == "analog" else int(value)
    return msg.Signal(name=name, kind=kind, output=output, value=float(value), bits=bits)


def signal_of(message: msg.Signal) -> Signal:
    """Undo :func:`signal_message`."""
    value = (bool(message.bits), message.bits, message.value)[KINDS.index(message.kind)]
    return Signal(message.name, message.kind, message.output, value)


def request_fields(signal: Signal) -> dict[str, Any]:
    """Return the fields of the ``SetSignal`` request that gives a signal its value."""
    message = signal_message(signal)
    return {"name": message.name, "value": message.value, "bits": message.bits}


def requested_value(request: srv.SetSignal.Request) -> Value:
    """Return the value of a ``SetSignal`` request."""
    return int(request.bits) or float(request.value)
