"""Running tests from Python."""

from numbers import Integral
from pathlib import Path
from typing import Literal

from analysis.errors import InputError, as_path
from analysis.messages import error, joined
from rig.control.host import host
from rig.engine.job import Job, parse_speed
from rig.program.reading import load_program
from rig.station import SIM, load_station
from rig.store.reader import Run


def _finished(job: Job) -> Run:
    ending = host(job)
    if ending.problems:
        raise RuntimeError(joined(" ", [ending.reason, *ending.problems]))
    return Run(job.path)


def run(
    program: str | Path,
    out: str | Path,
    *,
    station: str | Path = SIM,
    seed: int | None = None,
    speed: float | Literal["max"] = 1.0,
) -> Run:
    """Run a program in this process, to its end. A fault is a status of the run, and no exception.

    `station` is a station file, or a simulator: `sim`, `sim-physical`, `sim-rough` or `sim-stroke`. `seed` and
    `speed`, in times real time, are the simulator's.

    >>> import configs
    >>> run(configs.FOLDER / "programs" / "simple-40-psi.yaml", "102.h5", seed=1, speed="max")
    <Run: 102.h5, fractured, 384 cycles>
    """
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        template = "the seed must be a whole number, and not negative: {seed!r}."
        raise InputError(error("simulator.wrong-seed", template, seed=seed))
    return _finished(
        Job(as_path("out", out), load_program(program), load_station(station), seed and int(seed), parse_speed(speed))
    )


def resume(path: str | Path, *, speed: float | Literal["max"] | None = None) -> Run:
    """Go on with an interrupted, stopped or faulted run. This loads the specimen, and asks nobody.

    >>> resume("stopped.h5", speed="max").record.status
    'fractured'
    """
    return _finished(Job(as_path("path", path), speed=parse_speed(speed)))
