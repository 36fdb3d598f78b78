"""The safety rules hold through the nodes as they do in a simulation."""

import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from support.messages import stamped
from support.poses import shifted
from support.suite import until

from srs7_control.errors import MotionError
from srs7_interfaces.action import MoveToPose


def test_a_result_has_the_measured_error_and_keeps_its_tolerance(arm, probe):
    # No world here, so a task holds the tool back.
    arm.set_tasks("tool.position:hold, tool.orientation")
    goal = stamped(shifted(arm.pose, y=0.02))
    loose = probe.outcome(probe.send(MoveToPose, "move_to_pose", target=goal)).result
    assert (loose.state, "':hold'" in loose.reason) == ("arrived", True)
    assert loose.position_error == pytest.approx(0.02, abs=0.002)
    with pytest.raises(MotionError, match="tolerance is 5 mm"):
        arm.move_by((0, 0.01, 0), tolerance=(0.005, 0.1))
    sent = probe.send(MoveToPose, "move_to_pose", target=goal, tolerance=[5.0, 0.1])
    refused = probe.outcome(sent).result
    assert (refused.state, refused.error) == ("refused", "InputError")
    assert np.isnan(refused.position_error)
    arm.set_tasks("")
    assert arm.move_by((0, 0.01, 0), tolerance=(0.002, 0.01)).error[0] < 0.002


@contextmanager
def sending(send):
    """Keep sending from another thread, whatever is refused."""
    done = threading.Event()

    def run():
        while not done.is_set():
            with suppress(MotionError):
                send()
            time.sleep(0.01)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.mark.parametrize("kind", ["twist", "wrench"])
def test_a_stream_of_the_same_client_stays_barred_through_a_stop_and_an_engage(arm, kind):
    def send():
        if kind == "twist":
            arm.stream_twist((0, 0.02, 0, 0, 0, 0))
        else:
            arm.apply_wrench((0, 20, 0, 0, 0, 0))

    start = arm.pose[1, 3]
    with sending(send):
        until(lambda: arm.pose[1, 3] > start + 0.005)
        arm.stop()
        arm.disengage()
        arm.sleep(0.3)
        arm.engage()
        stopped = arm.pose[1, 3]
        arm.sleep(0.5)
        assert arm.pose[1, 3] == pytest.approx(stopped, abs=0.002)
    arm.stop()
    with sending(send):
        until(lambda: arm.pose[1, 3] > stopped + 0.005)
    arm.stop()


def test_a_setting_that_two_nodes_share_is_live_on_both(arm):
    arm.configure(torque_rate=700.0)
    client = arm._backend._client
    nodes = ("control", "trajectory")
    assert [client.settings(node).values()["torque_rate"] for node in nodes] == [700.0, 700.0]
