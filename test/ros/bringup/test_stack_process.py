"""How the stack's programs are run, with small scripts under their names."""

import os
import signal
import subprocess
import sys

import pytest
from support.suite import alive, until

from srs7_control.ros._bringup import stack_process


def program(folder, name, source):
    path = folder / name
    path.write_text(f"#!/bin/sh\n{source}\n")
    path.chmod(0o755)
    return str(path)


def start(folder, path):
    words = [sys.executable, "-I", "-S", stack_process.__file__, folder, path]
    return subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True)


def test_ctrl_c_reaches_the_driver_only_when_the_arm_has_been_braked(tmp_path):
    source = f"trap '[ -e {tmp_path}/braked ] && echo after; exit' INT\necho up\n"
    driver = program(tmp_path, "ros2_control_node", source + "while :; do sleep 0.01; done")
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as braking:
        (tmp_path / f"{braking.pid}.braking").touch()
        process = start(tmp_path, driver)
        assert process.stderr.readline() == "up\n"
        for _ in range(2):
            os.killpg(process.pid, signal.SIGINT)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.15)
        (tmp_path / "braked").touch()
    assert (process.communicate(timeout=60)[1], process.returncode) == ("after\n", 0)


def test_no_driver_is_left_behind_by_a_killed_launch(tmp_path):
    with start(
        tmp_path, program(tmp_path, "ros2_control_node", "echo $$; exec sleep 99")
    ) as process:
        driver = int(process.stderr.readline())
        process.kill()
    until(lambda: not alive(driver))


@pytest.mark.parametrize(
    ("last_words", "cause"),
    [
        ("Expected robot in 'TORQUE' command mode got 'POSITION'", "is not our command_mode"),
        ("External torque limits exceeded.", "correct the tool's load data"),
        ("Something new", "its own words are above"),
    ],
)
def test_the_cause_of_an_abort_is_named(tmp_path, last_words, cause):
    driver = program(tmp_path, "ros2_control_node", f'echo "{last_words}"; kill -ABRT $$')
    process = start(tmp_path, driver)
    lines = process.communicate(timeout=60)[1].splitlines()
    assert (lines[0], process.returncode) == (last_words, 128 + signal.SIGABRT)
    assert cause in lines[1]


@pytest.mark.parametrize(("least_wait", "runs", "code"), [(0.0, 3, 0), (60.0, 1, 1)])
def test_a_spawner_is_started_again_if_it_gave_up_waiting(tmp_path, least_wait, runs, code):
    log = tmp_path / "runs"
    spawner = program(tmp_path, "spawner", f"echo >> {log}; [ $(wc -l < {log}) = 3 ]")
    script = (
        "import runpy, sys\n"
        f"main = runpy.run_path({stack_process.__file__!r})['main']\n"
        f"main.__globals__['_LEAST_WAIT'] = {least_wait}\n"
        "sys.exit(main(*sys.argv[1:]))"
    )
    result = subprocess.run([sys.executable, "-c", script, tmp_path, spawner], timeout=60)
    assert (len(log.read_text()), result.returncode) == (runs, code)
