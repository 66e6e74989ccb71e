"""Does the same work on many files in parallel, and carries on past a bad one."""

import contextlib
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from analysis.errors import InputError
from analysis.messages import error
from analysis.shadowing import naming_shadows

Source = TypeVar("Source")
Result = TypeVar("Result")
_FEWEST_FILES_FOR_PROCESSES = 8  # With fewer, starting the processes costs more than it saves.
_MOST_WORKERS = 60  # Python allows a pool of at most 61 processes on Windows.


@dataclass(frozen=True)
class Workers:
    """Says who does the work, and whom to tell how far it has come."""

    executor: Executor | None = None
    """Without one, a pool of threads is made."""
    progress: Callable[[int, int], object] = lambda done, total: None
    processes: bool = False
    """Whether to make a pool of processes instead, if there are many files.

    Each process imports the program's main module again, so only the program itself can know that this is safe.
    """


def _attempt(work: Callable[[Source], Result], source: Source) -> Result | InputError:
    try:
        with naming_shadows():
            return work(source)
    except InputError as failure:
        return failure
    except OSError as failure:
        cause = error("file.unreadable", "cannot be read: {cause}.", cause=failure.strerror or failure)
        return InputError(cause, source if isinstance(source, Path) else failure.filename)


def _new_pool(file_count: int, may_use_processes: bool) -> Executor:
    size = min(os.cpu_count() or 1, _MOST_WORKERS, max(1, file_count))
    if may_use_processes and file_count >= _FEWEST_FILES_FOR_PROCESSES:
        return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"))
    return ThreadPoolExecutor(size)


def each_file(
    work: Callable[[Source], Result], sources: Sequence[Source], workers: Workers
) -> Iterator[Result | InputError]:
    """Yield the result of the work on each source, or its error, in order. A source is a file, or a run in memory."""
    with contextlib.ExitStack() as cleanup:
        executor = workers.executor
        if executor is None:
            executor = _new_pool(len(sources), workers.processes)
            cleanup.callback(executor.shutdown, cancel_futures=True)
        # Each future is dropped once its result is yielded, so that the results do not pile up in memory.
        futures = deque(executor.submit(partial(_attempt, work), source) for source in sources)
        for done in range(1, len(sources) + 1):
            result = futures.popleft().result()
            workers.progress(done, len(sources))
            yield result
