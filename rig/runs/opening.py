"""Specimens from whatever a person points at: a run, a table, or a folder of runs."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from analysis.life.lives import Lives
from analysis.readers.machines.columns import curve_names
from analysis.readers.machines.reader import read_record
from analysis.readers.tables.lives import read_lives
from analysis.readers.tables.options import TableOptions
from analysis.record import Record
from analysis.specimen.as_life import life_doubts, life_of
from analysis.specimen.criteria import Settings
from analysis.specimen.fatigue import SpecimenResult, analyze
from analysis.units import unit
from rig.runs.batch import Workers, each_file
from rig.store.reader import Run, is_run


def load_record(path: str | Path, options: TableOptions | None = None, *, fractured: bool = False) -> Record:
    """A run, live or finished, or another machine's record, which `fractured` says ends in fracture."""
    path = Path(path)
    if not is_run(path):
        return read_record(path, options or TableOptions(), fractured)
    record = Run(path).record
    if fractured and not record.failed:
        advice = f'"Fractured" does not apply to a run. If it broke: fatigue-rig amend "{path}" --outcome fractured'
        record = replace(record, warnings=(*record.warnings, advice))
    return record


def run_files(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for the runs in it, and in its `runs` folder as a campaign has."""
    found = []
    for path in paths:
        folders = [folder for folder in (path, path / "runs") if folder.is_dir()]
        inside = sorted(
            file for folder in folders for file in folder.iterdir() if file.suffix.lower() in (".h5", ".hdf5")
        )
        if folders and not inside:
            raise InputError("holds no run (.h5).", path)
        found += inside or [path]
    return found


def _lives_of_run(by_strain: bool, path: Path) -> Lives:
    record = Run(path).record
    if record.ramp is not None:
        raise InputError("is a strength test, which has no fatigue life.", path)
    level = unit("microstrain") if by_strain else record.display.unit("stress")
    life = life_of(record, level)
    if life is None:
        raise InputError(f"has no cycles, or no {'single initial strain' if by_strain else 'stress'}.", path)
    return Lives((life,), level, str(path.parent), warnings=life_doubts(record))


def lives_of_runs(files: Sequence[Path], workers: Workers, by_strain: bool = False) -> Lives:
    """Runs that cannot be used are named in the warnings."""
    found = list(each_file(partial(_lives_of_run, by_strain), files, workers))
    usable, errors = (
        [one for one in found if isinstance(one, Lives)],
        [one for one in found if isinstance(one, InputError)],
    )
    if not usable:
        raise errors[0]
    left_out = Lives((), usable[0].unit, usable[0].source, warnings=tuple(f"Left out: {error}" for error in errors))
    return reduce(Lives.joined, usable, left_out)


def gather_lives(path: Path, options: TableOptions | None, workers: Workers, by_strain: bool = False) -> Lives:
    if path.is_dir() or is_run(path):
        return lives_of_runs(run_files([path]), workers, by_strain)
    return read_lives(path, options)


def load_lives(
    path: str | Path, options: TableOptions | None = None, *, by_strain: bool = False, executor: Executor | None = None
) -> Lives:
    """A table of lives, a run, or the runs in a folder. `by_strain` takes each run's initial strain for its level."""
    return gather_lives(Path(path), options, Workers(executor), by_strain)


def analyze_file(
    path: Path,
    options: TableOptions | None = None,
    fractured: bool = False,
    reference: Lives | None = None,
    secondary: tuple[float, float] | None = None,
    settings: Settings | None = None,
) -> SpecimenResult:
    return analyze(
        load_record(path, options, fractured=fractured), reference=reference, secondary=secondary, settings=settings
    )


def analyze_curves(path: Path, options: TableOptions, **choices: Any) -> list[SpecimenResult]:
    """As `analyze_file`, but a file with curves side by side gives a result for each."""
    count = 0 if options.curve or is_run(path) else len(curve_names(path, options))
    each = [replace(options, curve=number + 1) for number in range(count)] or [options]
    return [analyze_file(path, one, **choices) for one in each]


def analyze_many(
    paths: Iterable[str | Path], *, reference: Lives | None = None, executor: Executor | None = None
) -> Iterator[SpecimenResult | InputError]:
    """A result for each run or folder's run, in order; a bad file gives its error instead. Any executor will do."""
    return each_file(partial(analyze_file, reference=reference), run_files(map(Path, paths)), Workers(executor))
