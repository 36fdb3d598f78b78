"""The default stiffnesses suit every period that the manual names."""

import numpy as np
import pytest

from srs7_control import Arm
from srs7_control.errors import ParameterError
from srs7_control.ros._bringup.graph import build_graph

SPRINGS = ("translation", "rotation", "null_space_stiffness")


def graph_of(link="lbr", **values):
    return build_graph(values={"link": link, "cabinet": "127.0.0.1", **values})


@pytest.mark.parametrize("link", ["fri", "lbr", "ros2_control"])
@pytest.mark.parametrize("period", [0.001, 0.002, 0.005])
def test_the_defaults_are_lowered_only_where_they_must_be(link, period):
    graph = graph_of(link, period=period)
    # With the lag of hardware.yaml, the defaults bear some 8 ms of dead time.
    lowered = period * graph.settings["delay"] > 0.008
    assert (graph.settings["rotation"] < (100.0,)) == lowered
    assert ("lowered to translation" in "".join(graph.notes)) == lowered


@pytest.mark.parametrize("model", ["iiwa7", "iiwa14"])
def test_the_lowered_defaults_settle_on_the_longest_delay_of_the_stack(model):
    settings = graph_of(period=0.005, model=model).settings
    chosen = {name: settings[name] for name in (*SPRINGS, "delay")}
    cabinet = {"period": 0.005, "delay": 6, "coulomb_friction": 0.0}
    with Arm.simulate(model, cabinet=cabinet, **chosen) as arm:
        start = arm.joints
        arm.world.push((10, 10, -10), 0.2, moment=(1, 1, 1))
        arm.sleep(4.0)
        assert np.abs(arm.joints - start).max() < 1e-3


def test_a_stiffness_that_the_user_gave_is_kept_or_refused():
    assert graph_of(period=0.005, translation=800).settings["translation"] == (800.0,)
    with pytest.raises(ParameterError, match="too high"):
        graph_of(period=0.005, rotation=100)
