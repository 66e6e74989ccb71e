"""The public functions. They check their arguments, read what needs reading, and give presentable results."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.errors import InputError, expect
from analysis.life import miner as miners_rule
from analysis.life import sn as statistics
from analysis.life.fit import Distribution
from analysis.life.lives import LEVEL_TOLERANCE, Lives
from analysis.messages import Message, as_message, error
from analysis.method import Method
from analysis.methods import has_a_life, method_of, named_method, reader_for, result_of, with_method
from analysis.methods.base import Choices, SpecimenResult
from analysis.methods.similar import of_the_same_method, similar_specimen
from analysis.readers.machines.reader import read_record, without_fracture_advice
from analysis.readers.tables import lives as lives_reader
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns, TableLike, as_table
from analysis.record import Broken, Record
from analysis.results import MinerResult, SnResult
from analysis.specimen.creep import NotApplicable
from analysis.specimen.criteria import Settings

if TYPE_CHECKING:
    from analysis.pavement.thickness import Road
    from analysis.pavement_results import ThicknessResult


def _table(given: TableLike, argument: str, opener: str) -> Path | Columns:
    table = as_table(given, argument)
    if isinstance(table, Path) and (table.is_dir() or table.suffix.lower() in (".h5", ".hdf5")):
        template = "is a run or a folder, and no table. Open it with rig.{opener}(...) first."
        raise InputError(error("argument.not-a-table", template, opener=opener), table)
    return table


def _options_for(options: TableOptions | None, *inputs: object) -> TableOptions:
    """Return the options for a call's inputs. If several are tables, each takes only the columns that it has."""
    expect("options", options, TableOptions, None)
    if options is None:
        return TableOptions()
    already_read = (Lives, Record, Broken, type(None))
    tables = [given for given in inputs if not isinstance(given, already_read) and not hasattr(given, "stored_cycles")]
    return replace(options, shared=True) if len(tables) > 1 else options


def _lives(given: Lives | TableLike, argument: str, options: TableOptions) -> Lives:
    if not isinstance(given, Lives):
        return lives_reader.read_lives(_table(given, argument, "load_lives"), options)
    # The options with which the lives were read still hold, unless these replace them.
    tolerance = given.tolerance if options.level_tolerance == LEVEL_TOLERANCE else options.level_tolerance
    pool = tuple(dict.fromkeys([*given.pooled, *options.pool]))
    lives = replace(options, level_tolerance=tolerance, pool=pool).applied_to(given)
    if "method" not in pool:
        return lives
    warnings = tuple(text for text in lives.warnings if as_message(text).code != "lives.methods-differ")
    return replace(lives, warnings=warnings)


def _record(given: Record | TableLike, argument: str, read: Callable[[Path | Columns], Record]) -> Record:
    given = getattr(given, "record", given) if hasattr(given, "stored_cycles") else given  # a whole run
    if isinstance(given, Record):
        return given
    return read(_table(given, argument, "load_record"))


def _broken(given: Record | Broken | TableLike, options: TableOptions) -> Broken:
    if isinstance(given, Broken):
        return given
    record = _record(given, "similar", lambda table: read_record(table, options, fractured=True))
    try:
        return similar_specimen(record)
    except NotApplicable as reason:
        template = "is no use as a similar specimen: {reason}."
        raise InputError(error("similar.unusable", template, reason=reason), record.file) from None


def read_lives(path: TableLike, options: TableOptions | None = None) -> Lives:
    """A table with a stress and a life for each specimen: a file, a DataFrame, or a mapping of headers to columns.

    Headers state the units. Stresses keep the table's unit, and lives are in cycles.

    >>> lives = read_lives({"stress (psi)": [16, 32], "cycles": [8100, 570]})
    >>> lives
    <Lives: 2 specimens, in psi>
    >>> lives.table()[0]["cycles"]
    8100.0
    """
    expect("options", options, TableOptions, None)
    return lives_reader.read_lives(_table(path, "path", "load_lives"), options)


