"""Specimens from whatever a person points at: a run, a table, or a folder of runs."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

from analysis.api import analyze
from analysis.errors import InputError, as_path, expect
from analysis.life.lives import Lives
from analysis.messages import error, warning
from analysis.method import Method
from analysis.methods import method_of, reader_for, result_type, with_specimen_data
from analysis.methods.base import SpecimenResult
from analysis.methods.plugin_failures import PluginFailure, calling_plugin
from analysis.readers.machines.reader import read_record
from analysis.readers.tables.lives import read_lives
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import TableLike, as_table
from analysis.record import Record
from analysis.remedies import AmendAsFractured, PoolMethods
from analysis.specimen.as_life import life_of, life_warnings
from analysis.units import unit
from rig.runs.batch import Workers, each_file
from rig.runs.copies import without_copies
from rig.store.reader import Run, is_run


def open_run(path: str | Path) -> Run:
    """A run, whether live, crashed or finished: its `record`, `stored_cycles` and `waveform(cycle)`, in N, mm and s.

    >>> run = open_run("101.h5")
    >>> round(float(run.waveform(100)["load"].max()), -1)
    2150.0
    """
    return Run(as_path("path", path))


def load_record(path: TableLike, options: TableOptions | None = None, *, fractured: bool = False) -> Record:
    """A run, live or finished; or another machine's record, which `fractured` says ends in fracture.

    That may be a file, a DataFrame or a mapping of headers to columns. The record is in N, mm and s.

    >>> load_record("101.h5")
    <Record: specimen 1, fractured, 384 cycles>
    """
    expect("options", options, TableOptions, None)
    table = as_table(path, "path")
    if not isinstance(table, Path) or not is_run(table):
        return read_record(table, options or TableOptions(), fractured)
    record = with_specimen_data(Run(table).record, options.specimen if options else {})
    if fractured and not record.failed:
        template = '"Fractured" does not apply to a run. If it broke: {remedy}'
        advice = warning("run.not-amended", template, remedy=AmendAsFractured(str(path)))
        record = replace(record, warnings=(*record.warnings, advice))
    return record


def is_named_run(file: Path) -> bool:
    return file.suffix.lower() in (".h5", ".hdf5")


def run_files(paths: Iterable[Path]) -> list[Path]:
    """Return the paths, with each folder replaced by the runs in it and in its `runs` folder, as a campaign has."""
    files = []
    for path in paths:
        folders = [folder for folder in (path, path / "runs") if folder.is_dir()]
        inside = sorted(file for folder in folders for file in folder.iterdir() if is_named_run(file))
        if folders and not inside:
            raise InputError(error("folder.no-runs", "holds no run (.h5)."), path)
        files += inside or [path]
    return files


def lives_of_record(record: Record, by_strain: bool = False) -> Lives | InputError:
    """Return a run's life, as its method defines it, or the reason why it has none."""
    method = method_of(record)
    if method.unavailable:
        template = "follows the method '{method}', which is not available: {cause}"
        cause = error("method.unavailable", template, method=method.name, cause=method.unavailable)
        return InputError(cause, record.file)
    calculation = result_type(method)
    if not calculation.gives_a_life:
        template = "holds {readings} from a test of the {test}, which has no fatigue life."
        cause = error(
            "lives.no-fatigue-test", template, readings=calculation.reader.gives, test=calculation.test.lower()
        )
        return InputError(cause, record.file)
    try:
        with calling_plugin(method, "judged"):
            record = calculation.judged(record)
    except PluginFailure as failure:
        return InputError(failure.cause, record.file)
    level = unit("microstrain") if by_strain else record.display.unit("stress")
    strain = None
    if by_strain and calculation.against:
        strain = analyze(record).method.values.get("initial_strain") or 0.0
    life = life_of(record, level, strain)
    if life is None:
        lacking = "single initial strain" if by_strain else "stress"
        return InputError(error("lives.no-level", "has no cycles, or no {level}.", level=lacking), record.file)
    return Lives(
        (replace(life, method=method.label, is_method_assumed=not record.states_its_method),),
        level,
        str(Path(record.file).parent),
        warnings=life_warnings(record),
        measure=None if by_strain else "maximum",
    )


