"""A series' broken specimens, from a folder of runs or of other machines' records."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

from analysis.errors import InputError
from analysis.messages import error, note
from analysis.methods.similar import label_of, similar_specimen
from analysis.readers.tables.options import TableOptions
from analysis.record import Broken
from analysis.specimen.creep import NotApplicable
from rig.runs.batch import Workers, each_file
from rig.runs.copies import without_copies
from rig.runs.opening import is_named_run, load_curves, run_files
from rig.store.reader import is_run

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".tdms")


def _read(options: TableOptions, path: Path) -> list[Broken | InputError]:
    specimens: list[Broken | InputError] = []
    for record in load_curves(path, options, True):
        try:
            specimens.append(similar_specimen(record))
        except NotApplicable as reason:
            specimens.append(InputError(error("similar.unusable", "{reason}.", reason=reason), record.file))
    return specimens


def _gather(files: list[Path], options: TableOptions, workers: Workers) -> tuple[tuple[Broken, ...], list[InputError]]:
    specimens = []
    failures = []
    for result in each_file(partial(_read, options), files, workers):
        for item in result if isinstance(result, list) else [result]:
            if isinstance(item, Broken):
                specimens.append(item)
            else:
                failures.append(item)
    return tuple(specimens), failures


def gather_similar(path: Path, options: TableOptions, workers: Workers) -> tuple[tuple[Broken, ...], list[str]]:
    """Return the broken specimens, and a note for each file that is left out. Records are taken to end in fracture."""
    files = [path]
    if path.is_dir():
        runs = [file for folder in (path, path / "runs") for file in sorted(folder.glob("*")) if is_named_run(file)]
        is_campaign = (path / "runs").is_dir()  # its tables are lives
        tables = [] if is_campaign else [file for file in sorted(path.iterdir()) if file.suffix.lower() in _TABLES]
        files = runs + tables
    if not files:
        template = "holds no run (.h5) and no record ({endings})."
        raise InputError(error("similar.no-files", template, endings=", ".join(_TABLES)), path)
    files, copy_warnings = without_copies(files)
    specimens, failures = _gather(files, options, workers)
    if not specimens and files == [path]:
        raise failures[0]
    if not specimens:
        template = "holds no broken specimen to learn from. {cause}"
        raise InputError(error("similar.none-broken", template, cause=failures[0].message), path)
    template = "Not among the similar specimens: {cause}"
    notes = [note("similar.left-out", template, cause=failure.message) for failure in failures]
    return specimens, [*notes, *copy_warnings]


def broken_in_reference(path: Path, workers: Workers) -> tuple[Broken, ...]:
    """Return the broken specimens of a reference, each with its method. A table of lives has none."""
    if not path.is_dir() and not is_run(path):
        return ()
    files, _ = without_copies(run_files([path]))  # The reference's lives carry the warnings.
    specimens, _ = _gather(files, TableOptions(), workers)
    return specimens


def similar_in_reference(path: Path, method: str, workers: Workers) -> tuple[Broken, ...]:
    """Return the broken specimens of a program's reference, as a run stores them.

    A run does not store their methods, so those are left out that are known to follow another than `method`.
    """
    specimens = [specimen for specimen in broken_in_reference(path, workers) if label_of(specimen) in ("", method)]
    return Broken.stored([asdict(specimen) for specimen in specimens])
