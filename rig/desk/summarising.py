"""Sets of specimens from files."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from analysis.api import analyze, read_lives
from analysis.errors import InputError, as_path
from analysis.methods import named_method, with_sheet
from analysis.methods.sets import SetResult
from analysis.methods.summarising import sets_of, sets_of_lives
from analysis.readers.machines.columns import is_record
from analysis.readers.tables.options import TableOptions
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
    is needed for whatever was not run by one. Values are in N, mm, s and MPa.

    >>> _ = Path("lives.csv").write_text("strain (µε),cycles\\n100,160000\\n200,10000\\n400,625\\n", "utf-8")
    >>> round(summarize("lives.csv", method="en-12697-24-e")[0].method.values["strain_exponent"], 6)
    -4.0
    """
    options, chosen, sets, results = options or TableOptions(), named_method(method) if method else None, [], []
    files = dict.fromkeys(_files(paths, "paths"), False) | dict.fromkeys(_files(wet, "wet"), True)
    for path, conditioned in files.items():
        if chosen and not (chosen.is_one_curve or is_run(path) or is_record(path, options)):
            sets += sets_of_lives(read_lives(path, options), chosen, options.of_the_mix())
            continue
        if not chosen and not is_run(path):
            raise InputError("is no run, so its method must be named. `fatigue-rig methods` lists them.", path)
        for record in load_curves(path, options, fractured, chosen):
            results.append(analyze(with_sheet(record, {"conditioning": "wet"} if conditioned else {}), method=chosen))
    others = tuple(
        f"{one.record.file} is left out: {one.method.name} has no sets."
        for one in results
        if not one.method.method.set_checks
    )
    if not (sets := [*sets, *sets_of(results)]):
        raise InputError("none of these follows a method that has sets. Name one; `fatigue-rig methods` lists them.")
    return [replace(sets[0], warnings=(*sets[0].warnings, *others)), *sets[1:]]
