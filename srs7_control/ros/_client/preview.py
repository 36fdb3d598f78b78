"""Following the plans of a running suite from outside."""

import contextlib
import secrets
from collections.abc import Iterator

import numpy as np

from srs7_control.errors import LinkError
from srs7_control.model import Model
from srs7_control.redundancy._requests import Forecast
from srs7_control.redundancy._tracker import ELBOW_PLAN
from srs7_control.ros import _packets as packets
from srs7_control.ros._spinner import Spinner
from srs7_control.ros.links._raw import close_private_node, private_node
from srs7_control.runtime._goals.preview import PathPreview
from srs7_interfaces.msg import Packet


@contextlib.contextmanager
def suite_outlook(namespace: str, model: Model) -> Iterator[PathPreview]:
    """Yield an outlook that is kept up to date. It misses a goal that has begun already."""
    outlook, packer = PathPreview(), packets.Packer(model)

    def take_plan(packet: Packet) -> None:
        with contextlib.suppress(LinkError):
            if packet.kind == packets.Content.ORDER:
                outlook.take_order(bytes(packer.open(packet)))
            elif packet.kind == packets.Content.ELBOW_PLAN:
                outlook.elbow_plan = np.frombuffer(packer.open(packet), ELBOW_PLAN)[0]

    def take_forecast(packet: Packet) -> None:
        with contextlib.suppress(LinkError):
            outlook.forecast = packets.decode_request(Forecast, packer.open(packet))

    with contextlib.ExitStack() as ending:
        node = private_node(f"view_{secrets.token_hex(3)}", namespace)
        ending.callback(close_private_node, node)
        spinner = ending.enter_context(contextlib.closing(Spinner(node)))
        # Reliable, since a track comes only once. No writer waits for a reader that falls behind.
        node.create_subscription(Packet, packets.TO_LOOP, take_plan, 64)
        node.create_subscription(Packet, packets.FORECAST, take_forecast, packets.NEWEST)
        spinner.start()
        yield outlook
