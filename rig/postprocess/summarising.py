"""Sets of specimens from files."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from analysis.api import analyze, read_lives
from analysis.errors import InputError, as_path
from analysis.messages import Message, error, joined, warning
from analysis.methods import named_method, reader_for
from analysis.methods.base import SpecimenResult
from analysis.methods.plugin_failures import PLUGIN_FAILED, has_failed
from analysis.methods.sets import SetResult
from analysis.methods.summarising import belongs_to_a_set, dimension_warnings, sets_of, sets_of_lives
from analysis.readers.tables.options import TableOptions
from analysis.remedies import MethodList
from rig.runs.copies import without_copies
from rig.runs.opening import load_curves, run_files
from rig.store.reader import is_run

Paths = str | Path | Iterable[str | Path]


def _files(given: Paths, argument: str) -> list[Path]:
    return run_files(as_path(argument, path) for path in ([given] if isinstance(given, str | Path) else given))


def summarize(
    paths: Paths,
    *,
    method: str | Path | None = None,
    wet: Paths = (),
    options: TableOptions | None = None,
    fractured: bool = False,
) -> list[SetResult]:
    """A method's result for each set of one mix and temperature: means, the wet-to-dry ratio, or fatigue lines.

    `paths` are runs, folders, other machines' records or tables of lives, and `wet` the conditioned specimens. `method`
    is needed for whatever was not run by one, and to pool runs by different versions of a method.
    Values are in N, mm, s and MPa.

    >>> _ = Path("lives.csv").write_text("strain (µε),cycles\\n100,160000\\n200,10000\\n400,625\\n", "utf-8")
    >>> round(summarize("lives.csv", method="en-12697-24-e")[0].method.values["strain_exponent"], 6)
    -4.0
    """
    options = options or TableOptions()
    chosen = named_method(method) if method else None
    is_wet = dict.fromkeys(_files(paths, "paths"), False) | dict.fromkeys(_files(wet, "wet"), True)
    sets = []
    results = []
    files, copy_warnings = without_copies(list(is_wet))
    for path in files:
        if chosen and not is_run(path) and not reader_for(chosen).recognises(path, options):
            sets += sets_of_lives(read_lives(path, options), chosen, options.of_the_mix())
            continue
        if not chosen and not is_run(path):
            template = "is no run, so its method must be named. See {methods}."
            raise InputError(error("method.not-named", template, methods=MethodList()), path)
        specimen = dict(options.specimen)
        if is_wet[path]:
            specimen["conditioning"] = "wet"
        for record in load_curves(path, options, fractured, chosen):
            results.append(analyze(record, method=chosen, specimen=specimen))
    sets += sets_of(results)
    others = [result for result in results if not belongs_to_a_set(result)]
    if not sets:
        for result in others:
            if result.method.method.unavailable:
                cause = _left_out(result)
                raise InputError(error(cause.code, "{cause}", cause=cause))
        template = "none of these follows a method that has sets. Name one; see {methods}."
        raise InputError(error("method.has-no-sets", template, methods=MethodList()))
    return [replace(sets[0], warnings=(*sets[0].warnings, *copy_warnings, *map(_left_out, others))), *sets[1:]]


def _left_out(result: SpecimenResult) -> Message:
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
