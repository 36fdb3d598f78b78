import numpy as np
from support.browser import chromium, drag, srs7_view

from srs7_control import Robot
from srs7_control.arm import read_recording
from srs7_control.model import READY
from srs7_control.runtime._recording.reader import read_recorded


def test_a_person_drags_the_arm_sets_a_slider_and_stops_it(tmp_path):
    robot, path = Robot.load(), tmp_path / "session.mcap"
    start, requests, errors = robot.fk(READY)[:3, 3], [], []
    with chromium() as page, srs7_view("--record", path) as address:
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.goto(address)
        page.wait_for_selector("#mode:text('idle')")
        # The chart is replaced so often that a busy browser never gets to measure it.
        page.wait_for_selector("#map image", state="attached")

        # Slow enough that the arm is still on its way when the button is found.
        limit = page.locator("input[value='0.25']:visible")
        limit.fill("0.01")
        drag(page, start - (0.0, 0.0, 0.19), (0.0, 0.0, 0.4))
        page.wait_for_selector("#mode:text('streaming')")
        page.wait_for_function("!document.querySelector('#status').innerText.match(/0.35\\d m/)")
        page.get_by_role("button", name="STOP").dispatch_event("click")
        page.wait_for_selector("#mode:text('idle')")
        page.goto("about:blank")

    assert errors == []
    assert all(url.removeprefix("blob:").startswith(address) for url in requests)
    recorded = read_recorded(path, [])
    assert recorded.settings[-1][1] == {"linear_velocity": 0.01}
    assert [event.name for event in recorded.events][-3:] == ["streaming", "stopping", "idle"]
    travel = robot.fk(read_recording(path).joints[-1])[:3, 3] - start
    assert 0.003 < travel[2] < 0.39
    assert np.abs(travel[:2]).max() < 1e-3
