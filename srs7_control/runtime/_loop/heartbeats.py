"""Which nodes have fallen silent."""

import math
from collections.abc import Sequence

from srs7_control.runtime._protocol.records import NODES


class Heartbeats:
    """Follows the nodes' counters, on the robot's clock. ``timeout`` is in s."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._counts = [0] * len(NODES)
        self._times = [-math.inf] * len(NODES)

    def hear(self, counts: Sequence[int], time: float) -> None:
        """Take in the counters of all ``NODES``."""
        for node, count in enumerate(counts):
            if count != self._counts[node]:
                self._counts[node] = count
                self._times[node] = time

    def silent(self, time: float) -> list[str]:
        """Return the names of the nodes that are overdue."""
        ages = {node: time - heard for node, heard in zip(NODES, self._times, strict=True)}
        silent = [node for node, age in ages.items() if age > self._timeout]
        if silent and ages["control"] > 0.5 * self._timeout:
            return ["control"]  # it passes on the others' heartbeats, so theirs lapse first
        return silent

    def next_deadline(self, time: float) -> float:
        """Return when the next node will be overdue."""
        ends = (heard + self._timeout for heard in self._times)
        return min((end for end in ends if time <= end), default=math.inf)

    def describe(self, nodes: Sequence[str]) -> str:
        """Return the reason for the status; "" for no node."""
        if not nodes:
            return ""
        return f"no heartbeat from the {' and '.join(nodes)} node for {self._timeout:g} s"
