"""Gives a method's result for each set of specimens, such as the mean strength of a mix, or its fatigue line."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis import inputs
from analysis.api import analyze
from analysis.errors import InputError
from analysis.inputs import Sources
from analysis.life.lives import Lives, joined_without_repeats, listed
from analysis.messages import Message, error, joined, warning
from analysis.method import Method
from analysis.methods import named_method, reader_for
from analysis.methods.base import SpecimenResult
from analysis.methods.plugin_failures import PLUGIN_FAILED, has_failed
from analysis.methods.sets import SetResult
from analysis.methods.summarising import belongs_to_a_set, dimension_warnings, sets_of, sets_of_lives
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import as_table
from analysis.remedies import MethodList
from analysis.shadowing import naming_shadows
from rig.runs.copies import run_id_of, without_copies
from rig.runs.opening import is_one_test, listed_sources, load_curves


@naming_shadows()
def summarize(
    paths: Sources,
    *,
    method: str | Path | None = None,
    wet: Sources = (),
    options: TableOptions | None = None,
    fractured: bool = False,
) -> list[SetResult]:
    """Give a method's result for each set of one mix and temperature: means, the wet-to-dry ratio, or a fatigue line.

    A run that is given twice counts once.

    Args:
        paths: A folder of runs, a run, a record, a specimen's result, another machine's table, a table of lives or a
            `Lives`. It may also be a list of any of these, or of their paths.
        method: A method's name or file. It is needed for whatever was not tested by a method, and to pool runs by
            different versions of one.
        wet: The specimens that were conditioned in water, given in the same ways.
        options: How to read the tables. Its `specimen` adds to the data of every specimen.
        fractured: Whether other machines' tables end in fracture.

    Returns:
        A result for each set. Its values are in N, mm, s and MPa.

    >>> lives = {"strain (µε)": [100, 200, 400], "cycles": [160000, 10000, 625]}
    >>> round(summarize(lives, method="en-12697-24-e")[0].method.values["strain_exponent"], 6)
    -4.0
    """
    options = options or TableOptions()
    chosen_method = named_method(method) if method else None
    dry_sources = listed_sources(paths)
    wet_sources = listed_sources(wet)
    sources, added_warnings = without_copies([*dry_sources, *wet_sources])

    tables = []
    results = []
    for source in sources:
        if isinstance(source, InputError):  # `analyze_many` gives an error in place of a result.
            raise source
        if chosen_method is None and not is_one_test(source):
            template = "is not a run, so its method must be named. See {methods}."
            name = source if isinstance(source, Path) else "the table"
            raise InputError(error("method.not-named", template, methods=MethodList()), name)
        if chosen_method and _holds_lives(source, chosen_method, options):
            tables.append(inputs.lives_of_table(source, "paths", options))
            continue
        specimen = dict(options.specimen)
        if _is_among(source, wet_sources):
            specimen["conditioning"] = "wet"
        results += _results_of(source, chosen_method, specimen, options, fractured)
    if not all(isinstance(source, Path) for source in sources):
        # Only now can a table's file be recognised as the source of a record that was given too.
        results, further_warnings = without_copies(results)
        added_warnings += further_warnings

    sets = []
    if chosen_method:
        tables, repeat_warnings = _without_runs_of(results, tables)
        added_warnings += repeat_warnings
        for lives in _joined_by_mix(tables, options):
            sets += sets_of_lives(lives, chosen_method, options.of_the_mix())
    sets_of_results = sets_of(results)
    added_warnings += _split_mix_warnings(sets, sets_of_results)
    sets += sets_of_results
    without_a_set = [result for result in results if not belongs_to_a_set(result)]
    if not sets:
        raise _why_no_sets(without_a_set)
    added_warnings += [_left_out(result) for result in without_a_set]
    sets[0] = replace(sets[0], warnings=(*sets[0].warnings, *added_warnings))
    return sets


def _without_runs_of(results: list[SpecimenResult], tables: list[Lives]) -> tuple[list[Lives], list[Message]]:
    """Return the tables without the specimens whose runs were given too, and a warning if there were any."""
    run_ids = {run_id_of(result) for result in results}
    repeats = [life for lives in tables for life in lives if life.run_id in run_ids]
    if not repeats:
        return tables, []
    template = "These specimens were given as runs and also as lives, and only their runs count: {specimens}."
    others = [lives.filter(lambda life: life.run_id not in run_ids) for lives in tables]
    return others, [warning("lives.repeated", template, specimens=listed(repeats))]


def _joined_by_mix(tables: list[Lives], options: TableOptions) -> list[Lives]:
    """Join the tables that name their mixes and give the same kind of level. Any other may be a mix of its own."""
    unnamed = []
    by_kind: dict[tuple[str, str], list[Lives]] = {}
    for lives in tables:
        if all(life.mix or life.run_id for life in lives):
            by_kind.setdefault((lives.unit.kind, lives.measure or "maximum"), []).append(lives)
        else:
            unnamed.append(lives)
    studies = [joined_without_repeats(alike).with_method_warning().with_repeat_warning() for alike in by_kind.values()]
    return [*studies, *unnamed]


def _split_mix_warnings(of_lives: list[SetResult], of_results: list[SetResult]) -> list[Message]:
    """Return a warning for each mix that has one set from a table of lives, and another from runs."""
    mixes = {result.mix for result in of_lives if result.mix} & {result.mix for result in of_results}
    template = "{mix} has two sets: one from the table of lives, and one from the runs or records."
    return [warning("set.lives-and-runs", template, mix=mix) for mix in sorted(mixes)]


def _is_among(source: object, others: list[Any]) -> bool:
    if isinstance(source, Path):
        return any(isinstance(other, Path) and other.resolve() == source.resolve() for other in others)
    return any(other is source for other in others)


def _holds_lives(source: Any, method: Method, options: TableOptions) -> bool:
    """Return whether a source holds the lives of many specimens, and not the readings of one."""
    if isinstance(source, Lives):
        return True
    if is_one_test(source):
        return False
    table: Any = as_table(source, "paths")
    return inputs.is_table_of_lives(table) or not reader_for(method).recognises(table, options)


def _results_of(
    source: Any, method: Method | None, specimen: dict[str, str], options: TableOptions, fractured: bool
) -> list[SpecimenResult]:
    """Return the result of each specimen in a source. An earlier result keeps the settings that the user gave it."""
    if isinstance(source, SpecimenResult):
        if method is None and not specimen and not fractured:
            return [source]
        return [analyze(source, method=method, specimen=specimen, settings=source.settings, fractured=fractured)]
    if isinstance(source, Path):
        records = load_curves(source, options, fractured, method)
        return [analyze(record, method=method, specimen=specimen) for record in records]
    return [analyze(source, method=method, specimen=specimen, options=options, fractured=fractured)]


def _why_no_sets(results: list[SpecimenResult]) -> InputError:
    for result in results:
        if result.method.method.unavailable:
            cause = _left_out(result)
            return InputError(error(cause.code, "{cause}", cause=cause))
    template = "none of these follows a method that has sets. Name one; see {methods}."
    return InputError(error("method.has-no-sets", template, methods=MethodList()))


def _left_out(result: SpecimenResult) -> Message:
    """Return why a specimen's result is in no set."""
    method = result.method.method
    if has_failed(method):
        cause = joined(" ", [str(method.unavailable), *dimension_warnings(result)])
        return warning(PLUGIN_FAILED, "{file} is left out, since {cause}", file=result.record.file, cause=cause)
    if method.unavailable:
        template = "{file} is left out, since the method '{method}' is not available: {cause}"
        return warning(
            "method.unavailable", template, file=result.record.file, method=method.name, cause=method.unavailable
        )
    return warning(
        "set.left-out", "{file} is left out: {method} has no sets.", file=result.record.file, method=method.label
    )
