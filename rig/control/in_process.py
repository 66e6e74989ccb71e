"""Runs a test from Python, in the caller's own process. The commands and the GUI start a separate process instead."""

from collections.abc import Mapping
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from analysis.errors import InputError, as_path
from analysis.messages import error, joined
from analysis.readers.yaml.document import dump
from analysis.shadowing import naming_shadows
from rig.control.host import host
from rig.engine.job import Job, parse_speed
from rig.program.plan import Plan
from rig.program.reading import load_program, parse_program
from rig.station import SIM, load_station
from rig.store.reader import Run

_DICT_NAME = "a program given in Python"


@naming_shadows()
def run(
    program: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    station: str | Path = SIM,
    seed: int | None = None,
    speed: float | Literal["max"] = 1.0,
) -> Run:
    """Run a program to its end, without asking anybody. A fault is a status of the run, and raises no exception.

    Args:
        program: A program's file, or a dict with the same keys. Each quantity is a text with its unit. A dict is stored
            in the run as YAML, and the files that it names are looked for in the current folder.
        out: The file for the run. It must not exist yet.
        station: A station's file, or a simulator: `sim`, `sim-physical`, `sim-rough` or `sim-stroke`.
        seed: The seed of the simulator's random numbers. The same seed gives the same specimen.
        speed: The simulator's speed, in times real time, or `max`.

    Returns:
        The finished run, in N, mm and s.

    >>> program = {
    ...     "specimen": {"id": "102", "height": "48 mm", "diameter": "102 mm"},
    ...     "blocks": [{"stress": "200 kPa", "cycles": 20}],
    ... }
    >>> run(program, "102.h5", seed=1, speed="max")
    <Run: 102.h5, completed, 20 cycles>
    """
    if seed is not None:
        if not isinstance(seed, Integral) or seed < 0:
            template = "the seed must be a whole number, and not negative: {seed!r}."
            raise InputError(error("simulator.wrong-seed", template, seed=seed))
        seed = int(seed)
    job = Job(as_path("out", out), _plan_of(program), load_station(station), seed, parse_speed(speed))
    return _run_to_the_end(job)


@naming_shadows()
def resume(path: str | Path, *, speed: float | Literal["max"] | None = None) -> Run:
    """Go on with a run that was interrupted, stopped or ended by a fault. This loads the specimen, and asks nobody.

    Args:
        path: The run's file.
        speed: The simulator's speed, in times real time, or `max`. Without it, the run keeps the speed that it had.

    Returns:
        The finished run, in N, mm and s.

    >>> resume("stopped.h5", speed="max").record.status
    'fractured'
    """
    return _run_to_the_end(Job(as_path("path", path), speed=parse_speed(speed)))


def _run_to_the_end(job: Job) -> Run:
    ending = host(job)
    if ending.problems:
        raise RuntimeError(joined(" ", [ending.reason, *ending.problems]))
    return Run(job.path)


def _plan_of(program: str | Path | Mapping[str, Any]) -> Plan:
    """Return a program's plan. A dict is written as YAML first, so that it is checked and stored as a file would be."""
    if not isinstance(program, Mapping):
        return load_program(program)
    text = dump(_as_plain_data(program, "program"))
    try:
        return parse_program(text, _DICT_NAME, Path.cwd())
    except InputError as failure:
        if failure.file != _DICT_NAME:
            raise
        # The user has never seen the YAML, so the message names the dict's keys and not a line number.
        keys = "".join(f"[{key!r}]" for key in getattr(failure, "place", ()))
        raise InputError(failure.cause, f"program{keys}") from None


def _as_plain_data(value: object, place: str) -> object:
    """Return a part of a program in the built-in types that YAML can hold. NumPy's numbers and paths are converted."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, str | PathLike):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): _as_plain_data(item, f"{place}[{key!r}]") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_plain_data(item, f"{place}[{index}]") for index, item in enumerate(value)]
    template = "must be a text, a number, a list or a dict, not {given}."
    raise InputError(error("argument.wrong-type", template, given=type(value).__name__), place)
