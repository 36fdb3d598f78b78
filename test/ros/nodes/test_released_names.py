"""Every topic, service and action of release 0.1.0 is still there, with its type."""

import json
from pathlib import Path

from support.public_names import breaks, describe_graph
from support.suite import until

RELEASED = json.loads((Path(__file__).parents[2] / "data/released-0.1.0/graph.json").read_text())


def test_the_nodes_offer_what_they_offered(suite, probe):
    from rclpy.node import NodeNameNonExistentError

    def missing():
        try:
            return breaks(RELEASED, describe_graph(probe.node, suite.namespace))
        except NodeNameNonExistentError as undiscovered:
            return [str(undiscovered)]

    until(lambda: not missing(), what=missing)
