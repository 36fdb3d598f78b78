"""What a recording costs: processor time to write, read and report on it, and disk space."""

import tempfile
import time
from pathlib import Path

import numpy as np

from srs7_control import Arm
from srs7_control.analysis import write_report
from srs7_control.arm import read_recording
from srs7_control.cli._output import print_table
from srs7_control.runtime._recording.writer import RecordingWriter


def timed(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def main(folder):
    batches, path = [], folder / "bench.mcap"
    with Arm.simulate(cabinet={"torque_noise": 0.3}) as arm:
        arm._backend.listeners = (batches.append,)
        for sign in (1.0, -1.0) * 3:
            arm.move_by(sign * np.array([-0.1, 0.3, 0.1]))
        writer = RecordingWriter(path, arm.robot.model)

    def write():
        for batch in batches:
            writer.write(batch)
            writer.flush()
        writer.close()

    writing, reading = timed(write), timed(lambda: read_recording(path))
    write_report(path, folder / "warm.html", end=0.1)
    reporting = timed(lambda: write_report(path, folder / "bench.html"))
    rows = [
        ("writing, us a tick", 1e6 * writing / writer.written),
        ("reading, us a tick", 1e6 * reading / writer.written),
        ("file, bytes a tick", path.stat().st_size / writer.written),
        ("report, s", reporting),
    ]
    print_table(["Recording", "Value"], rows, f"{writer.written} ticks with noisy torques")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
