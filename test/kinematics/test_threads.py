import threading

import numpy as np
import pytest

from srs7_control.kinematics._threads import in_threads


def test_a_stalled_thread_leaves_the_other_rows_to_the_caller():
    caller, done, rest_done = threading.current_thread(), np.zeros(3200, int), threading.Event()

    def work(rows):
        if threading.current_thread() is not caller:
            assert rest_done.wait(20.0)
        done[rows] += 1
        if done.mean() > 0.95:
            rest_done.set()

    in_threads(work, len(done), 2, 100)
    assert (done == 1).all()


def test_a_small_batch_is_done_in_one_piece():
    pieces = []
    in_threads(pieces.append, 199, 8, 100)
    assert pieces == [slice(0, 199)]


def test_an_error_in_another_thread_reaches_the_caller():
    caller, failed = threading.current_thread(), threading.Event()

    def work(_):
        if threading.current_thread() is not caller:
            failed.set()
            raise MemoryError
        failed.wait(20.0)

    with pytest.raises(MemoryError):
        in_threads(work, 3200, 2, 100)
