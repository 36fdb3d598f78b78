import contextlib
import io
import json
import subprocess
import sys
import time

import numpy as np
import pytest
from support.emulation import Client, serving
from support.suite import until

from srs7_control.cli._main import main
from srs7_control.fri import FriLink
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._server import CabinetServer


@pytest.fixture
def client():
    with contextlib.closing(FriLink("127.0.0.1", 0)) as link:
        yield Client(link)


@pytest.mark.parametrize("multiplier", [1, 3])
def test_a_slow_client_only_slows_simulated_time(model, client, multiplier):
    cabinet, times = Cabinet(model, CabinetSettings(receive_multiplier=multiplier)), []
    with serving(CabinetServer(cabinet, client.link.port, on_time=times.append)) as server:
        client.until_active()
        missed = server.statistics()["late"]
        for _ in range(5):
            time.sleep(0.03)
            client.run(5)
        assert (cabinet.stops, server.statistics()["late"]) == (0, missed)
        until(lambda: cabinet.stops)
    assert "replies in a row" in cabinet.stop_reason
    assert set(np.diff(times)) == {1_000_000}
    assert not client.link.receive(client.state, 0.01)
    assert "closed the FRI session" in client.link.diagnose()


def test_simulated_time_never_outruns_real_time(model, client):
    cabinet = Cabinet(model)
    started = time.monotonic()
    with serving(CabinetServer(cabinet, client.link.port)):
        client.run(200)
        assert 0.19 < cabinet.time <= time.monotonic() - started + 0.002


def test_strict_pacing_counts_late_replies(model, client):
    settings = CabinetSettings(period=0.01, max_missed_replies=1000, max_missed_share=1.0)
    server = CabinetServer(Cabinet(model, settings), client.link.port, strict=True)
    with serving(server):
        client.until_active()
        missed = server.statistics()["late"]
        until(lambda: server.statistics()["late"] >= missed + 3)
        client.run(5)
    assert client.link.statistics()["skipped"] >= 2
    assert server.statistics()["round_trip_median"] > 0.0
    assert server.statistics()["stops"] == 0


def test_the_command_serves_with_its_settings_until_it_is_ended(client):
    arguments = ["--port", str(client.link.port), "--json", "--start", *["0.2"] * 7]
    arguments += ["--set", "fri_version=2.7", "period=0.002", "joint_stiffness=1,2,3,4,5,6,7"]
    command = [sys.executable, "-m", "srs7_control.cli", "emulate", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            client.cycle(timeout=120.0)
            client.until_active()
        finally:
            process.terminate()
        output, log = process.communicate(timeout=30)
    assert (client.link.version, client.state["period"]) == ("2.7", 0.002)
    assert client.state["position"] == pytest.approx(0.2)
    assert b"COMMANDING_ACTIVE" in log
    assert json.loads(output)["cycles"] >= 4
    assert process.returncode == 0


def test_the_console_pushes_and_stops_the_arm(client):
    command = [sys.executable, "-m", "srs7_control.cli", "emulate", "--console"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "--port", str(client.link.port)], **pipes) as process:

        def enter(line, effect):
            print(line, file=keyboard, flush=True)
            until(lambda: (client.run(5), effect())[1])

        keyboard = io.TextIOWrapper(process.stdin)
        try:
            client.cycle(timeout=120.0)
            client.until_active()
            enter(
                "push 1 2\npush 0 0 x 1\npush 0 0 -5 9",
                lambda: client.state["external_torque"][1] > 1,
            )
            enter("joints\nstop", lambda: client.state["safety"])
            enter("go", lambda: not client.state["safety"])
        finally:
            process.terminate()
        log = process.stderr.read().decode()
    assert process.returncode == 0
    for words in ("Not understood", "Refused", "joints ", "safety stop of level 1 (fastest joint"):
        assert words in log


def test_the_command_names_an_unknown_setting(capsys):
    assert main(["emulate", "--set", "dealy=2"]) == 1
    assert "did you mean 'delay'" in capsys.readouterr().err
