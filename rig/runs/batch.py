"""The same work on many files, carrying on past a bad one."""

import contextlib
import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from analysis.errors import InputError
from analysis.messages import error

Result = TypeVar("Result")
_WORTH_PROCESSES = 8


@dataclass(frozen=True)
class Workers:
    """Without an executor, threads do the work."""

    executor: Executor | None = None
    progress: Callable[[int, int], object] = lambda done, total: None
    processes: bool = False
    """Use a process for each core instead, where there are files enough. Only a program's own main module may ask."""


def _attempt(work: Callable[[Path], Result], path: Path) -> Result | InputError:
    try:
        return work(path)
    except InputError as failure:
        return failure
    except OSError as failure:
        return InputError(error("file.unreadable", "cannot be read: {cause}.", cause=failure.strerror or failure), path)


def each_file(work: Callable[[Path], Result], paths: Sequence[Path], workers: Workers) -> Iterator[Result | InputError]:
    """Yield the result of the work on each file, or its error, in the order of `paths`."""
    with contextlib.ExitStack() as held:
        executor = workers.executor
        if executor is None:
            cores = min(os.cpu_count() or 1, 60, max(1, len(paths)))
            if workers.processes and len(paths) >= _WORTH_PROCESSES:
                executor = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"))
            else:
                executor = ThreadPoolExecutor(cores)
            held.callback(executor.shutdown, cancel_futures=True)
        futures = [executor.submit(partial(_attempt, work), path) for path in paths][::-1]
        for done in range(1, len(paths) + 1):
            result = futures.pop().result()
            workers.progress(done, len(paths))
            yield result
