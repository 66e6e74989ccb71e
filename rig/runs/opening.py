"""Opens whatever a person points at: a run, a table, a folder of runs, or a list of these.

A *record* is all that is known of one specimen. *Lives* are the stress and the cycles of each specimen in a study.
A *source* is a path, a table in memory, a run, a record, a result or a `Lives`: see `analysis/inputs.py`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial, reduce
from os import PathLike
from pathlib import Path
from typing import Any

from analysis import inputs
from analysis.api import analyze
from analysis.errors import InputError, as_path, expect
from analysis.geometry import Geometry
from analysis.inputs import Source, Sources
from analysis.life.lives import Life, Lives, joined_without_repeats
from analysis.messages import error, warning
from analysis.method import Method
from analysis.methods import method_of, reader_for, result_type, with_specimen_data
from analysis.methods.base import SpecimenResult
from analysis.methods.plugin_failures import PluginFailure, calling_plugin
from analysis.readers.machines.reader import read_record, said_to_fracture
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import as_table
from analysis.record import Record
from analysis.shadowing import naming_shadows
from analysis.specimen.as_life import life_of, life_warnings
from analysis.specimen.criteria import Settings
from analysis.units import unit
from rig.runs.batch import Workers, each_file
from rig.runs.copies import run_id_of, without_copies
from rig.store.reader import Run, is_run


def open_run(path: str | Path) -> Run:
    """Open a run, whether it is live, crashed or finished.

    Args:
        path: The run's file.

    Returns:
        The run, with its `record`, its `stored_cycles` and the `waveform(cycle)` of each, in N, mm and s.

    >>> run = open_run("101.h5")
    >>> round(float(run.waveform(100)["load"].max()), -1)
    2150.0
    """
    return Run(as_path("path", path))


@naming_shadows()
def load_record(path: Source, options: TableOptions | None = None, *, fractured: bool = False) -> Record:
    """Return the record of one specimen, from a run or from another machine's table.

    Args:
        path: A run or its file, a result, or a table: a file, a DataFrame or a mapping of headers to columns.
        options: How to read a table. Its `specimen` corrects the specimen data of a run too.
        fractured: Whether a table ends in fracture.

    Returns:
        The record, in N, mm and s.

    >>> load_record("101.h5")
    <Record: specimen 1, fractured, 384 cycles>
    """
    expect("options", options, TableOptions, None)
    options = options or TableOptions()
    source = inputs.single_source(path, "path")
    record = inputs.record_in(source)
    if record is None:
        table = as_table(source, "path")
        if not isinstance(table, Path) or not is_run(table):
            return read_record(table, options, fractured)
        record = Run(table).record
    record = with_specimen_data(record, options.specimen)
    return said_to_fracture(record) if fractured else record


def is_named_run(file: Path) -> bool:
    return file.suffix.lower() in (".h5", ".hdf5")


def runs_in(folder: Path) -> list[Path]:
    """Return the runs in a folder, and those in its subfolder `runs`, where a campaign keeps them."""
    runs = []
    for place in (folder, folder / "runs"):
        if place.is_dir():
            runs += [file for file in place.iterdir() if is_named_run(file)]
    return sorted(runs)


def run_files(paths: Iterable[Path]) -> list[Path]:
    """Return the paths, with each folder replaced by its runs."""
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        runs = runs_in(path)
        if not runs:
            raise InputError(error("folder.no-runs", "holds no run (.h5)."), path)
        files += runs
    return files


def listed_sources(given: object) -> list[Any]:
    """Return the sources in an argument, with each path as a `Path`, and each folder replaced by its runs."""
    sources = []
    for source in inputs.sources_in(given):
        if isinstance(source, str | PathLike):
            sources += run_files([Path(source)])
        else:
            sources.append(source)
    return sources


def is_one_test(source: object) -> bool:
    """Return whether one of the `listed_sources` is a run, a record or a result, and so not a table of lives."""
    if isinstance(source, Path):
        return is_run(source)
    return inputs.record_in(source) is not None


def lives_of_record(record: Record, by_strain: bool = False, settings: Settings | None = None) -> Lives | InputError:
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
        strain = analyze(record, settings=settings).method.values.get("initial_strain") or 0.0
    elif by_strain and settings:
        strain = analyze(record, settings=settings).initial["tensile_strain"] or 0.0
    life = life_of(record, level, strain)
    if life is None:
        lacking = "single initial strain" if by_strain else "stress"
        return InputError(error("lives.no-level", "has no cycles, or no {level}.", level=lacking), record.file)
    life = replace(life, method=method.label, is_method_assumed=not record.states_its_method)
    if record.geometry:
        life = _with_stress_formula(life, record.geometry)
    folder = str(Path(record.file).parent)
    if folder == "." and record.run_id is None:  # A table in memory has no folder.
        folder = "the given records"
    return Lives((life,), level, folder, warnings=life_warnings(record), measure=None if by_strain else "maximum")


def _with_stress_formula(life: Life, geometry: Geometry) -> Life:
    """Return a life that knows how its stress was computed, so that a method with the other formula can convert it."""
    by_line = replace(geometry, line_load=True).stress_per_load
    by_strip = replace(geometry, line_load=False).stress_per_load
    return replace(life, stress_formula="line" if geometry.line_load else "strip", line_over_strip=by_line / by_strip)


def with_options(lives: Lives, options: TableOptions) -> Lives:
    """Return the lives of runs with a study's options, and with a warning if their methods are kept apart."""
    return options.applied_to(lives).with_method_warning()