def analyze(
    record: Record | TableLike,
    *,
    reference: Lives | TableLike | None = None,
    secondary: tuple[float, float] | None = None,
    settings: Settings | None = None,
    fractured: bool = False,
    similar: Sequence[Record | Broken | TableLike] | None = None,
    method: str | Path | Method | None = None,
    specimen: Mapping[str, str] | None = None,
    options: TableOptions | None = None,
) -> SpecimenResult:
    """One specimen's life, cycle ratio, creep stages and service life; or its strength. Lives are in cycles, and the
    rest in N, mm, s and MPa.

    `record` comes from `rig.open_run` or `rig.load_record`, or is another machine's table, which `fractured` says ends
    in fracture. `reference` holds simple-loading lives; without it, that of the run's own program is used.
    `secondary` is a range of cycles that overrides the automatic choice of the secondary stage. `similar` lists broken
    specimens of the same series for the forecast: records, or tables that are taken to end in fracture. Those that
    follow another method, or another version of it, are left out unless `method` is given.
    `method` is a method's name or file, if the record was not run by it. `specimen` adds to its data, as in
    `{"height": "62 mm", "diameter": "150 mm"}`. What `specimen` and `settings` give comes first, then the method, then
    the record, and then the defaults. `options` says how to read the tables.

    >>> cycle = list(range(1, 1001))
    >>> creep = [0.001 * n + 0.00002 * max(0, n - 700) ** 2 for n in cycle]
    >>> result = analyze({"cycle": cycle, "horizontal (mm)": creep}, fractured=True)
    >>> result.fatigue_life, result.service_life.cycles
    (1000, 800)
    >>> figure = result.plot()
    """
    expect("settings", settings, Settings, None)
    if secondary is not None and not (_numbers(secondary) and len(secondary) == 2 and secondary[0] < secondary[1]):
        template = "secondary must be two cycles, the smaller first, such as (300, 1200), not {given}."
        raise InputError(error("argument.bad-range", template, given=repr(secondary)))
    if similar is not None and (isinstance(similar, str) or not isinstance(similar, Sequence)):
        template = "similar must be a list of records or tables, one for each broken specimen."
        raise InputError(error("argument.wrong-type", template))
    chosen = named_method(method) if method else None
    options = _options_for(options, record, reference, *(similar or ()))
    own_data = TableOptions(specimen=specimen or {}).specimen
    for_record = replace(options, specimen={**options.specimen, **own_data})
    for_others = replace(options, specimen={})
    reader = reader_for(chosen)
    record = _record(record, "record", lambda table: reader.read(table, for_record, fractured))
    record = with_method(record, chosen, for_record.specimen)
    if not has_a_life(record):
        record = without_fracture_advice(record)
    broken = None if similar is None else tuple(_broken(given, for_others) for given in similar)
    pooling_warnings: list[Message] = []
    if broken and not chosen and has_a_life(record):
        broken, pooling_warnings = of_the_same_method(record, broken)
    choices = Choices(
        method=chosen or method_of(record),
        reference=None if reference is None else _lives(reference, "reference", for_others),
        secondary=secondary,
        settings=(settings or Settings()).checked(),
        similar=broken,
    )
    result = result_of(record, choices)
    if pooling_warnings:
        return replace(result, warnings=(*result.warnings, *pooling_warnings))  # type: ignore[type-var]
    return result


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not math.isnan(value)


def _numbers(values: object) -> bool:
    try:
        return not isinstance(values, str) and all(_is_number(value) for value in values)  # type: ignore[attr-defined]
    except TypeError:
        return False


def _check_numbers(**mappings: Mapping[float, float] | None) -> None:
    for name, given in mappings.items():
        if given is not None and not (isinstance(given, Mapping) and _numbers([*given, *given.values()])):
            template = "{argument} must map numbers to numbers, such as {{40: 55}}, not {given}."
            raise InputError(error("argument.wrong-type", template, argument=name, given=repr(given)))


def sn(
    lives: Lives | TableLike,
    *,
    distribution: Distribution = "lognormal",
    probabilities: Sequence[float] = statistics.PROBABILITIES,
    fatigue_limit: Mapping[float, float] | None = None,
    spectrum: Mapping[float, float] | None = None,
    options: TableOptions | None = None,
) -> SnResult:
    """Statistics of each level and sequence, and the S-N-P curves of each series.

    `probabilities` are of failure. `fatigue_limit` maps minimum stresses to limits, and `spectrum` stresses to their
    shares, in the unit of `lives`. `options` says how to read a table, and what to pool.

    >>> result = sn({"stress (kPa)": [100, 100, 1000, 1000], "cycles": [5e5, 2e6, 50, 200]})
    >>> round(result.series[0].fit.slope, 6)
    -4.0
    >>> [level["stress"] for level in result.tables()["levels"]]
    [100.0, 1000.0]
    """
    _check_numbers(fatigue_limit=fatigue_limit, spectrum=spectrum)
    if not _numbers(probabilities):
        template = "probabilities must be a list of numbers, such as [0.05, 0.5], not {given}."
        raise InputError(error("argument.wrong-type", template, given=repr(probabilities)))
    found = statistics.sn(
        _lives(lives, "lives", _options_for(options, lives)),
        distribution=distribution,
        probabilities=probabilities,
        fatigue_limit=fatigue_limit,
        spectrum=spectrum,
    )
    return SnResult(**vars(found))


def miner(
    lives: Lives | TableLike,
    reference: Lives | TableLike,
    *,
    fatigue_limit: Mapping[float, float] | None = None,
    options: TableOptions | None = None,
) -> MinerResult:
    """Cycle ratios and predicted lives by Miner's rule, from the geometric mean life of each level in `reference`.

    `fatigue_limit` maps minimum stresses to limits, in the unit of `lives`. `options` says how to read the tables,
    and what to pool.

    >>> simple = {"stress (psi)": [16, 32], "cycles": [8000, 500]}
    >>> blocks = {"stress 1 (psi)": [16], "cycles 1": [2000], "stress 2 (psi)": [32], "cycles 2": [400]}
    >>> round(miner(blocks, simple).mean_ratio, 6)
    1.05
    """
    _check_numbers(fatigue_limit=fatigue_limit)
    options = _options_for(options, lives, reference)
    tested = _lives(lives, "lives", options)
    simple = _lives(reference, "reference", options)
    return MinerResult(**vars(miners_rule.miner(tested, simple, fatigue_limit=fatigue_limit)))


def pavement_thickness(
    road: "Road", *, reliability: float | None = None, design_in: float | None = None, seed: int = 0
) -> "ThicknessResult":
    """The equivalent thickness, in inches, for a `reliability`, 0.95 unless given; or the reliability of `design_in`.

    >>> from analysis import Road
    >>> pavement_thickness(Road(cbr=2.5, cbr_cov=0.4, axles=1e6)).reliability
    0.95
    """
    from analysis.pavement import thickness
    from analysis.pavement_results import ThicknessResult

    expect("road", road, thickness.Road)
    found = thickness.pavement_thickness(road, reliability=reliability, design_in=design_in, seed=seed)
    return ThicknessResult(**vars(found))
