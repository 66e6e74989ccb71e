"""Running tests from Python."""

from pathlib import Path
from typing import Literal

from analysis.errors import InputError
from rig.control.host import host
from rig.engine.job import Job, parse_speed
from rig.program.plan import load_program
from rig.station import SIM, load_station
from rig.store.reader import Run


def open_run(path: str | Path) -> Run:
    """A run, whether live, crashed or finished: its `record`, `stored_cycles` and `waveform(cycle)`."""
    return Run(Path(path))


def _finished(job: Job) -> Run:
    ending = host(job)
    if ending.problems:
        raise RuntimeError(" ".join([ending.reason, *ending.problems]))
    return Run(job.path)


def run(
    program: str | Path,
    out: str | Path,
    *,
    station: str | Path = SIM,
    seed: int | None = None,
    speed: float | Literal["max"] = 1.0,
) -> Run:
    """Run a program in this process, to its end. A fault is a status of the run, and no exception."""
    if seed is not None and seed < 0:
        raise InputError("the seed cannot be negative.")
    return _finished(Job(Path(out), load_program(program), load_station(station), seed, parse_speed(speed)))


def resume(path: str | Path, *, speed: float | Literal["max"] | None = None) -> Run:
    """Go on with an interrupted, stopped or faulted run. This loads the specimen, and asks nobody."""
    return _finished(Job(Path(path), speed=parse_speed(speed)))
