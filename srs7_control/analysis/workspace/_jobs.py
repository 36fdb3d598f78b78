"""Long calculations in chunks: on any executor, in bounded memory, and resumable."""

import hashlib
import math
import time
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srs7_control import __version__
from srs7_control._arrays import Array
from srs7_control._files import FilePath, load_result, save_result
from srs7_control.errors import FileFormatError, InputError
from srs7_control.kinematics._robot import Robot
from srs7_control.kinematics._threads import usable_cores

_KIND, _VERSION = "checkpoint", 1
_SAVE_EVERY = 10.0  # s
_IN_FLIGHT = 256  # chunks; enough to feed a cluster, and their inputs stay small


@dataclass(frozen=True)
class Job:
    """How a long calculation runs. Its result does not depend on any of this.

    Attributes:
        executor: Any ``concurrent.futures.Executor``, such as Dask's ``client.get_executor()``.
            By default there is one thread a core.
        checkpoint: A file that holds the finished chunks, saved every 10 s and on an interrupt.
            The same call resumes from it, and removes it at the end.
        progress: Called with the fraction done, from 0 to 1.
    """

    executor: Executor | None = None
    checkpoint: FilePath | None = None
    progress: Callable[[float], None] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.executor, Executor | None):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {self.executor!r}; "
                "a Dask client gives one with get_executor()"
            )


def fingerprint(*inputs: Any) -> str:
    """Return a hash of arrays and plain values, which tells one calculation from another."""
    digest = hashlib.sha256(__version__.encode())
    for item in inputs:
        is_array = isinstance(item, np.ndarray)
        digest.update(np.ascontiguousarray(item).data if is_array else repr(item).encode())
    return digest.hexdigest()


class _Tally:
    """The result so far, and which chunks it includes."""

    def __init__(self, path: FilePath | None, key: str, count: int, total: NDArray[Any]) -> None:
        self.path, self.key, self.total = path, key, total
        self.done = np.zeros(count, bool)
        self.whole, self.due = True, time.monotonic() + _SAVE_EVERY
        if path is not None and Path(path).exists():
            metadata, arrays = load_result(path, _KIND, _VERSION)
            shapes = {name: array.shape for name, array in arrays.items()}
            if metadata.get("key") != key or shapes != {"done": (count,), "total": total.shape}:
                raise FileFormatError(
                    f"{path} is the checkpoint of another calculation; repeat that one with its "
                    "own arguments, or remove the file"
                )
            self.done[:], total[...] = arrays["done"], arrays["total"]
        else:
            self.save()  # a path that cannot be written fails now, not after the work

    def save(self) -> None:
        if self.path is not None and self.whole:
            started = time.monotonic()
            arrays = {"done": self.done, "total": self.total}
            save_result(self.path, _KIND, _VERSION, {"key": self.key}, arrays)
            self.due = time.monotonic() + max(_SAVE_EVERY, 20.0 * (time.monotonic() - started))


def _finished(
    executor: Executor, task: Callable[[int], Callable[[], Any]], chunks: list[int]
) -> Generator[tuple[int, Any], None, None]:
    waiting, running = iter(chunks), dict[Future[Any], int]()
    try:
        while True:
            for k in islice(waiting, max(_IN_FLIGHT, 2 * usable_cores()) - len(running)):
                running[executor.submit(task(k))] = k
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def run_chunks(
    job: Job | None,
    key: str,
    count: int,
    task: Callable[[int], Callable[[], Any]],
    merge: Callable[[int, Any], None],
    total: NDArray[Any],
) -> None:
    """Run ``task(k)()`` for each chunk ``k``, and let ``merge(k, result)`` add it to ``total``.

    ``task(k)`` must be picklable, and ``key`` is the :func:`fingerprint` of all that it depends on.
    """
    job = job or Job()
    tally = _Tally(job.checkpoint, key, count, total)
    with ExitStack() as stack:
        executor = job.executor or stack.enter_context(ThreadPoolExecutor(usable_cores()))
        results = _finished(executor, task, np.flatnonzero(~tally.done).tolist())
        try:
            for k, result in stack.enter_context(closing(results)):
                tally.whole = False  # an interrupt in between must not be saved
                merge(k, result)
                tally.done[k], tally.whole = True, True
                if job.progress:
                    job.progress(float(tally.done.mean()))
                if time.monotonic() > tally.due:
                    tally.save()
        except BaseException:
            tally.save()
            raise
    if job.checkpoint is not None:
        Path(job.checkpoint).unlink(missing_ok=True)


def map_rows(
    job: Job | None, function: "partial[Any]", rows: Array, chunk: int, *shape: int
) -> Array:
    """Return ``function(rows)``, of shape (N, *shape), calculated ``chunk`` rows at a time.

    The arguments that ``function`` holds must be arrays, or have a ``repr`` that identifies them.
    """
    chunk = max(chunk, 1)
    out = np.zeros((len(rows), *shape))

    def merge(k: int, result: Array) -> None:
        out[k * chunk : (k + 1) * chunk] = result

    def task(k: int) -> Callable[[], Any]:
        return partial(function, rows[k * chunk : (k + 1) * chunk])

    inputs = [part for argument in function.args for part in _identity(argument)]
    key = fingerprint(function.func.__name__, *inputs, rows, chunk)
    run_chunks(job, key, math.ceil(len(rows) / chunk), task, merge, out)
    return out


def _identity(argument: Any) -> list[Any]:
    if isinstance(argument, tuple):
        return [part for item in argument for part in _identity(item)]
    return [argument._packed if isinstance(argument, Robot) else argument]