def with_options(lives: Lives, options: TableOptions) -> Lives:
    """Return the lives of runs with a study's options, and with a warning if their methods are kept apart."""
    lives = options.applied_to(lives)
    if len(lives.methods) < 2 or "method" in lives.pooled:
        return lives
    template = "The runs follow different methods, and each has its own series: {methods}. To pool them, give {remedy}."
    apart = warning("lives.methods-differ", template, methods=" and ".join(lives.methods), remedy=PoolMethods())
    return replace(lives, warnings=(*lives.warnings, apart))


def _lives_of_run(by_strain: bool, path: Path) -> Lives | InputError:
    return lives_of_record(Run(path).record, by_strain)


def joined_lives(of_runs: Sequence[Lives | InputError]) -> Lives:
    """Return the lives of several runs as one study. Runs that cannot be used are named in the warnings."""
    usable = [lives for lives in of_runs if isinstance(lives, Lives)]
    failures = [failure for failure in of_runs if isinstance(failure, InputError)]
    if not usable:
        raise failures[0]
    warnings = tuple(warning("lives.run-left-out", "Left out: {cause}", cause=failure.message) for failure in failures)
    return reduce(Lives.joined, usable, Lives((), usable[0].unit, usable[0].source, warnings=warnings))


def gather_lives(path: TableLike, options: TableOptions | None, workers: Workers, by_strain: bool = False) -> Lives:
    """Do as `load_lives` does, with the given workers."""
    table = as_table(path, "path")
    if isinstance(table, Path) and (table.is_dir() or is_run(table)):
        files, copy_warnings = without_copies(run_files([table]))
        lives = joined_lives(list(each_file(partial(_lives_of_run, by_strain), files, workers)))
        lives = replace(lives, warnings=(*lives.warnings, *copy_warnings))
        return with_options(lives, options or TableOptions())
    expect("options", options, TableOptions, None)
    return read_lives(table, options, by_strain)


def load_lives(
    path: TableLike, options: TableOptions | None = None, *, by_strain: bool = False, executor: Executor | None = None
) -> Lives:
    """A table of lives, a run, or the runs in a folder. `by_strain` takes the initial strain for the level.

    Stresses are in the unit of the table, or of the first run's program.

    >>> load_lives("101.h5").table()[0]["stress"]
    40.0
    """
    return gather_lives(path, options, Workers(executor), by_strain)


def load_curves(path: Path, options: TableOptions, fractured: bool, method: Method | None = None) -> list[Record]:
    """Do as `load_record` does, but give a record for each of several curves that lie side by side in a file."""
    if is_run(path):
        return [load_record(path, options, fractured=fractured)]
    return reader_for(method).read_each(path, options, fractured)


def _analyze_curves(path: Path, options: TableOptions, fractured: bool, **choices: Any) -> list[SpecimenResult]:
    records = load_curves(path, options, fractured, choices.get("method"))
    return [analyze(record, specimen=options.specimen, **choices) for record in records]


def analyze_files(
    paths: Sequence[Path], options: TableOptions, fractured: bool, workers: Workers, **choices: Any
) -> Iterator[tuple[Path, list[SpecimenResult] | InputError]]:
    """Yield each file, or each run of a folder, with its results. `choices` are those of `analysis.analyze`."""
    files = run_files(paths)
    work = partial(_analyze_curves, options=options, fractured=fractured, **choices)
    return zip(files, each_file(work, files, workers), strict=True)


def _analyze_file(reference: Lives | None, options: TableOptions | None, path: Path) -> SpecimenResult:
    return analyze(load_record(path, options), options=options, reference=reference)


def analyze_many(
    paths: Iterable[str | Path],
    *,
    reference: Lives | TableLike | None = None,
    executor: Executor | None = None,
    options: TableOptions | None = None,
) -> Iterator[SpecimenResult | InputError]:
    """A result for each run or folder's run, in order; a bad file gives its error instead. Any executor will do.

    `options` says how to read the tables.

    >>> [result.fatigue_life for result in analyze_many(["101.h5"])]
    [384]
    """
    files = run_files(as_path("paths", path) for path in ([paths] if isinstance(paths, str | Path) else paths))
    expect("options", options, TableOptions, None)
    if reference is not None and not isinstance(reference, Lives):
        if options and not all(map(is_named_run, files)):
            options = replace(options, shared=True)
        reference = load_lives(reference, options)
    return each_file(partial(_analyze_file, reference, options), files, Workers(executor))
