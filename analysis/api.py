"""The public functions of `analysis`. They check their arguments, read what needs reading, and give results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis import inputs
from analysis.errors import InputError, expect
from analysis.inputs import Source, Sources
from analysis.life import miner as miners_rule
from analysis.life import sn as statistics
from analysis.life.fit import Distribution
from analysis.life.lives import Lives
from analysis.messages import Message, error
from analysis.method import Method
from analysis.methods import has_a_life, method_of, named_method, reader_for, result_of, with_method
from analysis.methods.base import Choices, SpecimenResult
from analysis.methods.similar import of_the_same_method, simulation_warnings, without_itself
from analysis.readers.machines.reader import said_to_fracture, without_fracture_advice
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import as_table
from analysis.record import Broken, Record
from analysis.results import MinerResult, SnResult
from analysis.shadowing import naming_shadows
from analysis.specimen.criteria import Settings

if TYPE_CHECKING:
    from analysis.pavement.thickness import Road
    from analysis.pavement_results import ThicknessResult


@naming_shadows()
def read_lives(path: Sources, options: TableOptions | None = None) -> Lives:
    """Read the stress and the life of each specimen.

    Args:
        path: A table: a file, a DataFrame, a mapping of headers to columns, or a list of rows. Its headers state the
            units. Runs and lists are taken too, as by `rig.load_lives`.
        options: How to read the table, and what to pool.

    Returns:
        The lives, in cycles. The stresses keep the table's unit.

    >>> lives = read_lives({"stress (psi)": [16, 32], "cycles": [8100, 570]})
    >>> lives
    <Lives: 2 specimens, in psi>
    >>> lives.table()[0]["cycles"]
    8100.0
    """
    sources = inputs.sources_in(path)
    lives = inputs.lives_in(sources, "path", inputs.options_for(options, sources))
    return inputs.with_unused_options_warning(lives, sources, options)


@naming_shadows()
def analyze(
    record: Source,
    *,
    reference: Sources | None = None,
    secondary: tuple[float, float] | None = None,
    settings: Settings | None = None,
    fractured: bool = False,
    similar: Sources | Sequence[Broken] | None = None,
    method: str | Path | Method | None = None,
    specimen: Mapping[str, str] | None = None,
    options: TableOptions | None = None,
) -> SpecimenResult:
    """Analyse one specimen: its life, cycle ratio, creep stages and service life, or the values of its method.

    Values in `specimen` and `settings` have priority. After them come the method, the record, and the defaults.

    Args:
        record: A run or its path, a record, an earlier result, or another machine's table.
        reference: The lives under simple loading, for the cycle ratio. It takes whatever `sn` takes. Without it,
            the reference of the run's own program is used. If it holds runs, the forecast learns from the broken ones,
            unless `similar` or `fractured` is given.
        secondary: The first and the last cycle of the secondary creep stage. Without it, they are found from the curve.
        settings: Constants of the analysis, such as Poisson's ratio.
        fractured: Whether another machine's table ends in fracture.
        similar: Broken specimens of the same series, for the forecast: a folder, or a list of runs, records, results,
            paths or tables. A table is taken to end in fracture. Specimens that follow another method, or another
            version of it, are left out unless `method` is given.
        method: A method's name or file, if the specimen was not tested by that method.
        specimen: Additions to the specimen data, as in `{"height": "62 mm", "diameter": "150 mm"}`.
        options: How to read the tables.

    Returns:
        The result. Lives are in cycles, and the rest is in N, mm, s and MPa.

    >>> analyze("101.h5").fatigue_life
    384
    >>> cycle = list(range(1, 1001))
    >>> creep = [0.001 * n + 0.00002 * max(0, n - 700) ** 2 for n in cycle]
    >>> result = analyze({"cycle": cycle, "horizontal (mm)": creep}, fractured=True)
    >>> result.fatigue_life, result.service_life.cycles
    (1000, 800)
    >>> figure = result.plot()
    """
    expect("settings", settings, Settings, None)
    _check_secondary(secondary)
    source = inputs.single_source(record, "record")
    reference_sources = [] if reference is None else inputs.sources_in(reference)
    similar_sources = _similar_sources(similar)
    chosen_method = named_method(method) if method else None

    options = inputs.options_for(options, [source, *reference_sources, *similar_sources])
    checked_data = TableOptions(specimen=specimen or {}).specimen
    own_options = replace(options, specimen={**options.specimen, **checked_data})
    options_of_others = replace(options, specimen={})

    record = _record_of(source, chosen_method, own_options, fractured)
    record = with_method(record, chosen_method, own_options.specimen)
    if not has_a_life(record):
        record = without_fracture_advice(record)

    broken = None
    added_warnings: list[Message] = []
    if similar is not None:
        broken, added_warnings = _broken_specimens(similar_sources, options_of_others)
    elif not fractured:
        broken = _broken_in_reference(reference_sources)
    if broken and not record.failed:
        broken, own_notes = without_itself(record, broken)
        added_warnings += own_notes
    if broken and not chosen_method and has_a_life(record):
        broken, method_warnings = of_the_same_method(record, broken)
        added_warnings += method_warnings
    added_warnings += simulation_warnings(record, broken or ())

    choices = Choices(
        method=chosen_method or method_of(record),
        reference=None if reference is None else _lives(reference_sources, "reference", options_of_others),
        secondary=secondary,
        settings=(settings or Settings()).checked(),
        similar=broken,
    )
    result = result_of(record, choices)
    if added_warnings:
        return replace(result, warnings=(*result.warnings, *added_warnings))  # type: ignore[type-var]
    return result


@naming_shadows()
def sn(
    lives: Sources,
    *,
    distribution: Distribution = "lognormal",
    probabilities: Sequence[float] = statistics.PROBABILITIES,
    fatigue_limit: Mapping[float, float] | None = None,
    spectrum: Mapping[float, float] | None = None,
    options: TableOptions | None = None,
) -> SnResult:
    """Fit the S-N-P curves of each series, and give the statistics of each stress level and each sequence of levels.

    A series is one mix, tested by one method under one set of conditions. A run that is given twice counts once.

    Args:
        lives: A table of lives, a `Lives` or its `table()`, a folder of runs, a run, a record or a specimen's result.
            It may also be a list of any of these, or of their paths.
        distribution: The scatter of life: `lognormal` or `weibull`.
        probabilities: The probabilities of failure at which lives are given. Each lies between 0 and 1.
        fatigue_limit: The fatigue limit for each minimum stress. Both are in the unit of `lives`.
        spectrum: The share of the cycles at each stress, for the life under that mixture of stresses.
        options: How to read the tables, and what to pool.

    Returns:
        The result. Stresses are in the unit of `lives`, and lives are in cycles.

    >>> result = sn({"stress (kPa)": [100, 100, 1000, 1000], "cycles": [5e5, 2e6, 50, 200]})
    >>> round(result.series[0].fit.slope, 6)
    -4.0
    >>> [level["stress"] for level in result.tables()["levels"]]
    [100.0, 1000.0]
    """
    _check_mapping("fatigue_limit", fatigue_limit)
    _check_mapping("spectrum", spectrum)
    if not _are_numbers(probabilities):
        template = "probabilities must be a list of numbers, such as [0.05, 0.5], not {given}."
        raise InputError(error("argument.wrong-type", template, given=repr(probabilities)))
    sources = inputs.sources_in(lives)
    study = _lives(sources, "lives", inputs.options_for(options, sources))
    result = statistics.sn(
        inputs.with_unused_options_warning(study, sources, options),
        distribution=distribution,
        probabilities=probabilities,
        fatigue_limit=fatigue_limit,
        spectrum=spectrum,
    )
    return SnResult(**vars(result))


@naming_shadows()
def miner(
    lives: Sources,
    reference: Sources,
    *,
    fatigue_limit: Mapping[float, float] | None = None,
    options: TableOptions | None = None,
) -> MinerResult:
    """Compare the lives of specimens that had several stress levels with Miner's rule.

    Args:
        lives: The specimens to compare. It takes whatever `sn` takes.
        reference: The lives under simple loading, likewise. The life at each level is their geometric mean.
        fatigue_limit: The fatigue limit for each minimum stress. Both are in the unit of `lives`.
        options: How to read the tables, and what to pool.

    Returns:
        The cycle ratio, Σ n/N, and the predicted life in cycles, of each specimen and each sequence of levels.

    >>> simple = {"stress (psi)": [16, 32], "cycles": [8000, 500]}
    >>> blocks = {"stress 1 (psi)": [16], "cycles 1": [2000], "stress 2 (psi)": [32], "cycles 2": [400]}
    >>> round(miner(blocks, simple).mean_ratio, 6)
    1.05
    """
    _check_mapping("fatigue_limit", fatigue_limit)
    tested_sources = inputs.sources_in(lives)
    reference_sources = inputs.sources_in(reference)
    options = inputs.options_for(options, [*tested_sources, *reference_sources])
    tested = _lives(tested_sources, "lives", options)
    tested = inputs.with_unused_options_warning(tested, [*tested_sources, *reference_sources], options)
    simple = _lives(reference_sources, "reference", options)
    result = miners_rule.miner(tested, simple, fatigue_limit=fatigue_limit)
    return MinerResult(**vars(result))


def pavement_thickness(
    road: "Road", *, reliability: float | None = None, design_in: float | None = None, seed: int = 0
) -> "ThicknessResult":
    """Find the equivalent thickness that a road needs for a reliability, or the reliability of a thickness.

    Args:
        road: The subgrade, the traffic and their scatter.
        reliability: The probability that the pavement is thick enough. It is 0.95 unless it or `design_in` is given.
        design_in: An equivalent thickness, in inches, whose reliability is wanted.
        seed: The seed of the Monte Carlo check.

    Returns:
        The result. Its thicknesses are in inches.

    >>> from analysis import Road
    >>> pavement_thickness(Road(cbr=2.5, cbr_cov=0.4, axles=1e6)).reliability
    0.95
    """
    from analysis.pavement import thickness
    from analysis.pavement_results import ThicknessResult

    expect("road", road, thickness.Road)
    result = thickness.pavement_thickness(road, reliability=reliability, design_in=design_in, seed=seed)
    return ThicknessResult(**vars(result))


def _lives(sources: list[Any], argument: str, options: TableOptions) -> Lives:
    lives = inputs.lives_in(sources, argument, options)
    if len(lives) == 0:
        raise InputError(error("argument.empty", "{argument} holds no specimen.", argument=argument))
    return lives


def _record_of(source: Any, method: Method | None, options: TableOptions, fractured: bool) -> Record:
    record = inputs.record_in(source)
    if record is not None:
        return said_to_fracture(record) if fractured else record
    if not inputs.names_runs(source):
        return reader_for(method).read(as_table(source, "record"), options, fractured)
    if Path(source).is_dir():
        template = "is a folder, and not one specimen. To analyse each of its runs, call rig.analyze_many(...)."
        raise InputError(error("argument.not-one", template), source)
    return inputs.run_opener().record(Path(source), fractured)


def _similar_sources(similar: object) -> list[Any]:
    if similar is None:
        return []
    if isinstance(similar, str | PathLike) and not Path(similar).exists():
        template = "similar must be a list of broken specimens, or their folder. There is no folder {given!q}."
        raise InputError(error("argument.wrong-type", template, given=similar))
    return inputs.sources_in(similar)


def _broken_specimens(sources: list[Any], options: TableOptions) -> tuple[tuple[Broken, ...], list[Message]]:
    if all(isinstance(source, Broken) for source in sources):
        return tuple(sources), []
    return inputs.run_opener().similar(sources, options)


def _broken_in_reference(sources: list[Any]) -> tuple[Broken, ...] | None:
    tests = [source for source in sources if inputs.record_in(source) or inputs.names_runs(source)]
    if not tests:
        return None
    return inputs.run_opener().broken_in_reference(tests) or None


def _are_numbers(values: object) -> bool:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return False
    return all(isinstance(value, Real) and not math.isnan(value) for value in values)


def _check_secondary(secondary: tuple[float, float] | None) -> None:
    if secondary is None:
        return
    if not (_are_numbers(secondary) and len(secondary) == 2 and secondary[0] < secondary[1]):
        template = "secondary must be two cycles, the smaller first, such as (300, 1200), not {given}."
        raise InputError(error("argument.bad-range", template, given=repr(secondary)))


def _check_mapping(argument: str, given: Mapping[float, float] | None) -> None:
    if given is None:
        return
    if not (isinstance(given, Mapping) and _are_numbers(given.keys()) and _are_numbers(given.values())):
        template = "{argument} must map numbers to numbers, such as {{40: 55}}, not {given}."
        raise InputError(error("argument.wrong-type", template, argument=argument, given=repr(given)))
