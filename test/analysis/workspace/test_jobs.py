import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from support.arms import random_poses

from srs7_control.analysis.workspace import (
    Job,
    check_reach,
    dexterity_map,
    place_robot,
    reach_map,
    study_manipulability,
)
from srs7_control.errors import FileFormatError, InputError

POSES = random_poses(np.random.default_rng(0), 1100, reach=1.5)
JOBS = {
    "dexterity": lambda robot, job: dexterity_map("kr10", 0.2, 400, job=job).values,
    "reach map": lambda robot, job: reach_map(robot, 0.1, 210_000, job=job).values,
    "study": lambda robot, job: study_manipulability(robot, 41_000, job=job).distributions["naive"],
    "poses": lambda robot, job: check_reach(robot, POSES, job=job).joints,
    "place": lambda robot, job: place_robot(robot, POSES[:1], bounds={"z": 0}, job=job).base,
}


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def interrupt(fraction):
    if fraction > 0.5:
        raise KeyboardInterrupt


@pytest.mark.parametrize("name", JOBS)
def test_an_interrupted_job_resumes_to_the_same_result(robot, name, tmp_path):
    path, fractions = tmp_path / "checkpoint", []
    with Counting(2) as whole, Counting(1) as rest:
        expected = JOBS[name](robot, Job(whole, progress=fractions.append))
        with pytest.raises(KeyboardInterrupt):
            JOBS[name](robot, Job(checkpoint=path, progress=interrupt))
        assert np.array_equal(JOBS[name](robot, Job(rest, path)), expected)
    assert 0 < rest.submitted < whole.submitted / 2
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1.0
    assert not list(tmp_path.iterdir())


def test_other_processes_give_the_same_result(robot):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for name in ("dexterity", "poses"):
            assert np.array_equal(JOBS[name](robot, Job(pool)), JOBS[name](robot, None))


def test_another_calculations_checkpoint_is_neither_used_nor_lost(robot, tmp_path):
    path = tmp_path / "checkpoint"
    with pytest.raises(KeyboardInterrupt):
        check_reach(robot, POSES, job=Job(checkpoint=path, progress=interrupt))
    saved = path.read_bytes()
    with pytest.raises(FileFormatError, match="another calculation"):
        check_reach(robot, POSES[::-1], job=Job(checkpoint=path))
    assert path.read_bytes() == saved


def test_a_job_that_cannot_work_fails_before_it_starts(robot, tmp_path):
    with Counting(1) as pool, pytest.raises(FileFormatError, match="cannot write"):
        check_reach(robot, POSES, job=Job(pool, tmp_path / "absent" / "checkpoint"))
    assert pool.submitted == 0
    with pytest.raises(InputError, match="get_executor"):
        Job(executor=object())