def _life_of_test(by_strain: bool, specimen: Mapping[str, str], source: object) -> Lives | InputError:
    """Return the life of a run's file, a run, a record or a result, marked with the id of its test."""
    if isinstance(source, Path):
        source = Run(source)
    record = inputs.record_in(source)
    assert record is not None
    if specimen:
        record = with_specimen_data(record, specimen)
    settings = source.settings if isinstance(source, SpecimenResult) else None
    lives = lives_of_record(record, by_strain, settings)
    if isinstance(lives, InputError):
        return lives
    return replace(lives, specimens=(replace(lives[0], run_id=run_id_of(source)),))


def joined_lives(of_runs: Sequence[Lives | InputError]) -> Lives:
    """Return the lives of several runs as one study. Runs that cannot be used are named in the warnings."""
    usable = [lives for lives in of_runs if isinstance(lives, Lives)]
    failures = [failure for failure in of_runs if isinstance(failure, InputError)]
    if not usable:
        raise failures[0]
    warnings = tuple(warning("lives.run-left-out", "Left out: {cause}", cause=failure.message) for failure in failures)
    return reduce(Lives.joined, usable, Lives((), usable[0].unit, usable[0].source, warnings=warnings))


def gather_lives(
    given: Sources,
    options: TableOptions | None,
    workers: Workers,
    by_strain: bool = False,
    argument: str = "path",
    uses_specimen_data: bool = False,
) -> Lives:
    """Do as `load_lives` does, with the given workers. `argument` is the name by which an error calls the sources.

    The `specimen` of the options applies only with `uses_specimen_data`. Otherwise it is taken to describe another
    specimen, for which these lives are the reference.
    """
    sources, copy_warnings = without_copies(listed_sources(given))
    if not sources:
        raise InputError(error("argument.empty", "{argument} holds no specimen.", argument=argument))
    options = inputs.options_for(options, sources)
    if not uses_specimen_data:
        options = replace(options, specimen={})
    tests = []
    failures = []  # `analyze_many` gives an error in place of a result.
    tables = []
    for source in sources:
        if isinstance(source, InputError):
            failures.append(source)
        elif is_one_test(source):
            tests.append(source)
        else:
            tables.append(inputs.lives_of_table(source, argument, options, by_strain))
    if len(tables) == len(sources) == 1:
        return tables[0]
    parts = tables
    if tests or failures:
        of_tests = each_file(partial(_life_of_test, by_strain, options.specimen), tests, workers)
        parts = [joined_lives([*of_tests, *failures]), *tables]
    lives = joined_without_repeats(parts)
    return with_options(replace(lives, warnings=(*lives.warnings, *copy_warnings)), options)


@naming_shadows()
def load_lives(
    path: Sources, options: TableOptions | None = None, *, by_strain: bool = False, executor: Executor | None = None
) -> Lives:
    """Return the stress and the life of each specimen of a study.

    A run that is given twice counts once. Runs by different methods or under different conditions stay in separate
    series, unless `options` pools them. A run that has no life is left out, with a warning.

    Args:
        path: A table of lives, a `Lives` or its `table()`, a folder of runs, a run, a record or a specimen's result.
            It may also be a list of any of these, or of their paths.
        options: How to read the tables, and what to pool. Its `specimen` corrects the specimen data of every run.
        by_strain: Whether to take the initial strain for a specimen's level, in place of its stress. A result gives
            the strain by its own settings.
        executor: Any `concurrent.futures` executor, to read the runs. Without one, threads do that.

    Returns:
        The lives, in cycles, with the runs before the tables. Stresses are in the unit of the first run's program, or
        else of the first table. Strains of runs are in µε.

    >>> load_lives("101.h5").table()[0]["stress"]
    40.0
    >>> len(load_lives(["101.h5", open_run("101.h5")]))
    1
    """
    sources = inputs.sources_in(path)
    lives = gather_lives(sources, options, Workers(executor), by_strain, uses_specimen_data=True)
    return inputs.with_unused_options_warning(lives, sources, options)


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


def _analyze_source(reference: Lives | None, options: TableOptions | None, source: Any) -> SpecimenResult:
    return analyze(load_record(source, options), options=options, reference=reference)


@naming_shadows()
def analyze_many(
    paths: Sources,
    *,
    reference: Sources | None = None,
    executor: Executor | None = None,
    options: TableOptions | None = None,
) -> Iterator[SpecimenResult | InputError]:
    """Analyse many specimens, each by itself, and carry on past a bad file.

    Args:
        paths: A folder of runs, or a list of folders, files, runs or records.
        reference: The lives under simple loading, for the cycle ratios. It takes whatever `load_lives` takes.
        executor: Any `concurrent.futures` executor, such as Dask's `client.get_executor()`. Without one, threads work.
        options: How to read the tables.

    Returns:
        The result for each specimen, in order and in N, mm, s and MPa. A bad file gives its `InputError` instead.

    >>> [result.fatigue_life for result in analyze_many(["101.h5"])]
    [384]
    """
    sources = listed_sources(paths)
    for source in sources:
        if inputs.record_in(source) is None:
            as_path("paths", source)
    expect("options", options, TableOptions, None)
    if reference is not None and not isinstance(reference, Lives):
        if options and any(inputs.is_table(source) for source in sources):
            options = replace(options, shared=True)
        reference = gather_lives(reference, options, Workers(), argument="reference")
    return each_file(partial(_analyze_source, reference, options), sources, Workers(executor))
