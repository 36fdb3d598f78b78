"""Sharing the rows of a batch among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue

from srs7_control.kinematics._arguments import as_integer

# Enough for a thread that gets little of its core to hold up nobody for long, and few enough for
# the waits for the GIL between them not to count.
_PIECES_A_THREAD = 16


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[slice], None], rows: int, threads: int | None, least: int) -> None:
    """Call ``work`` on slices that cover ``rows``, with at least ``least`` rows for each thread.

    The caller works too, and each thread takes the next piece when it is free. With equal shares,
    the batch would wait for whichever thread has to share its core with another program.
    """
    most = usable_cores() if threads is None else as_integer(threads, "threads", 1, 4096)
    count = min(most, rows // least)
    if count <= 1:
        work(slice(0, rows))
        return
    pieces, total = SimpleQueue[slice](), count * _PIECES_A_THREAD
    for k in range(total):
        pieces.put(slice(rows * k // total, rows * (k + 1) // total))

    def drain(task: Callable[[slice], None]) -> None:
        while True:
            try:
                piece = pieces.get_nowait()
            except Empty:
                return
            task(piece)

    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(drain, work) for _ in range(count - 1)]
        try:
            drain(work)
        finally:
            drain(lambda _: None)  # after Ctrl-C, the others end with the piece in hand
    for other in others:
        other.result()
